"""What a dispatch from a paper or another tool really does."""

import time
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model import checks
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, InfeasibleError, InputError, warn
from gridceed.model.units import Units, outputs_by_name
from gridceed.solvers import Budget
from gridceed.studies.apply import apply
from gridceed.studies.dispatch import describe, percent_above, settings, unit_columns
from gridceed.studies.models import Model, prepare
from gridceed.studies.result import Result
from gridceed.studies.systems import BSource, Net, is_net
from gridceed.studies.task import Goal, Outcome, Search, Task
from gridceed.studies.verify import Verification, verify

EXACT_MW = 1e-6
NETWORK_MW = 1e-3  # how closely voltages are fitted to outputs
FEASIBLE, ROUNDED, INFEASIBLE = "feasible", "feasible within rounding", "infeasible"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit(Result):
    """`feasible` allows for the rounding of the printed digits, and `verdict` says whether that was needed."""

    feasible: bool
    verdict: str
    p_mw: pd.Series
    units: pd.DataFrame
    cost: float
    emission: float | None
    emission_unit: str | None
    objective: str
    objective_value: float
    demand_mw: float
    loss_mw: float | None  # None, like the mismatch, if the power flow diverges
    mismatch_mw: float | None  # generation less demand and losses
    decimals: int
    rounding_mw: float  # the largest mismatch that rounding can explain
    violations: pd.DataFrame  # kind, unit, value, limit, and whether rounding explains it
    optimum: float | None
    optimum_status: str | None
    lower_bound: float | None
    gap: float | None  # value less optimum; below zero only if the dispatch is infeasible or rounded
    gap_pct: float | None
    model: str
    verification: Verification | None
    settings: dict[str, Any] = field(default_factory=dict)


def audit(
    system: Any,
    p_mw: Any,
    *,
    objective: str = "cost",
    weight: float | None = None,
    penalty: float | str | None = None,
    emission_cap: float | None = None,
    demand_mw: float | None = None,
    model: str | None = None,
    b: BSource | None = None,
    flow_limit: str | None = None,
    decimals: int | None = None,
    time_limit: float | None = None,
) -> Audit:
    """Evaluate given outputs, and set them against the optimum. An infeasible dispatch is a finding, not an error.

    A Series is matched by name, and an array taken in the units' order. `decimals` is how many were printed; by default
    it is read from the numbers, and whole numbers count as rounded to two. Outputs say nothing of voltages, so on a net
    the default model is `ac`, and network limits are reported in `verification`. In `opf` those limits count,
    and where the net's own voltage setpoints fail, others are sought.
    """
    model = model or ("ac" if is_net(system) and b is None else None)
    prepared, goal = prepare(system, demand_mw, model, b, flow_limit), Goal(objective, weight, penalty, emission_cap)
    units, task = prepared.units, goal.task(prepared.units, prepared.demand_mw)
    p = outputs_by_name(p_mw, units.names)
    if p.ndim != 1:
        raise InputError(f"audit takes one dispatch, not an array of shape {p.shape}.")
    decimals = _printed_decimals(p) if decimals is None else checks.count("decimals", decimals, 0)
    half_digit = 0.5 * 10.0**-decimals

    def examine(net: Any, on: Model) -> tuple[Outcome | None, float, pd.DataFrame, Verification | None]:
        outcome, rounding_mw = _evaluate(on, p, half_digit)
        with np.errstate(over="ignore"):
            violations = _violations(task, p, outcome, half_digit, rounding_mw)
        if not on.grid:
            return outcome, rounding_mw, violations, None
        given = replace(outcome or Outcome(p, np.nan, np.nan, np.nan), vm=None, q=None)
        planned = describe(on, task, Search(), given, demand_mw is not None, time.perf_counter(), goal)
        return outcome, rounding_mw, violations, verify(net, replace(planned, model="ac"))

    outcome, rounding_mw, violations, verification = examine(system, prepared)
    real = not violations["rounding"].all()
    off_limits = prepared.name == "opf" and not (verification and verification.ok)
    if prepared.name == "opf" and (real or off_limits):
        tuned = _with_fitting_voltages(system, prepared, task, goal, p, max(half_digit, NETWORK_MW))
        if tuned is not None:
            outcome, rounding_mw, violations, verification = examine(
                tuned, prepare(tuned, demand_mw, model, b, flow_limit)
            )
            violations["rounding"] |= violations["kind"] == "balance"
            off_limits = not (verification and verification.ok)
        real = tuned is None or not violations["rounding"].all()
    with np.errstate(over="ignore"):
        table, value = unit_columns(units, p), task.value(p)
    best = _optimum(prepared, task, time_limit)
    optimum = None if best is None else task.value(best.p)
    return Audit(
        feasible=not real,
        verdict=INFEASIBLE if real else ROUNDED if len(violations) or off_limits else FEASIBLE,
        p_mw=pd.Series(p, pd.Index(units.names, name="unit"), name="p_mw"),
        units=pd.DataFrame(table | {"optimal_p_mw": np.nan if best is None else best.p}),
        cost=float(table["cost"].sum()),
        emission=float(table["emission"].sum()) if units.has_emission else None,
        emission_unit=units.emission_unit if units.has_emission else None,
        objective=task.objective.name,
        objective_value=value,
        demand_mw=prepared.demand_mw,
        loss_mw=outcome.loss_mw if outcome else None,
        mismatch_mw=outcome.mismatch_mw if outcome else None,
        decimals=decimals,
        rounding_mw=rounding_mw,
        violations=violations,
        optimum=optimum,
        optimum_status=None if best is None else best.status(task.value(best.p)),
        lower_bound=best.lower_bound if best else None,
        gap=None if optimum is None else value - optimum,
        gap_pct=None if optimum is None else percent_above(value, optimum),
        model=prepared.name,
        verification=verification,
        settings=settings(prepared, goal),
    )


