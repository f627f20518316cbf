"""The trade-off between cost and emission."""

from dataclasses import dataclass, field

import pandas as pd

from gridceed.results.base import Arguments, Result, hidden
from gridceed.results.dispatch import Dispatch


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """The non-dominated points, from the least emission to the least cost.

    Attributes
    ----------
    points : DataFrame
        One row for each: the `weight` or `emission_cap` that gave it, `cost` and `emission` per hour, `loss_mw`,
        `gap_pct`, `status`, its fuzzy `membership`, and whether it is the `best`. With outages, also its
        `overload_mw`.
    p_mw : DataFrame
        point × unit: the outputs in MW.
    best : Dispatch
        The best compromise: the point with the greatest membership.
    hypervolume : float
        The area that the points dominate, up to (1.1, 1.1), with cost and emission scaled to 0 and 1 by their two
        optima. None if one dispatch is both the cheapest and the cleanest.
    hypervolume_bound : float
        No front has more, by the points' lower bounds.
    method : str
        weights, caps, adaptive or population.
    seconds : float
        How long it took.
    settings : dict
        What is needed to run it again.
    dispatches : tuple of Dispatch
        Every point in full. They are left out of the JSON.
    """

    points: pd.DataFrame
    p_mw: pd.DataFrame
    best: Dispatch
    hypervolume: float | None = None
    hypervolume_bound: float | None = None
    method: str
    seconds: float
    settings: Arguments = field(default_factory=dict)
    dispatches: tuple[Dispatch, ...] = hidden(())
