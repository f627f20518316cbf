"""The network's limits that a plan stands on or passes, by their labels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.formulation.plan import BINDS, Plan
from gridceed.formulation.sets import Label, Rows
from gridceed.model.network.machines import CONSUMERS

KEY = ["kind", "et", "element"]
MATERIAL = 1e-6  # of the greatest price of the balance, each times its scale


class _Limits(NamedTuple):
    """In each element's own sign convention."""

    kind: Texts
    et: Texts
    element: Ints
    value: Floats
    limit: Floats
    weight: Floats  # a shadow price, or how badly it is passed


_NONE = _Limits(np.zeros(0, object), np.zeros(0, object), np.zeros(0, np.int64), *np.zeros((3, 0)))


def binding_limits(plan: Plan) -> pd.DataFrame:
    """With what relaxing each by one pu, Mvar, degree or percent of loading would save."""
    assert plan.multipliers is not None
    f, columns, binding = plan.formulation, plan.formulation.columns, []
    material = MATERIAL * np.abs(plan.multipliers * f.matrix.scale)[f.matrix.is_balance].max()
    for variables in f.variables:
        if variables.label and plan.bound_multipliers is not None:
            at, multiplier = variables.index, plan.bound_multipliers[variables.index]
            limit = np.where(multiplier > 0, columns.upper[at], columns.lower[at])
            binds = ~columns.is_fixed[at] & (np.abs(plan.values[at] - limit) < BINDS * columns.scale[at])
            binds &= np.abs(multiplier) * columns.scale[at] > material
            figures = (each[binds] for each in (plan.values[at], limit, np.abs(multiplier)))
            binding.append(_described(variables.label, variables.element[binds], multiplier[binds] > 0, *figures))
    for rows in (rows for rows in f.rows if rows.label and len(rows.index)):
        prices = plan.shadow_prices(rows)
        binds = prices * f.matrix.scale[rows.index] > material
        binding.append(_described_rows(plan, rows, binds, plan.multipliers[rows.index] > 0, prices))
    limits = _joined(binding)
    # A branch has a row at each end, and relaxing its limit relaxes both.
    first_of: dict[tuple[str, str, int], int] = {}
    keys = zip(limits.kind, limits.et, limits.element, strict=True)
    first = np.array([first_of.setdefault(key, row) for row, key in enumerate(keys)], dtype=int)
    limits = limits._replace(weight=np.bincount(first, limits.weight).astype(float))
    names = (*_Limits._fields[:-1], "shadow_price")
    return pd.DataFrame({name: cells[np.unique(first)] for name, cells in zip(names, limits, strict=True)})


def passed_limits(nearest: Plan) -> pd.DataFrame:
    """Those that a softened plan passes, the worst first."""
    passed = []
    for rows in nearest.formulation.rows:
        if rows.label and rows.excess is not None:
            excess = nearest[rows.excess]
            badness = np.abs(excess) * rows.label.weight / nearest.formulation.matrix.scale[rows.index]
            passed.append(_described_rows(nearest, rows, badness > BINDS, excess > 0, badness))
    table = pd.DataFrame(_joined(passed)._asdict()).sort_values("weight", ascending=False, kind="stable")
    return table.drop_duplicates(KEY).drop(columns="weight").reset_index(drop=True)


def _described_rows(plan: Plan, rows: Rows, chosen: Bools, is_upper: Bools, weight: Floats) -> _Limits:
    assert rows.label is not None
    label, matrix, element = rows.label, plan.formulation.matrix, rows.element[chosen]
    value = plan.row_values(rows)[chosen]
    limit = np.where(is_upper, matrix.upper[rows.index], matrix.lower[rows.index])[chosen]
    if label.reported is not None:
        quantity = plan[label.reported][rows.step[chosen], element]
        value, limit = quantity, quantity + limit - value
    shown = label.shown(value, limit) if label.shown else value
    return _described(label, element, is_upper[chosen], shown, limit, weight[chosen])


def _described(label: Label, element: Ints, is_upper: Bools, value: Floats, limit: Floats, weight: Floats) -> _Limits:
    et = label.et[element]
    draws = np.isin(et, CONSUMERS) & (et != "dcline")
    kind = np.where(is_upper != draws, f"max_{label.quantity}", f"min_{label.quantity}")
    sign = np.where(draws, -1, 1)
    return _Limits(kind, et, label.element[element], sign * value, sign * limit, weight)


def _joined(several: list[_Limits]) -> _Limits:
    return _Limits(*map(np.concatenate, zip(_NONE, *several, strict=True)))
