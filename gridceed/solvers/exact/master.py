"""The master problem of column generation: the best mixture of the dispatches found so far.

    minimise Σ θ_k·value_k   with   Σ θ_k·residual_k = 0,  Σ θ_k = 1,  θ ≥ 0

Its multipliers are the next ones to try. With m constraints, columns 0 to 2m − 1 are artificial, and their costs hold
multiplier j between −cost[2j] and cost[2j + 1] (the box-step method). It has a handful of rows and is solved again
after every new column, in microseconds, so it is a dense simplex method that keeps its basis.
"""

import numpy as np

from gridceed.model.compiled import Floats, Ints, jit, kernel


@jit
def solve_master(columns: Floats, cost: Floats, used: int, basis: Ints, weight: Floats, dual: Floats) -> None:
    """From a feasible `basis` to the best, with its `weight`s and `dual`: minus the multipliers, then the value."""
    size = len(basis)
    inverse, scratch, entering = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    for _ in range(20 * size + 20):
        if not _invert(columns, basis, inverse, scratch):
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
            if reduced < min(steepest, -1e-12 * magnitude) and k not in basis:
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
