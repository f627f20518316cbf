"""One dispatch."""

import time
from typing import Any

from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.options import with_shared_options
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.auto import solve
from gridceed.solvers.one_step.interface import Solver
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.prepare import Limits, instant_of, settings_of
from gridceed.studies.systems import BSource, as_system


@with_shared_options
def dispatch(
    system: Any,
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
    arguments, started = dict(locals()), time.perf_counter()
    settings = settings_of(arguments)
    horizon = instant_of(system, arguments)
    plan = solve(horizon, settings)
    return as_dispatch(plan, settings, scaled=demand_mw is not None, started=started)
