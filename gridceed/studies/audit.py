"""What a dispatch from a paper or another tool really does."""

import os
import time
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError, listed, warn
from gridceed.files.dispatches import read_dispatch
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.units.units import outputs_by_name
from gridceed.options import with_shared_options
from gridceed.results.audit import Audit
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.auto import solve, solve_unexplained
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.apply import apply, planned_as_shown
from gridceed.studies.checking.given_outputs import Examination, examine
from gridceed.studies.checking.own_plans import judged
from gridceed.studies.describing.dispatch import (
    as_dispatch,
    emission_fields,
    optimality_of,
    percent_above,
    unit_columns,
)
from gridceed.studies.prepare import Arguments, Limits, instant_of, recorded_settings, settings_of
from gridceed.studies.systems import BSource, Net, as_system, is_net

NETWORK_MW = 1e-3  # how closely voltages are fitted to outputs
FEASIBLE, ROUNDED, INFEASIBLE = "feasible", "feasible within rounding", "infeasible"


@with_shared_options
def audit(
    system: Any,
    p_mw: Any,
    *,
    objective: str = "cost",
    weight: float | None = None,
    penalty: Penalty | None = None,
    emission_cap: EmissionCap | None = None,
    demand_mw: float | None = None,
    model: str | None = None,
    b: BSource | None = None,
    flow_limit: str | None = None,
    decimals: int | None = None,
    time_limit: float | None = None,
    pollutant: str | None = None,
    limits: Limits | None = None,
    extend: Extend | None = None,
    reserve_mw: float | None = None,
    bound: bool = False,
    column: str | None = None,
    base_mva: float | None = None,
) -> Audit:
    """Evaluate given outputs, and set them against the optimum. An infeasible dispatch is a finding, not an error.

    Parameters
    ----------
    p_mw : Series, dict, array, Dispatch or path
        The outputs in MW: matched by name, or taken in the units' order. A flexible element that is not named, like
        "load 3", stays at its setpoint.
    model : str
        lossless, b, dc, ac or opf. Outputs say nothing of voltages, so on a net the default is ac, and the network's
        limits are reported in `verification`. In opf they count, and where the net's own voltage setpoints fail, others
        are sought.
    decimals : int
        How many were printed. By default it is read from the numbers, and whole numbers count as rounded to two.
    column : str
        Which dispatch, if a file has several.
    base_mva : float
        The base of a file's outputs, if they are in per unit.

    Returns
    -------
    Audit
        The true cost, emission and mismatch, each limit that is passed, and the distance from the optimum.
    """
    system = as_system(system)
    arguments = dict(locals()) | {"model": model or ("ac" if is_net(system) and b is None else None)}
    horizon = instant_of(system, arguments)
    prepared, goal = horizon.steps[0], horizon.goal
    p = _outputs(
        prepared,
        read_dispatch(p_mw, prepared.units.generators, column, base_mva)
        if isinstance(p_mw, str | os.PathLike)
        else p_mw,
    )
    decimals = (
        _printed_decimals(p[: prepared.units.generating]) if decimals is None else checks.count("decimals", decimals, 0)
    )
    found = examine(system, horizon, p, 0.5 * 10.0**-decimals, scaled=demand_mw is not None)
    if horizon.model.name == "opf" and not (found.is_feasible and found.verification and found.verification.ok):
        found = _with_fitting_voltages(system, horizon, p, found, arguments)
    best = _optimum(horizon, settings_of(arguments))
    rounded = len(found.violations) or (
        horizon.model.name == "opf" and not (found.verification and found.verification.ok)
    )
    with np.errstate(over="ignore"):
        table = unit_columns(found.operation)
        emitted = [each.sum() for each in prepared.units.emissions(p).values()]
        value = horizon.weights[0].value(prepared.units, p) + horizon.weights[0].cost * found.further_cost
        cost = float(prepared.units.cost(p).sum()) + found.further_cost
    proof = optimality_of(best) if best else {}
    return Audit(
        feasible=found.is_feasible,
        verdict=INFEASIBLE if not found.is_feasible else ROUNDED if rounded else FEASIBLE,
        p_mw=pd.Series(table["p_mw"], pd.Index(table["unit"], name="unit"), name="p_mw"),
        units=pd.DataFrame(
            table | {"optimal_p_mw": np.nan if best is None else best.p[0, : prepared.units.generating]}
        ),
        cost=cost,
        **emission_fields(prepared.units, goal, emitted),
        objective=goal.objective,
        objective_value=value,
        demand_mw=prepared.demand_mw,
        loss_mw=found.point.loss_mw if found.point else None,
        mismatch_mw=found.point.mismatch_mw if found.point else None,
        decimals=decimals,
        rounding_mw=found.rounding_mw,
        violations=found.violations,
        optimum=best.value if best else None,
        optimum_status=proof.get("status"),
        lower_bound=proof.get("lower_bound"),
        gap=value - best.value if best else None,
        gap_pct=percent_above(value, best.value) if best else None,
        model=horizon.model.name,
        verification=found.verification,
        settings=recorded_settings(horizon),
    )


