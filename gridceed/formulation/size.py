"""How much memory a horizon's steps take. It is reckoned from the problem, so that every machine gives one result."""

import numpy as np

from gridceed.formulation.core import Formulation

# What tangents and solvers add to one step's rows: for a column, a switched unit, and a stop that a start may match.
ENTRIES_PER_COLUMN, ENTRIES_PER_SWITCH, ENTRIES_PER_MATCH = 10, 100, 8


def entries_per_step(one_step: Formulation, horizon_h: float) -> int:
    """Of the rows of a horizon of so many hours, of which this is the first step."""
    entries = len(one_step.matrix.row) + ENTRIES_PER_COLUMN * one_step.column_count
    if not one_step.horizon.commit:
        return entries
    rules = one_step.units.rules
    least_h = np.minimum([rules.min_up_h, rules.min_down_h], horizon_h).sum()
    warm_h = sum(min(costs[-1][0], horizon_h) for costs in rules.start_cost.values())
    of_history = int((least_h + ENTRIES_PER_MATCH * warm_h) / one_step.hours)
    return entries + ENTRIES_PER_SWITCH * len(one_step.units) + of_history
