"""A pandapower controller that dispatches at each time step. Saved nets name this module, so it must not move."""

import time
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Json
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError, listed, warn
from gridceed.formulation.build import formulate
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.grid.check import settle_controllers
from gridceed.grid.tables import element_names
from gridceed.grid.taps.controllers import Dispatching
from gridceed.grid.timeseries import as_diverged_step, profiled
from gridceed.grid.writeback import write_changes
from gridceed.model.goal import EmissionCap, Extend, Goal, Penalty
from gridceed.model.limits import Limit
from gridceed.model.network.losses import BCoefficients
from gridceed.model.network.network import Network
from gridceed.model.operation import Operation
from gridceed.options import with_shared_options
from gridceed.results.base import plain
from gridceed.results.dispatch import Dispatch
from gridceed.results.outages import FAILING
from gridceed.solvers.infeasibility import at_step
from gridceed.solvers.one_step.interface import Budget, Solver
from gridceed.solvers.registry import as_text
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.apply import apply
from gridceed.studies.arguments import Limits, SystemOptions, goal_of
from gridceed.studies.derive import as_wide_as_used
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.describing.fields import pollutant_columns
from gridceed.studies.describing.outages import warn_of_outages
from gridceed.studies.describing.shortage import warn_of_shortage
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import instant_of
from gridceed.studies.security import solve_secured
from gridceed.studies.systems import BSource, Net, load_b

TABLE = "dispatch"
LOGGED = ("cost", "emission", "objective_value", "demand_mw", "loss_mw", "price")
PRICES = {"lost_load_price": "lost_load_mw", "reserve_shortfall_price": "reserve_shortfall_mw"}  # and what each logs


