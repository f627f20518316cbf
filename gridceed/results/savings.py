"""A plan beside the net's own setpoints."""

from dataclasses import dataclass

import pandas as pd

from gridceed.results.base import Result, hidden


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Savings(Result):
    """What a plan saves against the net's own setpoints, both as `runpp` finds them. A negative saving is a loss.

    Amounts are per hour for a dispatch, and totals for a schedule. All are None if there is an `obstacle`.

    Attributes
    ----------
    obstacle : str
        Why there is nothing to compare, such as a unit that the net's own setpoints take beyond its limits.
    cost, emission, losses : float
        What is saved of each; the losses in MW, or for a schedule in MWh.
    own_cost, own_emission, own_losses : float
        What the net's own setpoints come to.
    emission_unit : str
        The mass of `emission`.
    emissions, own_emissions, emission_units : Series
        The same by pollutant.
    own_violations : DataFrame
        The limits of the network that its own setpoints pass, as in a Verification.
    """

    obstacle: str | None = None
    cost: float | None = None
    emission: float | None = None
    losses: float | None = None
    own_cost: float | None = None
    own_emission: float | None = None
    own_losses: float | None = None
    emission_unit: str | None = None
    emissions: pd.Series | None = None
    own_emissions: pd.Series | None = None
    emission_units: pd.Series | None = None
    own_violations: pd.DataFrame | None = None
    _is_total: bool = hidden(False)
    _pollutant: str | None = hidden()  # the one that `emission` means
