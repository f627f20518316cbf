"""A plan as the fields of a result."""

import time
from typing import Any

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.base.errors import warn
from gridceed.formulation.network_limits import binding_limits
from gridceed.formulation.parts.caps import EMISSION_CAP
from gridceed.formulation.parts.reserve import RESERVE
from gridceed.formulation.plan import Plan
from gridceed.formulation.records import limit_rows, total_prices
from gridceed.formulation.sets import Total
from gridceed.judge.bound import believed_bound
from gridceed.judge.reserve import reserve_held
from gridceed.judge.trial import Trial
from gridceed.model.goal import Goal
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.network.setpoints import PlannedStep
from gridceed.model.operation import Operation
from gridceed.model.units.columns import PLAIN_POLLUTANT
from gridceed.model.units.units import Units
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import is_proven
from gridceed.solvers.programs.marginal_emissions import marginal_emissions
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.checking.own_plans import judged
from gridceed.studies.prepare import recorded_settings

LIMIT_COLUMNS = ["name", "value", "min", "max", "shadow_price"]


def as_dispatch(
    plan: Plan, settings: SolverSettings, scaled: bool, started: float, with_buses: bool = True
) -> Dispatch:
    """`scaled` says that a demand was given, to which `apply` must scale the loads."""
    f, p, point = plan.formulation, plan.p[0], plan.operating_point(0)
    horizon, system, goal = f.horizon, f.horizon.steps[0], f.horizon.goal
    units, names = system.units, pd.Index(system.units.generators, name="unit")
    operation = judged(plan, point, scaled)
    table, factors = unit_columns(operation), horizon.weights[0].penalty_factors
    h = factors.get(units.pollutant_named(goal.pollutant) or "")
    reserve_prices = [float(plan.shadow_prices(rows)[0]) for rows in f.rows_named(RESERVE)]
    limits = [row[1:] for row in limit_rows(plan)]
    on_network = {
        "buses": None,
        "binding": None,
        "other_setpoints": None,
        "load_total_mw": None,
        "unsupplied_buses": (),
        "flow_limit": None,
    }
    if isinstance(system, Network):
        table |= _placement_columns(system, p, point)
        on_network = _network_fields(plan, system, point, operation.planned_step(0), with_buses)
    has_history = not settings.is_auto and plan.history is not None and len(plan.history)
    return Dispatch(
        p_mw=pd.Series(p[: len(names)], names, name="p_mw"),
        units=pd.DataFrame(table),
        cost=float(units.cost(p).sum() + plan[f.further_cost][0]),
        **emission_fields(units, goal, [each.sum() for each in units.emissions(p).values()]),
        objective=goal.objective,
        objective_value=plan.value,
        weight=None if goal.weight is None else float(goal.weight),
        penalty_factor=pd.Series(h[: len(names)], names) if isinstance(h, np.ndarray) else h,
        penalty_factors=by_pollutant({name: np.nan if np.ndim(own) else own for name, own in factors.items()}),
        emission_cap=goal.emission_cap,
        demand_mw=system.demand_mw,
        fixed_injection_mw=point.fixed_injection_mw,
        loss_mw=point.loss_mw,
        mismatch_mw=point.mismatch_mw,
        **optimality_of(plan),
        price=plan.demand_price(0),
        **cap_price_fields(units, goal, f.totals, total_prices(plan)),
        reserve_price=next((price for price in reserve_prices if not np.isnan(price)), None),
        limits=pd.DataFrame(limits, columns=LIMIT_COLUMNS) if limits else None,
        moved_mw=plan.moved_mw,
        solver=settings.name,
        polished=settings.polish and not settings.is_auto,
        model=horizon.model.name,
        seed=settings.seed,
        evaluations=plan.evaluations,
        history=_history(plan.history) if has_history else None,  # type: ignore[arg-type]
        settings=recorded_settings(horizon, settings),
        **on_network,  # type: ignore[arg-type]
        _operation=operation,
        seconds=time.perf_counter() - started,
    )


def optimality_of(plan: Plan) -> dict[str, Any]:
    bound = believed_bound(plan.lower_bound, plan.value, float(plan.objective_scale.sum()))
    return optimality(plan.value, bound, plan.multipliers is not None, plan.misjudges_losses)


def optimality(value: float, bound: float | None, is_local_optimum: bool, misjudges_losses: bool) -> dict[str, Any]:
    """The fields that say how good a value is."""
    return {
        "lower_bound": bound,
        "gap": None if bound is None else value - bound,
        "gap_pct": None if bound is None else percent_above(value, bound),
        "status": "optimal"
        if is_proven(value, bound) and not misjudges_losses
        else "local"
        if is_local_optimum
        else "feasible",
    }


def percent_above(value: Any, reference: float) -> Any:
    return 100 * (value - reference) / max(abs(reference), 1e-300)


def by_pollutant(values: dict[str, Any]) -> pd.Series | None:
    kind = object if any(value is None or isinstance(value, str) for value in values.values()) else float
    return pd.Series(list(values.values()), pd.Index(list(values), name="pollutant"), kind) if values else None


def emission_fields(units: Units, goal: Goal, totals: Any) -> dict[str, Any]:
    """From the total of each pollutant, in their order."""
    known = {
        name: None if np.isnan(total) else float(total) for name, total in zip(units.pollutants, totals, strict=True)
    }
    chosen = units.pollutant_named(goal.pollutant) or ""
    return {
        "emission": known.get(chosen),
        "emission_unit": None if known.get(chosen) is None else units.pollutants[chosen].mass,
        "emissions": by_pollutant(known),
        "emission_units": by_pollutant({name: own.mass for name, own in units.pollutants.items()}),
    }


