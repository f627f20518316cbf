"""A pass through a profile as a Schedule."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from gridceed.formulation.parts.limits import LIMIT
from gridceed.formulation.records import Ledger
from gridceed.judge.bound import believed_bound
from gridceed.judge.reserve import reserve_held
from gridceed.judge.trial import Trial
from gridceed.model.network.network import Network
from gridceed.model.operation import Operation
from gridceed.results.schedule import Schedule
from gridceed.solvers.rolling.windows import Scheduling, Sweep
from gridceed.studies.checking.own_plans import require_sound
from gridceed.studies.describing.dispatch import (
    LIMIT_COLUMNS,
    cap_price_fields,
    emission_fields,
    flexible_columns,
    optimality,
    pollutant_columns,
)
from gridceed.studies.prepare import recorded_settings


def as_schedule(scheduling: Scheduling, found: Sweep) -> Schedule:
    """Without its verification and its time."""
    steps, goal, ledger = scheduling.steps, scheduling.goal, found.ledger
    units, hours = steps.base.units, steps.profile.step_hours
    index = steps.profile.index.rename(steps.profile.index.name or "step")
    names = list(units.generators)
    operation = _operation(scheduling, ledger)
    require_sound(operation)
    by_unit = {name: values[:, : len(names)] for name, values in _unit_columns(operation).items()}
    table = _step_table(scheduling, ledger, by_unit, index)
    value = float(ledger["objective_value"].sum() * hours)
    scale = float(ledger["objective_scale"].sum() * hours)
    bound = believed_bound(None if found.bound is None else found.bound * hours, value, scale)
    recorded = recorded_settings(scheduling.sample.horizon, scheduling.settings) | {
        "steps": len(steps),
        "step_hours": hours,
    }
    recorded |= {"window": scheduling.steps_at_once} | ({"commit": True} if scheduling.commit else {})
    return Schedule(
        p_mw=pd.DataFrame(ledger["p"][:, : len(names)], index, names),
        on=pd.DataFrame(by_unit["on"], index, names) if "on" in by_unit else None,
        steps=table,
        cost=float(ledger["cost"].sum() * hours),
        start_cost=float(ledger["start_cost"].sum() * hours) if scheduling.commit else None,
        **emission_fields(units, goal, ledger["emissions"].sum(axis=0) * hours),
        curtailed_mwh=float(table["curtailed_mw"].sum() * hours) if "curtailed_mw" in table else None,
        objective=goal.objective,
        objective_value=value,
        emission_cap=goal.emission_cap,
        **cap_price_fields(units, goal, scheduling.sample.totals, found.prices),
        reserve_price=table.get("reserve_price"),
        limits=_limits(scheduling, found, index),
        **_network_fields(operation, ledger, index),
        **optimality(value, bound, bool(ledger["local"].all()), bool(ledger["misjudges_losses"].any())),
        rolled=found.rolled,
        ok=None,
        violations=None,
        step_hours=hours,
        solver=scheduling.settings.name,
        model=scheduling.model.name,
        seed=scheduling.settings.seed,
        seconds=0.0,
        settings={key: value for key, value in recorded.items() if key not in ("demand_mw", "reserve_mw")},
        _unit_columns=by_unit,
        _operation=operation,
    )


def _operation(scheduling: Scheduling, ledger: Ledger) -> Operation:
    base, running, fuel = scheduling.steps.base, ledger["running"] == 1, None
    if base.units.fuels:
        fuel = np.where(running, np.array([base.units.fuels_at(p) for p in ledger["p"]], dtype=object), np.array(None))
    widenings = ledger["widening"].tolist()
    formulas = {each: scheduling.model.formula(replace(base, widening=each)) for each in set(widenings)}
    return Operation(
        steps=scheduling.steps,
        goal=scheduling.goal,
        model=scheduling.model.name,
        p=ledger["p"],
        running=running,
        is_schedule=True,
        is_committed=scheduling.commit,
        loss_formulas=[formulas[each] for each in widenings],
        fuel=fuel,
        q=ledger.columns.get("q"),
        vm=ledger.columns.get("vm"),
        va=ledger.columns.get("va"),
    )


def _unit_columns(operation: Operation) -> dict[str, Any]:
    """step × unit, for what applies."""
    steps = operation.steps
    columns: dict[str, Any] = {}
    if operation.is_committed or operation.is_switched.any():
        columns["on"] = operation.running
    if steps.profile.reserve_mw is not None:
        columns["reserve_mw"] = reserve_held(Trial(operation))
    if len(steps.curtailable):
        available = np.array([steps.units(step).stated_range[1] for step in range(len(steps))])
        unused = np.maximum(available - operation.p, 0)
        columns["curtailed_mw"] = np.where(np.isin(np.arange(unused.shape[1]), steps.curtailable), unused, 0)
    if operation.fuel is not None:
        columns["fuel"] = operation.fuel
    return columns


def _step_table(scheduling: Scheduling, ledger: Ledger, by_unit: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    units = scheduling.steps.base.units
    emissions = dict(zip(units.pollutants, ledger["emissions"].T, strict=True))
    columns = {name: ledger[name] for name in ("demand_mw", "cost")}
    columns |= pollutant_columns(units, scheduling.goal, "emission", emissions, np.nan)
    columns |= {
        name: ledger[name]
        for name in ("objective_value", "penalty_factor", "fixed_injection_mw", "loss_mw", "mismatch_mw", "price")
    }
    columns |= {name: by_unit[name].sum(axis=1) for name in ("reserve_mw", "curtailed_mw") if name in by_unit}
    columns |= {"reserve_price": ledger["reserve_price"]} if "reserve_price" in ledger else {}
    columns |= {"start_cost": ledger["start_cost"] * scheduling.steps.profile.step_hours} if scheduling.commit else {}
    return pd.DataFrame(columns, index)


def _limits(scheduling: Scheduling, found: Sweep, index: pd.Index) -> pd.DataFrame | None:
    rows = [(index[step], *row) for step, own in sorted(found.ledger.limits.items()) for row in own]
    used = found.ledger["totals"].sum(axis=0) * scheduling.steps.profile.step_hours
    for total, value, price in zip(scheduling.sample.totals, used, found.prices, strict=True):
        ends = (np.nan if np.isinf(end) else end for end in (total.lower, total.upper))
        rows += [(None, total.subject, value, *ends, price)] * (total.name == LIMIT)
    if not rows:
        return None
    table = pd.DataFrame([row[1:] for row in rows], columns=LIMIT_COLUMNS)
    table.insert(0, "step", pd.Series([row[0] for row in rows], dtype=object))
    return table


def _network_fields(operation: Operation, ledger: Ledger, index: pd.Index) -> dict[str, Any]:
    network, found = operation.steps.base, {}
    if not isinstance(network, Network):
        return {}
    if "bus_prices" in ledger:
        found["bus_prices"] = pd.DataFrame(ledger["bus_prices"], index, network.circuit.buses)
    if network.units.generating < len(network.units):
        each = [
            flexible_columns(cast(Network, operation.system(t)), p, None if operation.q is None else operation.q[t])
            for t, p in enumerate(operation.p)
        ]
        columns = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
        if operation.is_switched[network.flexible].any():
            columns["on"] = operation.running[:, network.flexible].ravel()
        found["flexible"] = pd.DataFrame({"step": index.repeat(len(each[0]["et"]))} | columns)
    stores = network.storage.unit
    if len(stores):
        columns = {
            "element": np.tile(network.machines.element[stores], len(index)),
            "p_mw": 0.0 - operation.p[:, stores].ravel(),
        }
        energy = np.clip(operation.stored_mwh, network.storage.min_mwh, network.storage.max_mwh)
        found["storage"] = pd.DataFrame({"step": index.repeat(len(stores))} | columns | {"e_mwh": energy.ravel()})
    return found
