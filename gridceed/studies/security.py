"""A study with outages is solved without them too. That shows what security costs, and its bound stays valid."""

from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from gridceed.base.errors import InfeasibleError
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.solvers.auto import solve, solve_profile
from gridceed.solvers.rolling.scheduling import Scheduling
from gridceed.solvers.rolling.sweeps import Sweep, Sweeper
from gridceed.solvers.rolling.totals import allotted
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers

UNSECURED_SHARE = 0.3  # of the time limit

Solved = TypeVar("Solved", Plan, Sweep)


class Secured(NamedTuple, Generic[Solved]):
    plan: Solved
    unsecured: Solved | None = None  # where outages are enforced


def solve_secured(horizon: Horizon, settings: SolverSettings) -> Secured[Plan]:
    if not horizon.enforces_outages:
        return Secured(solve(horizon, settings))
    unsecured = solve(horizon.without_outages(), settings.for_share_of_time(UNSECURED_SHARE))
    plan = solve(horizon, settings.for_share_of_time(1 - UNSECURED_SHARE))
    return Secured(replace(plan, lower_bound=_greater(plan.lower_bound, unsecured.lower_bound)), unsecured)


def sweep_secured(scheduling: Scheduling, workers: Workers, journal: Journal) -> Secured[Sweep]:
    def sweeper(each: Scheduling, share_of_time: float) -> Sweeper:
        return Sweeper(
            replace(each, settings=each.settings.for_share_of_time(share_of_time)), solve, workers, journal.of(each)
        )

    if not scheduling.sample.horizon.enforces_outages:
        return Secured(solve_profile(Sweeper(scheduling, solve, workers, journal)))
    unsecured = solve_profile(sweeper(scheduling.without_outages(), UNSECURED_SHARE))
    secured = sweeper(scheduling, 1 - UNSECURED_SHARE)
    try:
        sweep = solve_profile(secured)
    except InfeasibleError:  # a total comes before security, but no price on it can outweigh an overload
        if not scheduling.totals_span_windows:
            raise
        sweep = allotted(secured, unsecured.records.totals * scheduling.hours)._replace(
            bound=None, prices=unsecured.prices
        )
    return Secured(sweep._replace(bound=_greater(sweep.bound, unsecured.bound)), unsecured)


def _greater(*bounds: float | None) -> float | None:
    return max((bound for bound in bounds if bound is not None), default=None)
