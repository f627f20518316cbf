"""The network's limits that a plan stands on or passes, by their labels."""

from typing import Any

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.plan import BINDS, Plan
from gridceed.formulation.sets import Label, Rows
from gridceed.model.network.machines import CONSUMERS

KEY = ["kind", "et", "element"]
COLUMNS = [*KEY, "value", "limit"]


def binding_limits(plan: Plan) -> pd.DataFrame:
    """With what relaxing each by one pu, Mvar, degree or percent of loading would save."""
    assert plan.multipliers is not None
    f, columns, found = plan.formulation, plan.formulation.columns, []
    material = 1e-6 * np.abs(plan.multipliers * f.matrix.scale)[f.matrix.is_balance].max()
    for variables in f.variables:
        if variables.label and plan.bound_multipliers is not None:
            at, multiplier = variables.index, plan.bound_multipliers[variables.index]
            limit = np.where(multiplier > 0, columns.upper[at], columns.lower[at])
            binds = ~columns.is_fixed[at] & (np.abs(plan.values[at] - limit) < BINDS * columns.scale[at])
            binds &= np.abs(multiplier) * columns.scale[at] > material
            element, value = variables.element[binds], plan.values[at][binds]
            described = _described(variables.label, element, multiplier[binds] > 0, value, limit[binds])
            found.append((*described, np.abs(multiplier[binds])))
    for rows in (rows for rows in f.rows if rows.label and len(rows.index)):
        prices = plan.shadow_prices(rows)
        binds = prices * f.matrix.scale[rows.index] > material
        found.append((*_described_rows(plan, rows, binds, plan.multipliers[rows.index][binds] > 0), prices[binds]))
    limits = _joined(found, "shadow_price")
    # A branch has a row at each end, and relaxing its limit relaxes both.
    first_of: dict[tuple[Any, ...], int] = {}
    keys = zip(*(limits[name] for name in KEY), strict=True)
    first = np.array([first_of.setdefault(key, row) for row, key in enumerate(keys)], dtype=int)
    limits["shadow_price"] = np.bincount(first, limits["shadow_price"]).astype(float)
    return pd.DataFrame({name: cells[np.unique(first)] for name, cells in limits.items()})


def passed_limits(nearest: Plan) -> pd.DataFrame:
    """Those that a softened plan passes, the worst first."""
    found = []
    for rows in nearest.formulation.rows:
        if rows.label and rows.excess is not None:
            excess = nearest[rows.excess]
            badness = np.abs(excess) * rows.label.weight / nearest.formulation.matrix.scale[rows.index]
            passed = badness > BINDS
            found.append((*_described_rows(nearest, rows, passed, excess[passed] > 0), badness[passed]))
    table = pd.DataFrame(_joined(found, "badness")).sort_values("badness", ascending=False, kind="stable")
    return table.drop_duplicates(KEY)[COLUMNS].reset_index(drop=True)


def _described_rows(plan: Plan, rows: Rows, chosen: Any, is_upper: Any) -> tuple[Any, ...]:
    assert rows.label is not None
    label = rows.label
    matrix = plan.formulation.matrix
    element = rows.element[chosen]
    index = rows.index[chosen]
    value = plan.row_values(rows)[chosen]
    limit = np.where(is_upper, matrix.upper[index], matrix.lower[index])
    if label.reported is not None:
        quantity = plan[label.reported][rows.step[chosen], element]
        value, limit = quantity, quantity + limit - value
    return _described(label, element, is_upper, label.shown(value, element) if label.shown else value, limit)


def _described(label: Label, element: Ints, is_upper: Any, value: Floats, limit: Floats) -> tuple[Any, ...]:
    """In the element's own sign convention."""
    et = label.et[element]
    drawn = np.isin(et, CONSUMERS) & (et != "dcline")
    kind = np.where(is_upper != drawn, f"max_{label.quantity}", f"min_{label.quantity}")
    return kind, et, label.element[element], np.where(drawn, -value, value), np.where(drawn, -limit, limit)


def _joined(found: list[tuple[Any, ...]], last: str) -> dict[str, Any]:
    nothing = (np.zeros(0, object), np.zeros(0, object), np.zeros(0, int), *np.zeros((3, 0)))
    return dict(zip([*COLUMNS, last], map(np.concatenate, zip(nothing, *found, strict=True)), strict=True))
