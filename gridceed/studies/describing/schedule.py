"""A sweep through a profile as a Schedule."""

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Texts
from gridceed.formulation.parts.reserve import RESERVE
from gridceed.formulation.records import ReportedRow, StepRecords
from gridceed.formulation.sets import NO_STEP
from gridceed.judge.reserve import reserve_held
from gridceed.judge.trial import Trial
from gridceed.model.network.network import Network
from gridceed.model.operation import Operation
from gridceed.results.schedule import Schedule
from gridceed.results.taps import position_column
from gridceed.solvers.rolling.scheduling import Scheduling
from gridceed.solvers.rolling.sweeps import Sweep
from gridceed.studies.arguments import recorded_settings
from gridceed.studies.checking.own_plans import operation_of, require_sound
from gridceed.studies.describing.fields import (
    cap_price_fields,
    emission_fields,
    flexible_table,
    limits_table,
    optimality,
    pollutant_columns,
    taps_table,
    users_limits,
)
from gridceed.studies.describing.outages import security_fields
from gridceed.studies.describing.shortage import lost_load_table, total_shortage

ByUnit = dict[str, Floats | Bools | Texts]  # step × unit


def as_schedule(scheduling: Scheduling, sweep: Sweep, unsecured: Sweep | None = None) -> Schedule:
    """Without its verification and its time. `unsecured` is the same without the outages."""
    steps, goal, records, hours = scheduling.steps, scheduling.goal, sweep.records, scheduling.hours
    units = steps.base.units
    index = steps.profile.index.rename(steps.profile.index.name or "step")
    names = list(units.generators)
    operation = operation_of(steps, scheduling.sample.horizon, records)
    findings = require_sound(operation)
    plain = unsecured and (unsecured.records, operation_of(steps, scheduling.sample.horizon, unsecured.records))
    of_all = _unit_columns(operation)
    by_unit = {name: values[:, : len(names)] for name, values in of_all.items()}
    table = _step_table(scheduling, operation, records, of_all, index)
    recorded = recorded_settings(scheduling.sample.horizon, scheduling.settings)
    recorded |= {"steps": len(steps), "step_hours": hours, "window": scheduling.steps_at_once}
    recorded |= {"commit": True} if scheduling.commit else {}
    network = steps.base if isinstance(steps.base, Network) else None
    return Schedule(
        p_mw=pd.DataFrame(records.p[:, : len(names)], index, names),
        on=pd.DataFrame(by_unit["on"], index, names) if "on" in by_unit else None,
        steps=table,
        cost=float(records.cost.sum() * hours),
        start_cost=float(records.start_cost.sum() * hours) if scheduling.commit else None,
        move_cost=None if records.move_cost is None else float(records.move_cost.sum() * hours),
        taps=taps_table(operation, index),
        **emission_fields(units, goal, records.emissions.sum(axis=0) * hours),
        curtailed_mwh=float(table["curtailed_mw"].sum() * hours) if "curtailed_mw" in table else None,
        objective=goal.objective,
        objective_value=float(records.objective_value.sum() * hours),
        emission_cap=goal.emission_cap,
        **cap_price_fields(units, goal, scheduling.totals, sweep.prices),
        reserve_price=table.get("reserve_price"),
        limits=_limits(scheduling, sweep, index),
        bus_prices=None if network is None else _bus_prices(network, records, index),
        flexible=flexible_table(operation, index),
        storage=_storage(operation, of_all, index),
        lost_load=lost_load_table(operation, index),
        **total_shortage(operation),
        **security_fields(operation, records, findings, plain, index),
        **optimality(records, sweep.bound, hours),
        rolled=sweep.rolled,
        ok=None,
        violations=None,
        step_hours=hours,
        solver=scheduling.settings.name,
        model=scheduling.model.name,
        seed=scheduling.settings.seed,
        seconds=0.0,
        settings={key: value for key, value in recorded.items() if key not in ("demand_mw", "reserve_mw")},
        _bus_columns=None if (prices := records.prices_in_parts) is None else prices.columns,
        _unit_columns=by_unit,
        _operation=operation,
    )