def cap_price_fields(units: Units, goal: Goal, totals: list[Total], prices: list[float]) -> dict[str, Any]:
    capped = {total.subject: price for total, price in zip(totals, prices, strict=True) if total.name == EMISSION_CAP}
    own = capped.get(units.pollutant_named(goal.pollutant) or "", np.nan)
    return {
        "emission_price": None if np.isnan(own) else own,
        "emission_prices": by_pollutant({name: capped.get(name, 0.0) for name in units.pollutants}),
    }


def pollutant_columns(units: Units, goal: Goal, stem: str, values: dict[str, Any], missing: Any) -> dict[str, Any]:
    """`stem` for the chosen pollutant, and `stem_<name>` for each that has a name."""
    named = {f"{stem}_{name}": values.get(name, missing) for name in units.pollutants if name != PLAIN_POLLUTANT}
    chosen = units.pollutant_named(goal.pollutant)
    columns = {stem: values.get(chosen or "", missing)}
    if PLAIN_POLLUTANT in units.pollutants and chosen != PLAIN_POLLUTANT:
        columns[f"{stem}_plain"] = values.get(PLAIN_POLLUTANT, missing)
    return columns | named


def unit_columns(operation: Operation) -> dict[str, Any]:
    """Of the generating units, in a dispatch."""
    units, p, goal = operation.units, operation.p[0], operation.goal
    columns = {"unit": list(units.names), "p_mw": p, "cost": units.cost(p)}
    columns |= pollutant_columns(units, goal, "emission", units.emissions(p), np.full(len(p), np.nan))
    columns |= {"p_min_mw": units.p_min, "p_max_mw": units.p_max}
    columns |= {} if operation.fuel is None else {"fuel": operation.fuel[0].tolist()}
    columns |= {} if operation.steps.base.reserve_mw is None else {"reserve_mw": reserve_held(Trial(operation))[0]}
    return {name: values[: units.generating] for name, values in columns.items()}


def flexible_columns(network: Network, p: Floats, q: Floats | None) -> dict[str, Any]:
    """In the elements' own sign convention. A DC line has one row, for its from end."""
    machines, units, shown = network.machines, network.units, network.flexible
    q = np.where(machines.regulates[: len(p)], np.nan, network.held_q(p)) if q is None else q[: len(p)]
    cost = units.cost(p) + (0 if machines.q_cost is None else np.nan_to_num(machines.q_cost(q)))
    return {
        "et": machines.et[shown],
        "element": machines.element[shown],
        "p_mw": 0.0 - p[shown],
        "q_mvar": 0.0 - q[shown],
        "cost": cost[shown],
    }


def _placement_columns(network: Network, p: Floats, point: OperatingPoint) -> dict[str, Any]:
    count, machines = network.units.generating, network.machines
    regulates, node = machines.regulates[:count], machines.node[:count]
    q = np.where(regulates, np.nan, network.held_q(p)[:count]) if point.q is None else point.q[:count]
    vm = np.where(regulates, network.vm_set[node], np.nan) if point.vm is None else point.vm[node]
    return {"et": machines.et[:count], "element": machines.element[:count], "q_mvar": q, "vm_pu": vm}


def _network_fields(
    plan: Plan, network: Network, point: OperatingPoint, planned_step: PlannedStep, with_buses: bool
) -> dict[str, Any]:
    f, p, count = plan.formulation, plan.p[0], len(network.units)
    own = planned_step.setpoints
    others = (np.arange(len(own.et)) >= count) & ~(np.isnan(own.p_mw) & np.isnan(own.vm_pu))
    columns = {"et": own.et, "element": own.element, "p_mw": own.p_mw, "q_mvar": np.nan * own.p_mw, "vm_pu": own.vm_pu}
    has_prices = with_buses and f.network.has_limits and plan.multipliers is not None
    if f.horizon.step_hours is None:
        _warn_of_short_storage(network, p)
    return {
        "flexible": pd.DataFrame(flexible_columns(network, p, point.q)) if network.units.generating < count else None,
        "buses": _buses(plan, network) if has_prices else None,
        "binding": binding_limits(plan) if has_prices else None,
        "other_setpoints": pd.DataFrame({name: values[others] for name, values in columns.items()}),
        "load_total_mw": planned_step.load_total_mw,
        "_names": network.names,
        "unsupplied_buses": network.unsupplied,
        "flow_limit": network.flow_limit,
        "_planned": planned_step,
    }


def _warn_of_short_storage(network: Network, p: Floats) -> None:
    storage = network.storage
    after = storage.initial_mwh + storage.gain_mwh(p[storage.unit], 1.0)
    for unit in storage.unit[(after < storage.min_mwh - 1e-6) | (after > storage.max_mwh + 1e-6)]:
        warn(
            f"{network.units.names[unit]} cannot keep this setpoint for an hour. "
            "A dispatch is of one instant; see schedule."
        )


def _buses(plan: Plan, network: Network) -> pd.DataFrame:
    assert plan.multipliers is not None
    f, circuit = plan.formulation, network.circuit
    columns = {"price": f.network.node_prices(f, 0, plan.multipliers)}
    columns |= pollutant_columns(
        network.units, f.horizon.goal, "marginal_emission", marginal_emissions(plan), np.full(circuit.size, np.nan)
    )
    return pd.DataFrame(
        {name: np.asarray(v)[circuit.bus_node] for name, v in columns.items()}, pd.Index(circuit.buses, name="bus")
    )


def _history(history: Floats) -> pd.Series:
    """Only the improvements and the end, which say the same in far fewer points."""
    kept = history[np.append(True, np.diff(history[:, 1]) != 0) | (np.arange(len(history)) == len(history) - 1)]
    return pd.Series(kept[:, 1], pd.Index(kept[:, 0].astype(int), name="evaluations"), name="best")
