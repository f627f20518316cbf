"""A lower bound on a box of outputs, by Lagrangian relaxation.

With multipliers y on the constraints the problem falls apart by unit, and the sum of the units' minima is a valid
bound for any y. Only the bound's tightness, never its validity, depends on how well y is chosen.

The losses are made separable around a centre c. With diag(under) ⪯ B ⪯ diag(over),

    tangent(P) + Σ under_i·(P_i − c_i)²  ≤  loss(P)  ≤  tangent(P) + Σ over_i·(P_i − c_i)²

holds for any B, definite or not. The left side serves a positive multiplier and the right side a negative one, as
when emission falls as output rises. Both are exact at c, so a centre at the optimum closes the bound.
"""

from typing import NamedTuple

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats, Ints, Records, jit, kernel
from gridceed.model.pieces import Pieces, nearest_piece
from gridceed.model.problem import Problem
from gridceed.solvers import constraints
from gridceed.solvers.exact.master import solve_master
from gridceed.solvers.exact.unit_minimum import POINT, piece_minimum, tabulate


class Separable(NamedTuple):
    """Row j is constant_j + linear_j·P, plus the curvature terms for a balance, or ΣE for the cap."""

    pieces: Pieces
    ends: Records  # both ends of each piece, tabulated
    constant: Floats
    linear: Floats
    centre: Floats
    under: Floats
    over: Floats
    group: Ints
    equations: int
    cap_row: int  # −1 without a cap
    typical: Floats  # size of each multiplier


def separate(problem: Problem, centre: Floats) -> Separable:
    pieces, balance = problem.smooth, problem.balance
    ends = np.zeros((len(pieces.rows), 2), POINT)
    _tabulate_ends(pieces.rows, ends)
    under, over = np.zeros(len(centre)), np.zeros(len(centre))
    if balance.quadratic.any():
        weight = np.abs(balance.quadratic).sum(axis=1)
        root = np.sqrt(np.where(weight > 0, weight, 1))
        spectrum = np.linalg.eigvalsh((balance.quadratic / root / root[:, None])[np.ix_(weight > 0, weight > 0)])
        under, over = (spectrum[0] - 1e-13) * weight, (spectrum[-1] + 1e-13) * weight
    size, row_size = constraints.scales(problem, centre)
    equations = len(balance.constant)
    cap_row = -1 if problem.emission_cap is None else equations
    empty = np.zeros(0)
    model = Separable(
        pieces, ends, empty, empty, centre, under, over, balance.group, equations, cap_row, size / row_size
    )
    return recentre(problem, model, centre)


def recentre(problem: Problem, model: Separable, centre: Floats) -> Separable:
    linear = constraints.jacobian(problem, centre)
    constant = constraints.residuals(problem, centre) - linear @ centre
    if problem.emission_cap is not None:
        constant[model.cap_row], linear[model.cap_row] = -problem.emission_cap, 0
    return model._replace(constant=constant, linear=linear, centre=centre)


@jit
def relax(
    model: Separable, lower: Floats, upper: Floats, guess: Floats, cutoff: float, tolerance: float
) -> tuple[float, Floats, Floats, Floats]:
    """The bound, its multipliers, the relaxed dispatch, and how far below its true curve each unit is priced.

    Stops early once the bound passes `cutoff`.
    """
    n, m = len(lower), len(guess)
    y, best_y, p, gaps = guess.copy(), guess.copy(), lower.copy(), np.zeros(n)
    ends, first, last = _clip(model, lower, upper)
    for i in range(n):
        if first[i] > last[i]:
            return np.inf, y, p, gaps

    capacity = 2 * m + 60 + 40 * m
    columns, cost = np.zeros((capacity, m + 1)), np.zeros(capacity)
    points = np.empty((capacity, 3, n))  # each column's outputs, objective terms and emissions
    basis, weight, dual = np.empty(m + 1, np.int64), np.zeros(m + 1), np.zeros(m + 1)
    reach = 0.05 * (np.abs(y) + 0.1 * model.typical)
    for j in range(m):
        columns[2 * j, j], columns[2 * j + 1, j] = 1.0, -1.0
        _set_box(model, cost, j, y[j], reach[j])

    bound, origin = -np.inf, 0.0
    for k in range(2 * m, capacity):
        value, dual_value = _price(model, ends, first, last, y, points[k], columns[k])
        if k == 2 * m:
            origin, basis[m] = value, k
            for j in range(m):
                basis[j] = 2 * j + (1 if columns[k, j] > 0 else 0)
        cost[k] = value - origin
        if dual_value > bound:
            bound = dual_value
            for j in range(m):
                best_y[j] = y[j]
        if bound >= cutoff:
            return bound, best_y, p, gaps
        solve_master(columns, cost, k + 1, basis, weight, dual)
        boxed = False
        for j in range(m):
            y[j] = -dual[j] if j < model.equations else max(-dual[j], 0.0)
        for q in range(m + 1):
            j = basis[q] // 2
            is_slack = basis[q] % 2 == 0 and j >= model.equations and cost[basis[q]] == 0
            if j < m and not is_slack and weight[q] * model.typical[j] > 1e-3 * tolerance:
                boxed = True
                reach[j] = min(4 * reach[j], 1e9 * model.typical[j])
                _set_box(model, cost, j, best_y[j], reach[j])
        above = dual[m] + origin
        if not boxed and above - bound <= max(0.1 * tolerance, 1e-4 * min(cutoff - above, 1e-3 * abs(above))):
            break

    _mix(model, points, basis, weight, best_y, p, gaps)
    for i in range(n):
        p[i] = min(max(p[i], lower[i]), upper[i])
    return bound, best_y, p, gaps


