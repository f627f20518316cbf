"""Solved steps as plain data, which can be saved and sent."""

from typing import Any

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import COST
from gridceed.formulation.parts.limits import LIMIT
from gridceed.formulation.parts.reserve import RESERVE
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import NO_STEP
from gridceed.model.network.network import Network

Record = dict[str, Any]


def step_records(plan: Plan, count: int) -> list[Record]:
    """Of the first steps. Amounts are per hour, with those of starts and stops spread over their step."""
    f, horizon = plan.formulation, plan.formulation.horizon
    objective, scale = plan[f.objective], plan.objective_scale
    further_cost = plan[f.further_cost]
    totals = [plan[total.hourly] for total in f.totals]
    reserve_price, limits = np.full(f.steps, np.nan), limit_rows(plan)
    for rows in f.rows_named(RESERVE):
        reserve_price[rows.step] = plan.shadow_prices(rows)
    records = []
    for step, system in enumerate(horizon.steps[:count]):
        p, units, point = plan.p[step], system.units, plan.operating_point(step)
        switching = {name: float(amount[step].sum()) for name, amount in horizon.switch_amounts.items()}
        h = horizon.weights[step].penalty_factors.get(units.pollutant_named(horizon.goal.pollutant) or "")
        record = {
            "p": p,
            "running": units.running.astype(float),
            "demand_mw": system.demand_mw,
            "cost": float(units.cost(p).sum() + further_cost[step]) + switching.get(COST, 0.0),
            "start_cost": switching.get(COST, 0.0),
            "emissions": [float(each.sum()) + switching.get(name, 0.0) for name, each in units.emissions(p).items()],
            "objective_value": float(objective[step]),
            "objective_scale": float(scale[step]),
            "widening": system.widening,
            "penalty_factor": h if isinstance(h, float) else None,
            "fixed_injection_mw": point.fixed_injection_mw,
            "loss_mw": point.loss_mw,
            "mismatch_mw": point.mismatch_mw,
            "price": plan.demand_price(step),
            "local": plan.multipliers is not None and not horizon.switch_amounts,
            "misjudges_losses": plan.misjudges_losses,
            "totals": [float(hourly[step]) for hourly in totals],
            "limits": [row[1:] for row in limits if row[0] == step],
        }
        if system.reserve_mw is not None:
            record["reserve_price"] = float(reserve_price[step])
        if isinstance(system, Network):
            prices = None if plan.multipliers is None else f.network.node_prices(f, step, plan.multipliers)
            if prices is not None:
                record["bus_prices"] = prices[system.circuit.bus_node]
            if point.vm is not None:
                record |= {"q": point.q, "vm": point.vm, "va": point.va}
        records.append(record)
    return records


def limit_rows(plan: Plan) -> list[tuple[int, str, float, float, float, float]]:
    """The user's limits: step, name, value, min, max and shadow price. NaN stands for none."""
    matrix = plan.formulation.matrix
    found: list[tuple[int, str, float, float, float, float]] = []
    for rows in plan.formulation.rows_named(LIMIT):
        lower, upper = (
            np.where(np.isinf(limit[rows.index]), np.nan, limit[rows.index]) for limit in (matrix.lower, matrix.upper)
        )
        names = [str(rows.subject)] * len(lower)
        values, prices = plan.row_values(rows), plan.shadow_prices(rows)
        found += zip(rows.step.tolist(), names, values, lower, upper, prices, strict=True)
    return found


def total_prices(plan: Plan) -> list[float]:
    """For each of the formulation's totals: what relaxing it by one unit saves."""
    rows = {
        (each.name, each.subject): each for each in plan.formulation.rows if len(each.step) and each.step[0] == NO_STEP
    }
    keys = [(total.name, total.subject) for total in plan.formulation.totals]
    return [float(plan.shadow_prices(rows[key])[0]) if key in rows else 0.0 for key in keys]


class Ledger:
    """The steps' records as arrays, filled in any order."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.columns: dict[str, Floats] = {}
        self.limits: dict[int, list[Any]] = {}

    def enter(self, step: int, record: Record) -> None:
        for name, value in record.items():
            if name == "limits":
                self.limits |= {step: value} if value else {}
                continue
            value = np.asarray(np.nan if value is None else value, dtype=float)
            if name not in self.columns:
                self.columns[name] = np.full((self.count, *value.shape), np.nan)
            self.columns[name][step] = value

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns
