"""A system with no network."""

from dataclasses import dataclass

import pandas as pd

from gridceed.model.losses import BCoefficients


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A unit table, with its B-coefficients, default demand and demand profile where it has them."""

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