def _printed_decimals(p: Floats) -> int:
    """The most that any output has, as tables drop trailing zeros."""
    most = max(-int(Decimal(repr(float(value))).normalize().as_tuple().exponent) for value in p)
    return most if most > 0 else 2


def _evaluate(model: Model, p: Floats, half_digit: float) -> tuple[Outcome | None, float]:
    try:
        outcome, delivery = model.evaluate(p)
    except ConvergenceError:
        return None, 0.0
    return outcome, half_digit * float(np.abs(delivery).sum())


def _with_fitting_voltages(net: Net, model: Model, task: Task, goal: Goal, p: Floats, margin: float) -> Net | None:
    """A copy of the net with setpoints that keep every limit for some outputs within `margin` of p, if any do."""
    from gridceed.grid.tables import working_copy

    near = replace(task, lower=np.maximum(task.lower, p - margin), upper=np.minimum(task.upper, p + margin))
    try:
        outcome = model.solve(near, Search(), detail=False)
    except (InfeasibleError, ConvergenceError):
        return None
    copy = working_copy(net)
    apply(copy, describe(model, near, Search(), outcome, False, time.perf_counter(), goal))
    return copy


def _optimum(model: Model, task: Task, time_limit: float | None) -> Outcome | None:
    try:
        return model.solve(task, Search(budget=Budget(time_limit=time_limit)), detail=False)
    except (InfeasibleError, ConvergenceError) as error:
        warn(f"There is no optimum to compare with. {error}")
        return None


def _violations(task: Task, p: Floats, outcome: Outcome | None, half_digit: float, rounding_mw: float) -> pd.DataFrame:
    units: Units = task.units
    found = []

    def note(kind: str, unit: str | None, value: float, limit: float, excess: float, allowance: float) -> None:
        if not excess <= (EXACT_MW if kind != "emission_cap" else 1e-9 * abs(limit)):
            found.append((kind, unit, value, limit, bool(excess <= allowance * (1 + 1e-9))))

    mismatch = np.nan if outcome is None else outcome.mismatch_mw
    note("balance" if outcome else "power_flow_diverges", None, mismatch, 0.0, abs(mismatch), rounding_mw)
    moves = np.isnan(units.held)
    lowest = {"min_p_mw": np.where(moves, units.p_min, units.held), "ramp_down_mw": units.p_prev - units.ramp_down}
    highest = {"max_p_mw": np.where(moves, units.p_max, units.held), "ramp_up_mw": units.p_prev + units.ramp_up}
    for sign, limits in ((-1, lowest), (1, highest)):
        for kind, limit in limits.items():
            for i in np.flatnonzero(sign * (p - limit) > 0):
                note(kind, units.names[i], p[i], limit[i], sign * (p[i] - limit[i]), half_digit)
    for k, zones in units.zones.items():
        for start, end in zones:
            edge = start if p[k] - start < end - p[k] else end
            note("zone", units.names[k], p[k], edge, min(p[k] - start, end - p[k]), half_digit)
    if task.emission_cap is not None:
        emission = units.emission(p)
        allowance = np.abs(units.emission(p + half_digit) - emission).sum()
        note("emission_cap", None, emission.sum(), task.emission_cap, emission.sum() - task.emission_cap, allowance)
    return pd.DataFrame(found, columns=["kind", "unit", "value", "limit", "rounding"]).astype({"rounding": bool})
