"""What solvers do with the rows that hold only if they can: limit their overload, ask about it, and start within it."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import OVERLOAD, Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import NO_STEP

SLIGHT = 1e-3  # of the typical power


def total_of(f: Formulation) -> Linear:
    """By step."""
    assert f.overload is not None
    return f.overload.total


def left_in(plan: Plan) -> Floats:
    """By step. One too slight to act on counts as none."""
    f = plan.formulation
    by_step = np.zeros(f.steps) if f.overload is None else plan[total_of(f)]
    return np.where(by_step > SLIGHT * f.base_mw, by_step, 0.0)


def excesses_of(f: Formulation) -> Linear:
    """Flat: the variables that add up to the overload."""
    assert f.overload is not None
    matrix = f.matrix
    return Linear.of_columns(matrix.column[np.isin(matrix.row, f.overload.rows) & (matrix.weight > 0)])


def is_limited(f: Formulation) -> bool:
    return f.overload is not None and bool(np.isfinite(f.bounds(total_of(f))[1]).all())


def is_minded(f: Formulation) -> bool:
    """Whether it is limited or priced. Until then such rows could change nothing."""
    return is_limited(f) or (f.overload is not None and bool(f.costs[total_of(f).index].any()))


def keeps_bounds_valid(f: Formulation) -> bool:
    """Whether a bound on `f` is one on the study. With a price on the overload, or a window's share, it is not."""
    return f.overload is None or (is_limited(f) and (f.horizon.is_whole or not f.bounds(total_of(f))[1].any()))


def limited_to(f: Formulation, most_mw: float) -> Formulation:
    """A copy, with the limit on the sum over the steps. At 0 the rows are on the outputs alone."""
    limited = f.with_bounds(total_of(f), 0.0, most_mw).with_bounds(excesses_of(f), 0.0, most_mw)
    if f.steps > 1 and most_mw:
        limited.require(OVERLOAD, total_of(f)[None].sum() <= most_mw, at=(NO_STEP, 0))
    return limited


def start_within(f: Formulation, known: Floats) -> Floats:
    """These values of the first columns, and as much excess as the rows need there."""
    matrix, values = f.matrix, np.append(known, f.columns.start[len(known) :])
    for variables in (excesses_of(f), total_of(f)):
        values[variables.index] = 0
        entries = f.columns.among(variables.index)[matrix.column] & (matrix.weight < 0)
        np.maximum.at(values, matrix.column[entries], matrix.excess(values)[matrix.row[entries]])
    return values
