"""A front whose points are solved one by one, each for a goal of its own."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.horizon import Horizon
from gridceed.model.goal import Goal, Penalty
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import Budget
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.fronts.indicators import Scale, non_dominated
from gridceed.studies.running.workers import Workers
from gridceed.studies.security import solve_secured

MAX_POINTS = 10_000
GROWTH = 3  # each round of the method "adaptive" ends with so many times the points


def checked_points(points: int) -> int:
    return int(checks.number("points", checks.count("points", points, least=2), 2, MAX_POINTS))


def values_of(points: Iterable[Dispatch]) -> Floats:
    """Rows of (cost, emission). A point that sheds more is cheaper and cleaner for it, so a shortage is a cost here."""
    return np.array([(point.cost + point._operation.shortage_cost, point.emission) for point in points])


def unbeaten(points: list[Dispatch]) -> list[Dispatch]:
    """By rising emission."""
    return [points[k] for k in non_dominated(values_of(points))]


class Ends(NamedTuple):
    """The two single-objective optima."""

    cleanest: Dispatch
    cheapest: Dispatch

    @property
    def scale(self) -> Scale | None:
        return Scale.between(*values_of(self))


@dataclass(frozen=True, eq=False)
class TradeOff:
    """`base` minimises the cost. `scaled` says that a demand was given."""

    base: Horizon
    settings: SolverSettings
    scaled: bool

    @property
    def traded(self) -> str:
        return self.base.steps[0].units.require_pollutant(self.base.goal.pollutant, "A front")

    def by_auto(self) -> "TradeOff":
        if self.settings.is_auto:
            return self
        budget = Budget(time_limit=self.settings.budget.time_limit)
        return replace(self, settings=SolverSettings(budget=budget, bound=self.settings.bound))

    def capped_at(self, cap: float) -> Goal:
        goal = self.base.goal
        others = {name: each for name, each in goal.caps(self.base.steps[0].units).items() if name != self.traded}
        return replace(goal, emission_cap=others | {self.traded: cap} if others else cap)

    def cap_of(self, point: Dispatch) -> float | None:
        """On the traded pollutant."""
        return point._operation.goal.caps(self.base.steps[0].units).get(self.traded)

    def solve(self, goal: Goal) -> Dispatch:
        started, horizon = time.perf_counter(), Horizon.instant(self.base.steps[0], goal, self.base.model)
        plan, unsecured = solve_secured(horizon, self.settings)
        return as_dispatch(plan, self.settings, self.scaled, started, unsecured=unsecured)

    def solve_all(self, goals: list[Goal], workers: Workers) -> list[Dispatch]:
        by_point = dict(workers.map(_solve_point, (self, goals), range(len(goals)), "Points"))
        return [by_point[point] for point in range(len(goals))]

    def ends(self, workers: Workers, cheapest: Dispatch | None = None) -> Ends:
        """`cheapest` is not solved again."""
        cleanest = replace(self.base.goal, objective="emission")
        if cheapest is not None:
            return Ends(self.solve(cleanest), cheapest)
        return Ends(*self.solve_all([cleanest, self.base.goal], workers))


def _solve_point(shared: tuple[TradeOff, list[Goal]], point: int) -> Dispatch:
    trade_off, goals = shared
    return trade_off.solve(goals[point])


def by_weights(trade_off: TradeOff, points: int, penalty: Penalty | None, workers: Workers) -> list[Dispatch]:
    """The last is the cheapest. Of several pollutants, one rule or price is for the traded one alone."""
    if len(trade_off.base.steps[0].units.pollutants) > 1 and not isinstance(penalty, Mapping | pd.Series):
        penalty = {trade_off.traded: "max-max" if penalty is None else penalty}
    combined = replace(trade_off.base.goal, objective="combined", penalty=penalty)
    return trade_off.solve_all([replace(combined, weight=k / (points - 1)) for k in range(points)], workers)


def by_even_caps(trade_off: TradeOff, ends: Ends, points: int, workers: Workers) -> list[Dispatch]:
    least, most = values_of(ends)[:, 1]
    caps = np.linspace(least, max(most, least), points)[1:-1].tolist()
    return [ends.cleanest, *trade_off.solve_all(list(map(trade_off.capped_at, caps)), workers), ends.cheapest]


def by_adaptive_caps(trade_off: TradeOff, ends: Ends, points: int, workers: Workers) -> list[Dispatch]:
    """In rounds, each of which puts its caps where most is unknown.

    A further point can only lie in a box between two neighbours: above the cap of the cleaner one, below the emission
    of the other, and between their costs. The boxes' area is what the front may lack of the true one's hypervolume.
    """
    by_cap = dict(zip(values_of(ends)[:, 1].tolist(), ends, strict=True))
    if ends.scale is None:
        return list(ends)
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
