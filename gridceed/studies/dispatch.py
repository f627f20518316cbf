"""One dispatch."""

import time

from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.options import with_shared_options
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import Budget, Solver
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.arguments import Limits, SystemOptions, goal_of
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.describing.outages import warn_of_outages
from gridceed.studies.describing.shortage import warn_of_shortage
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import instant_of
from gridceed.studies.running.bars import status
from gridceed.studies.security import solve_secured
from gridceed.studies.systems import BSource, Studied, as_system


@with_shared_options
def dispatch(
    system: Studied,
    *,
    objective: str = "cost",
    weight: float | None = None,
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
    progress: bool | None = None,
) -> Dispatch:
    """Dispatch a pandapower net or a case.

    Parameters
    ----------
    system : pandapowerNet or Case
        It is not changed; see `apply` and `verify`.

    Returns
    -------
    Dispatch
        The setpoints, with their cost, emissions, prices and bound.
    """
    system = as_system(system)
    started = time.perf_counter()
    settings = SolverSettings.of(
        solver, Budget(population, iterations, max_evaluations, time_limit), seed=seed, polish=polish, bound=bound
    )
    goal = goal_of(
        objective, weight, penalty, emission_cap, pollutant, limits, extend, lost_load_price, reserve_shortfall_price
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
    with status(progress):
        plan, unsecured = solve_secured(instant_of(system, goal, options), settings)
    result = as_dispatch(plan, settings, scaled=demand_mw is not None, started=started, unsecured=unsecured)
    warn_of_outages(result.outages, unsecured is not None)
    warn_of_shortage(result._operation)
    return result