def _unit_columns(operation: Operation) -> ByUnit:
    """step × unit, for what applies."""
    steps = operation.steps
    columns: ByUnit = {}
    if operation.is_committed or operation.is_switched.any():
        columns["on"] = operation.running
    if steps.profile.reserve_mw is not None:
        columns["reserve_mw"] = reserve_held(Trial(operation))
    if len(steps.curtailable):
        unused = np.maximum(steps.ranges.stated[1] - operation.p, 0)
        columns["curtailed_mw"] = np.where(np.isin(np.arange(unused.shape[1]), steps.curtailable), unused, 0)
    if operation.fuel is not None:
        columns["fuel"] = operation.fuel
    return columns


def _step_table(
    scheduling: Scheduling, operation: Operation, records: StepRecords, by_unit: ByUnit, index: pd.Index
) -> pd.DataFrame:
    units, unknown = scheduling.steps.base.units, np.full(len(index), np.nan)
    emissions = dict(zip(units.pollutants, records.emissions.T, strict=True))
    columns = {
        "demand_mw": records.demand_mw,
        "cost": records.cost,
        **pollutant_columns(units, scheduling.goal, "emission", emissions, unknown),
        "objective_value": records.objective_value,
        "penalty_factor": records.penalty_factor,
        "fixed_injection_mw": records.fixed_injection_mw,
        "loss_mw": records.loss_mw,
        "mismatch_mw": records.mismatch_mw,
        "price": records.price,
    }
    columns |= {name: by_unit[name].sum(axis=1) for name in ("reserve_mw", "curtailed_mw") if name in by_unit}
    if "reserve_mw" in by_unit:
        columns["reserve_price"] = records.shadow_prices(RESERVE)
    shortages = {"lost_load_mw": operation.lost_load_mw, "reserve_shortfall_mw": operation.reserve_shortfall_mw}
    columns |= {name: by_step for name, by_step in shortages.items() if by_step is not None}
    if scheduling.commit:
        columns["start_cost"] = records.start_cost * scheduling.hours
    if not (held_mw := operation.steps.held_mw).empty:
        columns["held_mw"] = held_mw.to_numpy().sum(axis=1)
    if operation.positions is not None:
        columns |= dict(zip(map(position_column, operation.taps.places), operation.positions.T, strict=True))
    return pd.DataFrame(columns, index)


def _limits(scheduling: Scheduling, sweep: Sweep, index: pd.Index) -> pd.DataFrame | None:
    """Those of each step, and then those on totals."""
    reported, used = list(sweep.records.reported), sweep.records.totals.sum(axis=0) * scheduling.hours
    for total, value, price in zip(scheduling.totals, used, sweep.prices, strict=True):
        lower, upper = (np.nan if np.isinf(end) else end for end in (total.lower, total.upper))
        reported.append(ReportedRow(NO_STEP, *total.key, value, lower, upper, price))
    rows = users_limits(reported)
    table = limits_table(rows)
    if table is not None:
        table.insert(
            0, "step", pd.Series([None if row.step == NO_STEP else index[row.step] for row in rows], dtype=object)
        )
    return table


def _bus_prices(network: Network, records: StepRecords, index: pd.Index) -> pd.DataFrame | None:
    return None if records.bus_prices is None else pd.DataFrame(records.bus_prices, index, network.circuit.buses)


def _storage(operation: Operation, by_unit: ByUnit, index: pd.Index) -> pd.DataFrame | None:
    """Beyond the first columns, it has those that apply."""
    stores, (energy_mwh, spill_mw) = operation.steps.stores, operation.stored
    if not len(stores):
        return None
    et, element = (np.tile(each[stores.unit], len(index)) for each in operation.steps.base.places)
    columns = {"step": index.repeat(len(stores))} | ({"et": et} if (et != "storage").any() else {})
    columns |= {
        "element": element,
        "p_mw": 0.0 - operation.p[:, stores.unit].ravel(),
        "e_mwh": np.clip(energy_mwh, stores.min_mwh, stores.max_mwh).ravel(),
    }
    if stores.inflow_mw.any():
        columns |= {"inflow_mw": stores.inflow_mw.ravel(), "spill_mw": spill_mw.ravel()}
    if "reserve_mw" in by_unit and operation.units.may_hold_reserve[stores.unit].any():
        columns["reserve_mw"] = by_unit["reserve_mw"][:, stores.unit].ravel()
    return pd.DataFrame(columns)
