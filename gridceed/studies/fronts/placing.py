"""Where the points of a front are put, if each is solved for a goal of its own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.model.goal import Penalty
from gridceed.results.dispatch import Dispatch
from gridceed.studies.fronts.ends import Ends
from gridceed.studies.fronts.trade_off import TradeOff, values_of
from gridceed.studies.running.workers import Workers

GROWTH = 2  # each round of the method "adaptive" ends with so many times the points


def by_weights(trade_off: TradeOff, points: int, penalty: Penalty | None, workers: Workers) -> list[Dispatch]:
    """The last is the cheapest. Of several pollutants, one rule or price is for the traded one alone."""
    if len(trade_off.base.steps[0].units.pollutants) > 1 and not isinstance(penalty, Mapping | pd.Series):
        penalty = {trade_off.traded: "max-max" if penalty is None else penalty}
    combined = replace(trade_off.base.goal, objective="combined", penalty=penalty)
    return trade_off.solve_all([replace(combined, weight=k / (points - 1)) for k in range(points)], workers)


def by_even_caps(trade_off: TradeOff, ends: Ends, points: int, workers: Workers) -> list[Dispatch]:
    least, most = values_of(ends.points)[:, 1]
    caps = np.linspace(least, max(most, least), points)[1:-1].tolist()
    return [ends.cleanest, *trade_off.solve_all(list(map(trade_off.capped_at, caps)), workers), ends.cheapest]


def by_adaptive_caps(trade_off: TradeOff, ends: Ends, points: int, workers: Workers) -> list[Dispatch]:
    """In rounds, each of which puts its caps where most is unknown.

    A further point can only lie in a box between two neighbours: above the cap of the cleaner one, below the emission
    of the other, and between their costs. The boxes' area is what the front may lack of the true one's hypervolume.
    """
    by_cap = dict(zip(values_of(ends.points)[:, 1].tolist(), ends.points, strict=True))
    if ends.scale is None:
        return list(ends.points)
    for count in _counts_after_rounds(points):
        caps = np.array(sorted(by_cap))
        cost, emission = values_of(by_cap[cap] for cap in caps.tolist()).T
        area = np.maximum(emission[1:] - caps[:-1], 0) * np.maximum(cost[:-1] - cost[1:], 0)
        boxes = zip(caps[:-1], emission[1:], _allotted(count - len(caps), area), strict=True)
        new = [cap for low, high, share in boxes for cap in np.linspace(low, high, share + 2)[1:-1].tolist()]
        by_cap |= zip(new, trade_off.solve_all(list(map(trade_off.capped_at, new)), workers), strict=True)
    return [by_cap[cap] for cap in sorted(by_cap)]


def _counts_after_rounds(points: int) -> list[int]:
    return [] if points <= 2 else [*_counts_after_rounds(round(points / GROWTH)), points]


def _allotted(caps: int, area: Floats) -> Ints:
    """To each box. k even caps leave 1 / (k + 1) of its area, and each goes where it takes most away."""
    shares = np.zeros(len(area), np.int64)
    for _ in range(caps if area.any() else 0):
        shares[np.argmax(area / ((shares + 1) * (shares + 2)))] += 1
    return shares