def _outputs(system: System, given: Any) -> Floats:
    """Of every decision, as injections."""
    units = system.units
    if isinstance(given, Dispatch):
        if given.flexible is not None and len(whole := planned_as_shown(given).setpoints.p_mw) >= len(units):
            return whole[: len(units)]
        given = given.p_mw
    flexible = {name: unit for unit, name in enumerate(units.names) if unit >= units.generating}
    named = {name: float(given[name]) for name in flexible if isinstance(given, dict | pd.Series) and name in given}
    p = outputs_by_name(pd.Series(given).drop(list(named)) if named else given, units.generators)
    if p.ndim != 1:
        raise InputError(f"audit takes one dispatch, not an array of shape {p.shape}.")
    if not isinstance(system, Network) or not flexible:
        return p
    p, links = np.append(p, system.stored[len(p) :]), system.links
    p[[flexible[name] for name in named]] = [-drawn for drawn in named.values()]
    at_from = p[links.from_unit]
    forward = at_from <= -links.loss_mw / (1 + links.efficiency)
    p[links.to_unit] = np.where(
        forward, -links.efficiency * at_from - links.loss_mw, -(at_from + links.loss_mw) / links.efficiency
    )
    if unnamed := [name for name, unit in flexible.items() if name not in named and unit not in links.to_unit]:
        warn(f"The dispatch does not name {listed(unnamed)}, which is taken at its setpoint in the net.")
    return p


def _printed_decimals(p: Floats) -> int:
    """The most that any output has, as tables drop trailing zeros."""
    most = max(-int(Decimal(repr(float(value))).normalize().as_tuple().exponent) for value in p)
    return most if most > 0 else 2


def _with_fitting_voltages(
    net: Net, horizon: Horizon, p: Floats, found: Examination, arguments: Arguments
) -> Examination:
    """On a copy of the net whose setpoints keep every limit for some outputs within the rounding of p, if any do."""
    from gridceed.grid.tables import working_copy

    system, margin = horizon.steps[0], max(found.half_digit, NETWORK_MW)
    lower, upper = system.units.stated_range
    units = replace(
        system.units,
        p_min=np.maximum(lower, p - margin),
        p_max=np.minimum(upper, p + margin),
        unlimited=np.zeros((2, len(p)), bool),
    )
    try:
        if (units.p_min > units.p_max).any():
            raise InfeasibleError
        plan = solve_unexplained(replace(horizon, steps=(replace(system, units=units),)), SolverSettings())
    except (InfeasibleError, ConvergenceError):
        return replace(found, has_voltages=False)
    tuned = working_copy(net)
    apply(tuned, as_dispatch(plan, SolverSettings(), False, time.perf_counter(), with_buses=False))
    again = examine(tuned, instant_of(tuned, arguments), p, found.half_digit, scaled=arguments["demand_mw"] is not None)
    # Some outputs within the rounding keep the balance and every limit that the network has a part in.
    again.violations["rounding"] |= again.violations["kind"].isin(["balance", "limit"])
    return again


def _optimum(horizon: Horizon, settings: SolverSettings) -> Plan | None:
    try:
        best = solve(horizon, settings)
        judged(best)
    except (InfeasibleError, ConvergenceError) as error:
        warn(f"There is no optimum to compare with. {error}")
        return None
    return best
