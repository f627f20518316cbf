"""The master problem of column generation: the best mixture of the dispatches found so far.

    minimise Σ θ_k·value_k   with   Σ θ_k·residual_k = 0,  Σ θ_k = 1,  θ ≥ 0

Its multipliers are the next ones to try. With m constraints, columns 0 to 2m − 1 are artificial, and their costs hold
multiplier j between −cost[2j] and cost[2j + 1] (the box-step method). It has a handful of rows and is solved again
after every new column, in microseconds, so it is a dense simplex method that keeps its basis.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.compiled import formula, kernel


class Master(NamedTuple):
    columns: Floats  # each column's residuals, and last the 1 of a dispatch
    cost: Floats
    basis: Ints
    weight: Floats  # θ of the columns in the basis
    dual: Floats  # minus the multipliers, and last the mixture's value
    reach: Floats  # half the width of each multiplier's box
    typical: Floats
    equations: int  # the multipliers of the other constraints are not negative
    inverse: Floats  # of the basis. This and the next two are scratch
    matrix: Floats
    entering: Floats


def new_master(typical: Floats, equations: int) -> Master:
    """With room for as many dispatches as will be tried."""
    count = len(typical)
    size, room = count + 1, 2 * count + 60 + 40 * count
    columns = np.zeros((room, size))
    columns[0 : 2 * count : 2, :count], columns[1 : 2 * count : 2, :count] = np.eye(count), -np.eye(count)
    columns[2 * count :, count] = 1.0
    return Master(
        columns=columns,
        cost=np.zeros(room),
        basis=np.zeros(size, np.int64),
        weight=np.zeros(size),
        dual=np.zeros(size),
        reach=np.zeros(count),
        typical=typical,
        equations=equations,
        inverse=np.zeros((size, size)),
        matrix=np.zeros((size, size)),
        entering=np.zeros(size),
    )


@formula
def start_around(master: Master, guess: Floats) -> None:
    for j in range(len(guess)):
        master.reach[j] = 0.05 * (abs(guess[j]) + 0.1 * master.typical[j])
        _set_box(master, j, guess[j])
    for j in range(len(master.basis)):
        master.weight[j] = master.dual[j] = 0.0


@formula
def add_first_column(master: Master) -> None:
    """The first dispatch, with the artificial columns that cancel its residuals, is a feasible basis."""
    count = len(master.reach)
    master.basis[count] = 2 * count
    for j in range(count):
        master.basis[j] = 2 * j + (1 if master.columns[2 * count, j] > 0 else 0)


@kernel
def widen_boxes(master: Master, centre: Floats, tolerance: float) -> bool:
    """Widen, around the best multipliers, each box that holds its multiplier back. True if any did."""
    widened = False
    for position, k in enumerate(master.basis):
        j = k // 2
        is_slack = k % 2 == 0 and j >= master.equations and master.cost[k] == 0
        if j < len(centre) and not is_slack and master.weight[position] * master.typical[j] > 1e-3 * tolerance:
            widened = True
            master.reach[j] = min(4 * master.reach[j], 1e9 * master.typical[j])
            _set_box(master, j, centre[j])
    return widened


@formula
def _set_box(master: Master, j: int, middle: float) -> None:
    least = middle - master.reach[j]
    master.cost[2 * j] = -least if j < master.equations else -max(least, 0.0)
    master.cost[2 * j + 1] = middle + master.reach[j]


@kernel
def solve_master(master: Master, used: int, multipliers: Floats) -> float:
    """The value of the best mixture of the first `used` columns. Its multipliers are filled in."""
    _simplex(master, used)
    for j in range(len(multipliers)):
        multipliers[j] = -master.dual[j] if j < master.equations else max(-master.dual[j], 0.0)
    return master.dual[len(multipliers)]


@kernel
def _simplex(master: Master, used: int) -> None:
    """From a feasible basis to the best."""
    columns, cost, basis, weight, dual = master.columns, master.cost, master.basis, master.weight, master.dual
    inverse, entering, size = master.inverse, master.entering, len(basis)
    for _ in range(20 * size + 20):
        if not _invert(columns, basis, inverse, master.matrix):
            return
        for r in range(size):
            weight[r] = max(inverse[r, size - 1], 0.0)
            dual[r] = 0.0
            for q in range(size):
                dual[r] += cost[basis[q]] * inverse[q, r]
        enter, steepest = -1, 0.0
        for k in range(used):
            reduced, magnitude = cost[k], abs(cost[k])
            for r in range(size):
                reduced -= dual[r] * columns[k, r]
                magnitude += abs(dual[r] * columns[k, r])
            if reduced < min(steepest, -1e-12 * magnitude) and not _is_among(k, basis):
                enter, steepest = k, reduced
        if enter < 0:
            return
        leave, ratio = -1, np.inf
        for q in range(size):
            entering[q], magnitude = 0.0, 0.0
            for r in range(size):
                entering[q] += inverse[q, r] * columns[enter, r]
                magnitude += abs(inverse[q, r] * columns[enter, r])
            if entering[q] > 1e-11 * magnitude and weight[q] / entering[q] < ratio:
                leave, ratio = q, weight[q] / entering[q]
        if leave < 0:
            return
        basis[leave] = enter


@formula
def _is_among(column: int, basis: Ints) -> bool:
    """As `in` does, which takes long to compile."""
    times = 0
    for k in basis:
        times += k == column
    return times > 0


@kernel
def _invert(columns: Floats, basis: Ints, inverse: Floats, matrix: Floats) -> bool:
    """Gauss-Jordan elimination with row pivoting. False if the basis is singular."""
    size = len(basis)
    for r in range(size):
        for q in range(size):
            matrix[r, q], inverse[r, q] = columns[basis[q], r], 1.0 if r == q else 0.0
    for q in range(size):
        pivot = q
        for r in range(q + 1, size):
            if abs(matrix[r, q]) > abs(matrix[pivot, q]):
                pivot = r
        head = matrix[pivot, q]
        if head == 0:
            return False
        for k in range(size):
            matrix[pivot, k], matrix[q, k] = matrix[q, k], matrix[pivot, k] / head
            inverse[pivot, k], inverse[q, k] = inverse[q, k], inverse[pivot, k] / head
        for r in range(size):
            factor = matrix[r, q]
            if r != q and factor != 0:
                for k in range(size):
                    matrix[r, k] -= factor * matrix[q, k]
                    inverse[r, k] -= factor * inverse[q, k]
    return True
