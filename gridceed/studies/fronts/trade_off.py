"""A front's system and solver, and how one of its points is solved."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.formulation.horizon import Horizon
from gridceed.model.goal import Goal
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import Budget
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.fronts.indicators import non_dominated
from gridceed.studies.running.workers import Workers
from gridceed.studies.security import solve_secured

MAX_POINTS = 10_000


def checked_points(points: int) -> int:
    return int(checks.number("points", checks.count("points", points, least=2), 2, MAX_POINTS))


def values_of(points: Iterable[Dispatch]) -> Floats:
    """Rows of (cost, emission). A point that sheds more is cheaper and cleaner for it, so a shortage is a cost here."""
    return np.array([(point.cost + point._operation.shortage_cost, point.emission) for point in points])


def unbeaten(points: list[Dispatch]) -> list[Dispatch]:
    """By rising emission."""
    return [points[k] for k in non_dominated(values_of(points))]


@dataclass(frozen=True, eq=False)
class TradeOff:
    """`base` minimises the cost. `scaled` says that a demand was given."""

    base: Horizon
    settings: SolverSettings
    scaled: bool

    def __post_init__(self) -> None:
        self.base.steps[0].units.require_pollutant(self.base.goal.pollutant, "A front")

    @property
    def traded(self) -> str:
        assert self.base.pollutant is not None
        return self.base.pollutant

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


def _solve_point(shared: tuple[TradeOff, list[Goal]], point: int) -> Dispatch:
    trade_off, goals = shared
    return trade_off.solve(goals[point])