class DispatchController(Dispatching):
    """Dispatch in every step of `run_timeseries` or `run_control`, after the controllers of lower levels.

    Each step's cost, emission, objective_value, demand_mw, loss_mw and price go to `net.dispatch`, so
    `OutputWriter.log_variable("dispatch", "cost")` logs them. With outages, so do security_cost and failed_outages,
    the number that are violated or diverge; and with their prices, lost_load_mw and reserve_shortfall_mw. Ramps hold
    from one step to the next, a store's soc_percent follows its setpoints, and a load that was shed comes back. It
    cannot look ahead: for that, `apply` a `schedule`. An impossible step counts as a diverged one under
    `continue_on_divergence`.
    """

    # A controller that an earlier release saved has none of these.
    further: Json = None
    extend: Extend | None = None
    step_hours = 1.0
    soc_before: dict[str, float] | None = None  # by a storage's index, or else by a place like "gen 0"
    shed: Json = ()  # each cell of a load that it has reduced: the index, the column, and its value before and after

    @with_shared_options
    def __init__(
        self,
        net: Net,
        *,
        objective: str = "cost",
        weight: float | None = None,
        penalty: Penalty | None = None,
        emission_cap: EmissionCap | None = None,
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
        pollutant: str | None = None,
        limits: Limits | None = None,
        extend: Extend | None = None,
        reserve_mw: float | None = None,
        bound: bool = False,
        step_hours: float = 1.0,
        outages: Outages | None = None,
        emergency_pct: float | None = None,
        taps: bool = False,
        lost_load_price: float | None = None,
        reserve_shortfall_price: float | None = None,
    ) -> None:
        """Add the controller to a net.

        Parameters
        ----------
        net : pandapowerNet
            It gets the controller, and the table `dispatch`.
        step_hours : float
            A time step's length, for stored energy and for ramps per hour.
        level : int
            The control level at which it acts among pandapower's controllers.
        order : int
            Its place within that level.
        in_service : bool
            Whether it acts at all.
        name : str
            In `net.controller`.
        """
        # Everything is checked before the net changes, and kept as plain data, which is what to_json can save.
        goal = goal_of(
            objective,
            weight,
            penalty,
            emission_cap,
            pollutant,
            limits,
            extend,
            lost_load_price,
            reserve_shortfall_price,
        )
        lost = outage_list(outages, emergency_pct)
        options = SystemOptions(model=model, b=b, flow_limit=flow_limit, reserve_mw=reserve_mw, outages=lost, taps=taps)
        horizon = instant_of(net, goal, options)
        settings = SolverSettings.of(
            solver, Budget(population, iterations, max_evaluations, time_limit), seed=seed, polish=polish, bound=bound
        )
        network = horizon.steps[0]
        assert isinstance(network, Network)
        fitted = horizon.model.fitted_on and horizon.model.formula(as_wide_as_used(network))
        f = formulate(horizon if not fitted else replace(horizon, steps=(as_wide_as_used(network),)))
        if unknown := sorted({*f.states, *f.derived_states} - {OUTPUT}):
            raise InputError(
                f"A controller cannot carry {listed(unknown)} from step to step. Apply a schedule instead."
            )
        self.goal = plain({key: vars(goal)[key] for key in ("objective", "weight", "penalty", "emission_cap")})
        self.model, self.flow_limit, self.extend = horizon.model.name, flow_limit, extend
        coefficients = fitted.b if fitted else None if b is None else load_b(b)
        self.b: Json = coefficients and plain(vars(coefficients))
        solver_text = as_text(settings.solver)
        self.search: Json = [solver_text or solver, *plain([settings.seed, polish, *vars(settings.budget).values()])]
        saved_limits = [vars(limit) | {"branches": list(limit.branches.items())} for limit in goal.limits]
        self.further = plain({"pollutant": pollutant, "limits": saved_limits, "reserve_mw": reserve_mw, "bound": bound})
        self.further |= {} if lost is None else plain({"outages": lost.entries, "emergency_pct": lost.emergency_pct})
        self.further |= {"taps": True} if taps else {}
        self.further |= {} if solver_text else {"solver_is_object": True}
        self.further |= {name: getattr(goal, name) for name in PRICES if getattr(goal, name) is not None}
        self.step_hours = checks.number("step_hours", step_hours, least=1e-9)
        self.time: Json = None
        self.previous: dict[str, float] = {}
        self.current: dict[str, float] = {}
        self.applied = False
        super().__init__(net, name=name, in_service=in_service, order=order, level=level, initial_run=False)
        net[TABLE] = pd.DataFrame(np.nan, [0], list(self._logged(horizon, None)))

    def time_step(self, net: Net, time: Hashable) -> None:
        continues = self.time is not None and _is_later(plain(time), self.time)
        self.time = plain(time)
        self.previous = self.current if continues else {}
        self.soc_before = None

    def level_reset(self, net: Net) -> None:
        self.applied = False

    def is_converged(self, net: Net) -> bool:
        return self.applied

    def control_step(self, net: Net) -> None:
        started = time.perf_counter()
        _write_charge(net, self.soc_before or {})  # if this step has been dispatched before
        self._restore_loads(net)
        goal, options, settings = self._study()
        try:
            horizon = self._after_previous(instant_of(net, goal, options))
            plan, unsecured = solve_secured(horizon, settings)
        except (InfeasibleError, ConvergenceError) as error:
            net[TABLE] = net[TABLE] * np.nan
            raise as_diverged_step(error if self.time is None else at_step(str(self.time), error)) from None
        result = as_dispatch(plan, settings, False, started, with_buses=False, unsecured=unsecured)
        if result.outages is not None:
            warn_of_outages(
                result.outages if self.time is None else result.outages.assign(step=self.time), unsecured is not None
            )
        network = horizon.steps[0]
        assert isinstance(network, Network)
        _warn_of_overruled(net, network)
        warn_of_shortage(result._operation)
        self._apply(net, result)
        settle_controllers(net)
        self._store_energy(net, result._operation)
        net[TABLE] = pd.DataFrame([self._logged(horizon, result)], dtype=float)
        self.current = dict(zip(network.units.names, plan.p[0].tolist(), strict=True))
        self.applied = True

    def _study(self) -> tuple[Goal, SystemOptions, SolverSettings]:
        """From the plain data that a saved net holds."""
        further = self.further or {}
        limits = [
            Limit(**saved | {"branches": {tuple(place): weight for place, weight in saved["branches"]}})
            for saved in further.get("limits", ())
        ]
        saved: Json = self.goal | {name: further.get(name) for name in ("pollutant", *PRICES)}
        goal = goal_of(**saved, limits=limits, extend=self.extend)
        b = self.b and BCoefficients(**{**self.b, "units": self.b["units"] and tuple(self.b["units"])})
        lost = outage_list(further.get("outages"), further.get("emergency_pct"))
        options = SystemOptions(
            model=self.model,
            b=b,
            flow_limit=self.flow_limit,
            reserve_mw=further.get("reserve_mw"),
            outages=lost,
            taps=further.get("taps", False),
        )
        solver, seed, polish, *budget = self.search
        if further.get("solver_is_object") and not callable(solver):  # to_json has kept only its repr
            raise InputError(
                f"The solver {solver} was a Python object, which a saved net cannot hold. Make the controller again, "
                "or give its solver by name."
            )
        bound = further.get("bound", False)
        return goal, options, SolverSettings.of(solver, Budget(*budget), seed=seed, polish=polish, bound=bound)

    def _after_previous(self, horizon: Horizon) -> Horizon:
        system = horizon.steps[0]
        p_prev = system.units.p_prev
        if self.previous:
            p_prev = np.array([self.previous.get(name, np.nan) for name in system.units.names])
        return replace(horizon, steps=(system.after(p_prev, self.step_hours or 1.0),), step_hours=self.step_hours)

    def _apply(self, net: Net, result: Dispatch) -> None:
        shed = [] if result.lost_load is None else result.lost_load["element"].tolist()
        before = {(index, column): float(net.load.at[index, column]) for index in shed for column in ("p_mw", "q_mvar")}
        apply(net, result)
        self.shed = [[*cell, value, float(net.load.at[cell])] for cell, value in before.items()]

    def _restore_loads(self, net: Net) -> None:
        """Unless a profile has set them anew."""
        for index, column, before, after in self.shed:
            if index in net.load.index and np.isclose(net.load.at[index, column], after, rtol=1e-12, atol=0):
                net.load.at[index, column] = before
        self.shed = ()

    def _store_energy(self, net: Net, operation: Operation) -> None:
        stores = operation.units.stores
        known = ~np.isnan(stores.initial_mwh) & (stores.max_mwh > 0)
        et, element = (each[stores.unit[known]] for each in operation.steps.base.places)
        places = [name.removeprefix("storage ") for name in element_names(et, element)]
        after = np.clip(operation.stored.energy_mwh[0], stores.min_mwh, stores.max_mwh)
        before_pct, after_pct = (100 * mwh[known] / stores.max_mwh[known] for mwh in (stores.initial_mwh, after))
        self.soc_before = dict(zip(places, before_pct.tolist(), strict=True)) or None
        _write_charge(net, dict(zip(places, after_pct.tolist(), strict=True)))

    @staticmethod
    def _logged(horizon: Horizon, result: Dispatch | None) -> dict[str, object]:
        emissions = {} if result is None or result.emissions is None else dict(result.emissions)
        logged = {name: getattr(result, name, None) for name in LOGGED}
        logged |= pollutant_columns(horizon.steps[0].units, horizon.goal, "emission", emissions, None)
        if horizon.steps[0].has_outages:
            failed = None if result is None or result.outages is None else result.outages["state"].isin(FAILING).sum()
            logged |= {"security_cost": getattr(result, "security_cost", None), "failed_outages": failed}
        logged |= {name: getattr(result, name, None) for price, name in PRICES.items() if getattr(horizon.goal, price)}
        return logged | {"lower_bound": getattr(result, "lower_bound", None)}


def _write_charge(net: Net, soc_percent: dict[str, float]) -> None:
    for place, percent in soc_percent.items():
        et, _, index = place.rpartition(" ")
        write_changes(net, {(et or "storage", "soc_percent"): pd.Series([percent], [int(index)])})


def _warn_of_overruled(net: Net, network: Network) -> None:
    units, machines, taken = network.units, network.machines, profiled(net)
    places = zip(units.names, machines.et, machines.element.tolist(), units.moves, strict=False)
    if overruled := [name for name, et, element, moves in places if moves and (et, element) in taken]:
        warn(f"The dispatch overrules the profile of unit {listed(overruled)}. To keep it, unset its controllable.")


def _is_later(now: Json, before: Json) -> bool:
    """False when a new time series starts over."""
    return isinstance(now, str) == isinstance(before, str) and bool(now > before)
