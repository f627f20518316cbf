"""A system with no network."""

from dataclasses import dataclass

import pandas as pd

from gridceed.model.network.losses import BCoefficients


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A unit table, with its B-coefficients, default demand and demand profile where it has them.

    Attributes
    ----------
    name : str
        What reports and errors call it.
    units : DataFrame
        A row for each unit, or for each of its fuels, with the standard columns.
    b : BCoefficients
        Its loss formula.
    demand_mw : float
        The demand of a dispatch that gives none.
    profile : Series or DataFrame
        The profile of a schedule that gives none, in MW.
    source, caveats : str
        Where a built-in case's numbers were read, and what is doubtful in them.
    """

    name: str
    units: pd.DataFrame
    b: BCoefficients | None = None
    demand_mw: float | None = None
    profile: pd.Series | pd.DataFrame | None = None
    source: str = ""
    caveats: str = ""

    def __repr__(self) -> str:
        demand = "no demand" if self.demand_mw is None else f"{self.demand_mw:g} MW"
        return f"Case({self.name!r}: {len(self.units)} units, {demand}, {'with' if self.b else 'no'} B)"