@kernel
def _set_box(model: Separable, cost: Floats, j: int, middle: float, reach: float) -> None:
    cost[2 * j] = -(middle - reach) if j < model.equations else -max(middle - reach, 0.0)
    cost[2 * j + 1] = middle + reach


@kernel
def _tabulate_ends(rows: Records, ends: Records) -> None:
    for k in range(len(rows)):
        tabulate(rows[k], rows[k]["lo"], ends[k, 0])
        tabulate(rows[k], rows[k]["hi"], ends[k, 1])


@jit
def _clip(model: Separable, lower: Floats, upper: Floats) -> tuple[Records, Ints, Ints]:
    """The pieces' ends within the box, and each unit's first and last piece there."""
    rows, start = model.pieces.rows, model.pieces.start
    ends, first, last = model.ends.copy(), start[:-1].copy(), start[1:].copy()
    for i in range(len(lower)):
        a, b = start[i], start[i + 1] - 1
        while a <= b and rows[a]["hi"] < lower[i]:
            a += 1
        while a <= b and rows[b]["lo"] > upper[i]:
            b -= 1
        if a <= b and rows[a]["lo"] < lower[i]:
            tabulate(rows[a], lower[i], ends[a, 0])
        if a <= b and rows[b]["hi"] > upper[i]:
            tabulate(rows[b], upper[i], ends[b, 1])
        first[i], last[i] = a, b if lower[i] <= upper[i] else a - 1
    return ends, first, last


@kernel
def _price(
    model: Separable, ends: Records, first: Ints, last: Ints, y: Floats, point: Floats, column: Floats
) -> tuple[float, float]:
    """Minimise every unit at y, and fill in the column. Returns its objective and the bound that it gives."""
    rows, linear, m = model.pieces.rows, model.linear, len(y)
    emission_price = y[model.cap_row] if model.cap_row >= 0 else 0.0
    value = magnitude = 0.0
    for j in range(m):
        column[j] = model.constant[j]
    column[m] = 1.0
    for i in range(len(first)):
        g, c = model.group[i], model.centre[i]
        curvature = model.under[i] if y[g] >= 0 else model.over[i]
        a = y[g] * curvature
        unit = rows[first[i]]
        b = unit["toll"] - 2 * a * c
        for j in range(m):
            b += y[j] * linear[j, i]
        best = (np.inf, 0.0, 0.0, 0.0)
        for k in range(first[i], last[i] + 1):
            found = piece_minimum(rows[k], ends[k, 0], ends[k, 1], unit["emission_weight"] + emission_price, b, a)
            if found[0] < best[0]:
                best = found
        _, p, f, e = best
        term = unit["cost_weight"] * f + unit["emission_weight"] * e + unit["toll"] * p
        point[0, i], point[1, i], point[2, i] = p, term, e
        value += term
        magnitude += abs(b * p) + abs(emission_price * e)
        for j in range(m):
            column[j] += linear[j, i] * p
        column[g] += curvature * (p - c) ** 2
        if model.cap_row >= 0:
            column[model.cap_row] += e
    # Large multipliers magnify rounding in the residuals, so the bound gives that much away.
    bound = value - 1e-14 * magnitude
    for j in range(m):
        bound += y[j] * column[j]
    return value, bound


@kernel
def _mix(model: Separable, points: Floats, basis: Ints, weight: Floats, y: Floats, p: Floats, gaps: Floats) -> None:
    """The master's mixture of dispatches, and how far each unit's terms there lie above the mixture of their values.

    A convex term earns no credit against a concave one, as the constraint that it belongs to need not bind at p.
    """
    rows, start, m = model.pieces.rows, model.pieces.start, len(y)
    emission_price = y[model.cap_row] if model.cap_row >= 0 else 0.0
    for i in range(len(p)):
        g = model.group[i]
        a = y[g] * (model.under[i] if y[g] >= 0 else model.over[i])
        total = x = square = value = emission = 0.0
        for q in range(m + 1):
            k, share = basis[q], weight[q]
            if k >= 2 * m:
                total, x, square = total + share, x + share * points[k, 0, i], square + share * points[k, 0, i] ** 2
                value, emission = value + share * points[k, 1, i], emission + share * points[k, 2, i]
        if total > 0:
            x = p[i] = x / total
            piece = rows[nearest_piece(rows, start[i], start[i + 1], x)]
            gaps[i] = max(curves.value(piece, x) - value / total, 0.0) + max(a * (x * x - square / total), 0.0)
            gaps[i] += emission_price * max(curves.emission(piece, x) - emission / total, 0.0)
            if not piece["lo"] - 1e-9 <= x <= piece["hi"] + 1e-9:
                gaps[i] = np.inf
