"""One dispatch."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model.compiled import Floats
from gridceed.model.units import Units
from gridceed.solvers.interface import Solver
from gridceed.studies.models import Model, prepare
from gridceed.studies.result import Result, hidden
from gridceed.studies.systems import BSource
from gridceed.studies.task import Goal, Outcome, Search, Task


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch(Result):
    """Setpoints with their evidence. Cost and emission are per hour. A field that does not apply is None."""

    p_mw: pd.Series
    units: pd.DataFrame
    cost: float
    emission: float | None
    emission_unit: str | None
    objective: str
    objective_value: float
    weight: float | None
    penalty_factor: float | pd.Series | None
    emission_cap: float | None
    demand_mw: float
    fixed_injection_mw: float
    loss_mw: float
    mismatch_mw: float  # generation less demand and losses
    lower_bound: float | None
    gap: float | None
    gap_pct: float | None
    price: float | None  # objective per MWh of further demand
    emission_price: float | None  # objective saved per further unit of the cap; never negative
    buses: pd.DataFrame | None
    binding: pd.DataFrame | None
    moved_mw: float | None  # the largest change that the network step made to the solver's setpoints
    other_setpoints: pd.DataFrame | None  # of generators that are no units
    load_total_mw: float | None  # what `apply` scales the load table to, if a demand was given
    unsupplied_buses: tuple[int, ...]
    status: str
    solver: str
    polished: bool
    model: str
    flow_limit: str | None
    seed: int | None
    evaluations: int | None
    history: pd.Series | None  # the best value so far, by evaluations
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
    _curves: Units = hidden()


def dispatch(
    system: Any,
    *,
    objective: str = "cost",
    weight: float | None = None,
    penalty: float | str | None = None,
    emission_cap: float | None = None,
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
) -> Dispatch:
    """Dispatch a pandapower net or a case. The system is not changed; see `apply` and `verify`.

    objective: "cost", "emission" or "combined", which is F + h·E, or w·F + (1 − w)·h·E with a `weight`.
    penalty: h, as a price or a rule; "max-max" by default.
    model: "lossless", "b", "ac" or "opf". By default "opf" on a net, and "b" wherever there are B-coefficients.
    solver: "auto" for the global solver, a metaheuristic's name or object, or a callable of your own.
    """
    started = time.perf_counter()
    search = Search.of(solver, seed, polish, population, iterations, max_evaluations, time_limit)
    prepared = prepare(system, demand_mw, model, b, flow_limit)
    return solve(prepared, Goal(objective, weight, penalty, emission_cap), search, demand_mw is not None, started)


def solve(model: Model, goal: Goal, search: Search, scaled: bool, started: float | None = None) -> Dispatch:
    started = started or time.perf_counter()
    task = goal.task(model.units, model.demand_mw)
    outcome = model.solve(task, search)
    return describe(model, task, search, outcome, scaled, started, goal)


def describe(
    model: Model, task: Task, search: Search, outcome: Outcome, scaled: bool, started: float, goal: Goal
) -> Dispatch:
    units, p, grid, objective = model.units, outcome.p, model.grid, task.objective
    names = pd.Index(units.names, name="unit")
    table = unit_columns(units, p)
    value, bound = task.value(p), outcome.lower_bound
    others = None
    if grid:
        machines = grid.machines
        q = np.where(machines.et == "sgen", machines.q_mvar, np.nan) if outcome.q is None else outcome.q
        vm = (
            np.where(machines.et == "sgen", np.nan, machines.vm_set[machines.node])
            if outcome.vm is None
            else outcome.vm[machines.node]
        )
        table |= {"et": machines.et, "element": machines.element, "q_mvar": q, "vm_pu": vm}
        others = pd.DataFrame(grid.other_setpoints(outcome.vm if model.name == "opf" else None))
    history = None if search.is_exact or outcome.history is None or not len(outcome.history) else outcome.history
    h = objective.penalty_factor
    return Dispatch(
        p_mw=pd.Series(p, names, name="p_mw"),
        units=pd.DataFrame(table),
        cost=float(table["cost"].sum()),
        emission=float(table["emission"].sum()) if units.has_emission else None,
        emission_unit=units.emission_unit if units.has_emission else None,
        objective=objective.name,
        objective_value=value,
        weight=objective.weight,
        penalty_factor=pd.Series(h, names) if isinstance(h, np.ndarray) else h,
        emission_cap=task.emission_cap,
        demand_mw=model.demand_mw,
        fixed_injection_mw=outcome.fixed_injection_mw,
        loss_mw=outcome.loss_mw,
        mismatch_mw=outcome.mismatch_mw,
        lower_bound=bound,
        gap=None if bound is None else value - bound,
        gap_pct=None if bound is None else percent_above(value, bound),
        price=outcome.price,
        emission_price=outcome.emission_price,
        buses=outcome.buses,
        binding=outcome.binding,
        moved_mw=outcome.moved_mw,
        other_setpoints=others,
        load_total_mw=grid.load_total_mw if grid and scaled else None,
        unsupplied_buses=grid.unsupplied if grid else (),
        status=outcome.status(value),
        solver=search.name,
        polished=search.polish and not search.is_exact,
        model=model.name,
        flow_limit=grid.flow_limit if grid else None,
        seed=search.seed,
        evaluations=outcome.evaluations,
        history=None if history is None else history_series(history),
        seconds=time.perf_counter() - started,
        settings=settings(model, goal, search),
        _curves=units,
    )


def unit_columns(units: Units, p: Floats) -> dict[str, Any]:
    emission = np.where(np.isin(units.names, units.without_emission), np.nan, units.emission(p))
    columns = {"unit": list(units.names), "p_mw": p, "cost": units.cost(p), "emission": emission}
    return columns | {"p_min_mw": units.p_min, "p_max_mw": units.p_max}


def history_series(history: Floats) -> pd.Series:
    """Only the improvements and the end, which say the same in far fewer points."""
    kept = history[np.append(True, np.diff(history[:, 1]) != 0) | (np.arange(len(history)) == len(history) - 1)]
    return pd.Series(kept[:, 1], pd.Index(kept[:, 0].astype(int), name="evaluations"), name="best")


def percent_above(value: Any, reference: float) -> Any:
    return 100 * (value - reference) / max(abs(reference), 1e-300)


def settings(model: Model, goal: Goal, search: Search | None = None) -> dict[str, Any]:
    """What a report must record for the study to be run again."""
    found = {"model": model.name, "demand_mw": model.demand_mw, "flow_limit": model.grid and model.grid.flow_limit}
    found |= vars(goal)
    if search:
        shown = repr(search.solver) if hasattr(search.solver, "__dataclass_fields__") else search.name
        found |= {"solver": shown, "seed": search.seed, "polish": search.polish or None, **vars(search.budget)}
    return {key: value for key, value in found.items() if value is not None}
