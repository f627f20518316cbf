"""The trade-off between cost and emission."""

import time
from contextlib import suppress
from dataclasses import replace

from gridceed.base import checks
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError, warn
from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.options import with_shared_options
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.solvers.one_step.interface import Budget, Solver
from gridceed.solvers.population import require_two_objectives
from gridceed.solvers.pymoo.adapter import Pymoo
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.arguments import Limits, SystemOptions, goal_of, recorded_settings
from gridceed.studies.describing.front import as_front, warn_of_front
from gridceed.studies.fronts.ends import Ends, ends_of
from gridceed.studies.fronts.placing import by_adaptive_caps, by_even_caps, by_weights
from gridceed.studies.fronts.population import by_population
from gridceed.studies.fronts.trade_off import TradeOff, checked_points
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import instant_of
from gridceed.studies.running.workers import Scheduler, Workers
from gridceed.studies.systems import BSource, Studied, as_system

METHODS = ("weights", "caps", "adaptive", "population")
DEFAULT_POINTS = 21


@with_shared_options
def pareto(
    system: Studied,
    *,
    points: int = DEFAULT_POINTS,
    method: str = "weights",
    penalty: Penalty | None = None,
    emission_cap: EmissionCap | None = None,
    demand_mw: float | None = None,
    model: str | None = None,
    b: BSource | None = None,
    flow_limit: str | None = None,
    solver: str | Solver = "auto",
    seed: int | None = None,
    population: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    polish: bool = False,
    jobs: int = 1,
    scheduler: Scheduler | None = None,
    progress: bool | None = None,
    pollutant: str | None = None,
    limits: Limits | None = None,
    extend: Extend | None = None,
    reserve_mw: float | None = None,
    bound: bool = False,
    outages: Outages | None = None,
    emergency_pct: float | None = None,
    taps: bool = False,
    lost_load_price: float | None = None,
    reserve_shortfall_price: float | None = None,
) -> Front:
    """Trace cost against one pollutant, and pick the fuzzy best compromise of Abdullah 2019.

    Parameters
    ----------
    points : int
        How many to solve. Limits on a search apply to each. The method "population" has as many as its solver returns.
    method : str
        "weights" minimises w·F + (1 − w)·h·E at even w, as the papers do. "caps" minimises cost under even emission
        caps, which also reaches the parts of the front that are not convex. "adaptive" puts those caps where the
        front is least known, for the most hypervolume. "population" runs a two-objective `solver` once.

    Returns
    -------
    Front
        The points that no other beats.
    """
    system = as_system(system)
    started = time.perf_counter()
    checked_points(points)
    if checks.choice("method", method, METHODS) != "weights" and penalty is not None:
        raise InputError(f"penalty belongs to the method 'weights'; {method!r} needs no price.")
    settings = SolverSettings.of(
        solver, Budget(population, iterations, max_evaluations, time_limit), seed=seed, polish=polish, bound=bound
    )
    _check_solver(settings, method, points)
    workers = Workers(jobs, scheduler, progress)
    goal = goal_of(
        objective="cost",
        weight=None,
        penalty=None,
        emission_cap=emission_cap,
        pollutant=pollutant,
        limits=limits,
        extend=extend,
        lost_load_price=lost_load_price,
        reserve_shortfall_price=reserve_shortfall_price,
    )
    options = SystemOptions(
        demand_mw=demand_mw,
        model=model,
        b=b,
        flow_limit=flow_limit,
        reserve_mw=reserve_mw,
        outages=outage_list(outages, emergency_pct),
        taps=taps,
    )
    base = instant_of(system, goal, options)
    trade_off = TradeOff(base, settings, scaled=demand_mw is not None)
    dispatches, ends = _points_and_ends(trade_off, method, points, penalty, workers)
    recorded = recorded_settings(replace(base, goal=replace(base.goal, penalty=penalty)), settings)
    del recorded["objective"]
    recorded = {"method": method} | ({} if method == "population" else {"points": points}) | recorded
    front = as_front(trade_off, dispatches, ends, recorded, started)
    warn_of_front(front, base)
    return front


def _check_solver(settings: SolverSettings, method: str, points: int) -> None:
    if method == "population":
        require_two_objectives(settings)
        if points != DEFAULT_POINTS:
            warn("points is not used by the method 'population', whose solver decides how many. See population.")
    elif isinstance(settings.solver, Pymoo) and settings.solver.objective_count == 2:
        warn(
            f"{settings.name} is run on one objective, once for each point. For its own front, give "
            'method="population" (--method population).'
        )


def _points_and_ends(
    trade_off: TradeOff, method: str, points: int, penalty: Penalty | None, workers: Workers
) -> tuple[list[Dispatch], Ends | None]:
    """The ends set the hypervolume's scale, so they are auto's, whoever solves the points."""
    if method == "population":
        ends = ends_of(trade_off.by_auto(), workers)
        dispatches, run = by_population(trade_off, ends.scale, workers)
        allowed = trade_off.settings.budget.max_evaluations
        if allowed and (run.evaluations or 0) > allowed:
            warn(f"{trade_off.settings.name} made {run.evaluations} evaluations, where max_evaluations is {allowed}.")
        return dispatches, ends
    is_auto = trade_off.settings.is_auto
    if method == "weights":
        dispatches = by_weights(trade_off, points, penalty, workers)
    else:
        ends = ends_of(trade_off, workers)
        dispatches = (by_even_caps if method == "caps" else by_adaptive_caps)(trade_off, ends, points, workers)
        if is_auto:
            return dispatches, ends
    with suppress(ConvergenceError, InfeasibleError):
        return dispatches, ends_of(trade_off.by_auto(), workers, cheapest=dispatches[-1] if is_auto else None)
    warn("auto did not find the least cost and the least emission, so the front has no hypervolume.")
    return dispatches, None
