"""The most hypervolume that any front could have.

A point's bound says that no dispatch with an emission of up to e costs less than L. With the points in order of e, a
dispatch whose emission lies above one e and within the next costs at least that next point's L. So it is dominated by
the corner (L of the next, e of the one), and no front has more hypervolume than the staircase of those corners. The
first corner stands on the bound of the emission, and the last on that of the cost.
"""

import numpy as np

from gridceed.results.dispatch import Dispatch
from gridceed.studies.fronts.ends import Ends
from gridceed.studies.fronts.trade_off import TradeOff


def hypervolume_bound(trade_off: TradeOff, ends: Ends, points: list[Dispatch]) -> float | None:
    """None without the bounds. A shortage can take a front beyond its least emission, so with one there is none."""
    goal, scale = trade_off.base.goal, ends.scale
    if goal.lost_load_price or goal.reserve_shortfall_price:
        return None
    stairs = [stair for point in points if (stair := _stair(trade_off, point))]
    if scale is None or ends.emission_bound is None or ends.cost_bound is None or not stairs:
        return None
    emission, least_cost = np.array([*sorted(stairs), (np.inf, ends.cost_bound)]).T
    least_cost = np.maximum.accumulate(least_cost[::-1])[::-1]  # a bound holds for all that is cleaner too
    return scale.hypervolume(np.column_stack([least_cost, [ends.emission_bound, *emission[:-1]]]))


def _stair(trade_off: TradeOff, point: Dispatch) -> tuple[float, float] | None:
    """(e, L), if the point has one.

    From w·F + (1 − w)·h·E ≥ its value − gap, a dispatch that emits no more than it costs at least its F − gap / w.
    """
    if point.lower_bound is None or point.gap is None or point.emission is None:
        return None
    if point.objective == "cost":
        cap = trade_off.cap_of(point)
        return None if cap is None else (cap, point.lower_bound)
    factors = point.penalty_factors
    has_one_price = factors is not None and list(factors.index) == [trade_off.traded] and factors.iloc[0] >= 0
    return (point.emission, point.cost - point.gap / point.weight) if has_one_price and point.weight else None
