"""A pandapower controller that dispatches at each time step. Saved nets name this module, so it must not move."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.grid.timeseries import Controller, profiled
from gridceed.model.errors import ConvergenceError, InfeasibleError, listed, warn
from gridceed.model.losses import BCoefficients
from gridceed.solvers.interface import Solver
from gridceed.solvers.registry import as_text
from gridceed.studies.apply import apply
from gridceed.studies.dispatch import describe
from gridceed.studies.horizon import at_step
from gridceed.studies.models import prepare
from gridceed.studies.result import plain
from gridceed.studies.systems import BSource, Net, load_b
from gridceed.studies.task import Goal, Search

TABLE = "dispatch"
LOGGED = ("cost", "emission", "objective_value", "demand_mw", "loss_mw", "price")


class DispatchController(Controller):
    """Dispatch in every step of `run_timeseries` or `run_control`, after the controllers of lower levels.

    The options are those of `dispatch`. Each step's cost, emission, objective_value, demand_mw, loss_mw and price go to
    `net.dispatch`, so `OutputWriter.log_variable("dispatch", "cost")` logs them. Ramp limits hold from one step to the
    next, but it cannot look ahead: for that, `apply` a `schedule`.
    """

    def __init__(
        self,
        net: Net,
        *,
        objective: str = "cost",
        weight: float | None = None,
        penalty: float | str | None = None,
        emission_cap: float | None = None,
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
        level: int = 10,
        order: int = 0,
        in_service: bool = True,
        name: str | None = None,
    ) -> None:
        # Everything is checked before the net changes, and kept as plain data, which is what to_json can save.
        goal, prepared = Goal(objective, weight, penalty, emission_cap), prepare(net, None, model, b, flow_limit)
        goal.task(prepared.units, prepared.demand_mw)
        search = Search.of(solver, seed, polish, population, iterations, max_evaluations, time_limit)
        formula = getattr(prepared, "b", None) if b is None else load_b(b)
        self.goal, self.model, self.flow_limit = plain(vars(goal)), prepared.name, flow_limit
        self.b: Any = plain(vars(formula)) if formula else None
        self.search: list[Any] = [
            as_text(search.solver) or solver,
            *plain([search.seed, polish, *vars(search.budget).values()]),
        ]
        self.time: Any = None
        self.previous: dict[str, float] = {}
        self.current: dict[str, float] = {}
        self.applied = False
        super().__init__(net, name=name, in_service=in_service, order=order, level=level, initial_run=False)
        net[TABLE] = pd.DataFrame(np.nan, [0], LOGGED)

    def time_step(self, net: Net, time: Any) -> None:
        continues = self.time is not None and _is_later(plain(time), self.time)
        self.time, self.previous = plain(time), self.current if continues else {}

    def level_reset(self, net: Net) -> None:
        self.applied = False

    def is_converged(self, net: Net) -> bool:
        return self.applied

    def control_step(self, net: Net) -> None:
        started, goal, search = time.perf_counter(), Goal(**self.goal), Search.of(*self.search)
        b = self.b and BCoefficients(**{**self.b, "units": self.b["units"] and tuple(self.b["units"])})
        model = prepare(net, None, self.model, b, self.flow_limit)
        task, units = goal.task(model.units, model.demand_mw), model.units
        if self.previous:
            lower, upper = units.window(np.array([self.previous.get(name, np.nan) for name in units.names]))
            task = replace(task, lower=lower, upper=upper)
        try:
            outcome = model.solve(task, search, detail=False)
        except (InfeasibleError, ConvergenceError) as error:
            raise (error if self.time is None else at_step(str(self.time), error)) from None
        result = describe(model, task, search, outcome, False, started, goal)
        places = pd.MultiIndex.from_frame(result.units[["et", "element"]])
        overruled = result.units["unit"][places.isin(profiled(net)) & np.isnan(units.held)]
        if len(overruled):
            warn(f"The dispatch overrules the profile of unit {listed(overruled)}. To keep it, unset its controllable.")
        apply(net, result)
        net[TABLE] = pd.DataFrame([[getattr(result, name) for name in LOGGED]], columns=LOGGED, dtype=float)
        self.current, self.applied = plain(result.p_mw), True


def _is_later(now: Any, before: Any) -> bool:
    """False when a new time series starts over."""
    return isinstance(now, str) == isinstance(before, str) and bool(now > before)
