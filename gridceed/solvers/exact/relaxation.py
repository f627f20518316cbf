"""A lower bound on a box of outputs, by Lagrangian relaxation.

With multipliers on the constraints the problem falls apart by unit, and the sum of the units' minima is a valid bound
for any multipliers. Only the bound's tightness, never its validity, depends on how well they are chosen.

The losses are made separable around a centre c. With diag(under) ⪯ B ⪯ diag(over),

    tangent(P) + Σ under_i·(P_i − c_i)²  ≤  loss(P)  ≤  tangent(P) + Σ over_i·(P_i − c_i)²

holds for any B, definite or not. The left side serves a positive multiplier and the right side a negative one, as
when emission falls as output rises. Both are exact at c, so a centre at the optimum closes the bound.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints, Records
from gridceed.base.compiled import formula, kernel
from gridceed.model.units.pieces import Pieces, capped_on, nearest_piece, objective_on
from gridceed.solvers.exact.master import Master, add_first_column, new_master, solve_master, start_around, widen_boxes
from gridceed.solvers.exact.unit_minimum import Pricing, tabulate, tabulated_ends, unit_minimum
from gridceed.solvers.one_step.problem import Problem

OUTPUT, OBJECTIVE, FIRST_CAP = 0, 1, 2  # the rows of a dispatch that a column of the master problem stands for


class Separable(NamedTuple):
    """Constraint j is constant_j + linear_j·P, plus the curvature terms for a balance, or the sum under a cap."""

    pieces: Pieces
    ends: Records  # both ends of each piece, tabulated
    constant: Floats
    linear: Floats
    centre: Floats
    under: Floats
    over: Floats
    group: Ints
    equations: int
    caps: int
    typical: Floats  # size of each multiplier


class Box(NamedTuple):
    """The pieces' ends within a box of outputs, and each unit's first and last piece there."""

    ends: Records
    first: Ints
    last: Ints


def separate(problem: Problem, centre: Floats) -> Separable:
    pieces, balance = problem.smooth, problem.balance
    under, over = np.zeros(len(centre)), np.zeros(len(centre))
    if balance.quadratic.any():
        weight = np.abs(balance.quadratic).sum(axis=1)
        root = np.sqrt(np.where(weight > 0, weight, 1))
        spectrum = np.linalg.eigvalsh((balance.quadratic / root / root[:, None])[np.ix_(weight > 0, weight > 0)])
        under, over = (spectrum[0] - 1e-13) * weight, (spectrum[-1] + 1e-13) * weight
    objective_slope, row_slopes = problem.typical_slopes
    model = Separable(
        pieces=pieces,
        ends=tabulated_ends(pieces),
        constant=np.zeros(0),
        linear=np.zeros((0, 0)),
        centre=centre,
        under=under,
        over=over,
        group=balance.group,
        equations=problem.equations,
        caps=len(problem.caps),
        typical=objective_slope / row_slopes,
    )
    return recentre(problem, model, centre)


def recentre(problem: Problem, model: Separable, centre: Floats) -> Separable:
    compiled, tangent = problem.compiled, problem.balance.jacobian(centre)
    constant = [problem.balance.shortfall(centre) - tangent @ centre, -compiled.cap_bounds, -compiled.limit_bounds]
    linear = [tangent, np.zeros((model.caps, len(centre))), compiled.limit_rows]
    return model._replace(constant=np.concatenate(constant), linear=np.concatenate(linear), centre=centre)


class Scratch(NamedTuple):
    """What `relax` works in. Compiled code that makes no array is compiled much sooner."""

    box: Box
    master: Master
    dispatches: Floats  # by column of the master problem: row × unit
    multipliers: Floats

    @classmethod
    def of(cls, model: Separable) -> "Scratch":
        units, master = len(model.centre), new_master(model.typical, model.equations)
        box = Box(model.ends.copy(), np.zeros(units, np.int64), np.zeros(units, np.int64))
        dispatches = np.empty((len(master.cost), FIRST_CAP + model.caps, units))
        return cls(box, master, dispatches, np.zeros(len(model.typical)))


def relax(
    model: Separable, scratch: Scratch, lower: Floats, upper: Floats, guess: Floats, cutoff: float, tolerance: float
) -> tuple[float, Floats, Floats, Floats]:
    """The bound, its multipliers, the relaxed dispatch, and how far below its true curve each unit is priced."""
    multipliers, p, gaps = guess.copy(), lower.copy(), np.zeros(len(lower))
    scratch.multipliers[:] = guess
    scratch.box.ends.view(np.float64)[:] = model.ends.view(np.float64)
    bound = _generate_columns(model, scratch, lower, upper, cutoff, tolerance, multipliers, p, gaps)
    return bound, multipliers, p, gaps


@kernel
def _generate_columns(
    model: Separable,
    scratch: Scratch,
    lower: Floats,
    upper: Floats,
    cutoff: float,
    tolerance: float,
    best_multipliers: Floats,
    p: Floats,
    gaps: Floats,
) -> float:
    """Minimise the units at the multipliers, and take the next ones from the best mixture of all the dispatches so far.

    It stops once the bound passes `cutoff`, or the mixture is no dearer than the bound. The last three are filled in.
    """
    box, master, dispatches, multipliers = scratch
    _clip(model.pieces, lower, upper, box)
    for i in range(len(lower)):
        if box.first[i] > box.last[i]:
            return np.inf

    start_around(master, multipliers)
    bound, first_value, first_column = -np.inf, 0.0, 2 * len(multipliers)
    for k in range(first_column, len(master.cost)):
        value, dual_value = _minimise_units(model, box, multipliers, dispatches[k], master.columns[k])
        if k == first_column:
            first_value = value
            add_first_column(master)
        master.cost[k] = value - first_value  # differences keep more digits
        if dual_value > bound:
            bound = dual_value
            for j in range(len(multipliers)):
                best_multipliers[j] = multipliers[j]
        if bound >= cutoff:
            return bound
        mixture = first_value + solve_master(master, k + 1, multipliers)
        boxed_in = widen_boxes(master, best_multipliers, tolerance)
        near_enough = max(0.1 * tolerance, 1e-4 * min(cutoff - mixture, 1e-3 * abs(mixture)))
        if not boxed_in and mixture - bound <= near_enough:
            break

    _mix(model, master, dispatches, best_multipliers, p, gaps)
    for i in range(len(p)):
        p[i] = min(max(p[i], lower[i]), upper[i])
    return bound


@kernel
def _clip(pieces: Pieces, lower: Floats, upper: Floats, box: Box) -> None:
    """A box that has the pieces' own ends."""
    rows = pieces.rows
    for i in range(len(lower)):
        first, last = pieces.start[i], pieces.start[i + 1] - 1
        while first <= last and rows[first]["hi"] < lower[i]:
            first += 1
        while first <= last and rows[last]["lo"] > upper[i]:
            last -= 1
        if first <= last and rows[first]["lo"] < lower[i]:
            tabulate(pieces, first, lower[i], box.ends[first, 0])
        if first <= last and rows[last]["hi"] > upper[i]:
            tabulate(pieces, last, upper[i], box.ends[last, 1])
        box.first[i], box.last[i] = first, last if lower[i] <= upper[i] else first - 1


@formula
def _loss_curvature(model: Separable, multipliers: Floats, i: int) -> float:
    return model.under[i] if multipliers[model.group[i]] >= 0 else model.over[i]


@kernel
def _minimise_units(
    model: Separable, box: Box, multipliers: Floats, dispatch: Floats, residuals: Floats
) -> tuple[float, float]:
    """Fill in the dispatch and its residuals. Returns its objective, and the bound that it gives."""
    count, cap_prices = len(multipliers), multipliers[model.equations : model.equations + model.caps]
    value = magnitude = 0.0
    for j in range(count):
        residuals[j] = model.constant[j]
    for i in range(len(box.first)):
        curvature, centre = _loss_curvature(model, multipliers, i), model.centre[i]
        quadratic = multipliers[model.group[i]] * curvature
        linear = -2 * quadratic * centre
        for j in range(count):
            linear += multipliers[j] * model.linear[j, i]
        _, p, piece = unit_minimum(
            model.pieces, box.ends, box.first[i], box.last[i], Pricing(cap_prices, linear, quadratic)
        )
        dispatch[OUTPUT, i], dispatch[OBJECTIVE, i] = p, objective_on(model.pieces, piece, p)
        value += dispatch[OBJECTIVE, i]
        magnitude += abs(linear * p)
        for j in range(count):
            residuals[j] += model.linear[j, i] * p
        residuals[model.group[i]] += curvature * (p - centre) ** 2
        for cap in range(model.caps):
            dispatch[FIRST_CAP + cap, i] = capped = capped_on(model.pieces, cap, piece, p)
            residuals[model.equations + cap] += capped
            magnitude += abs(cap_prices[cap] * capped)
    # Large multipliers magnify rounding in the residuals, so the bound gives that much away.
    bound = value - 1e-14 * magnitude
    for j in range(count):
        bound += multipliers[j] * residuals[j]
    return value, bound


@formula
def _means(master: Master, entries: Floats) -> tuple[float, float]:
    """Of one entry of each dispatch, and of its square, over the master's mixture."""
    total = squares = weights = 0.0
    for position, k in enumerate(master.basis):
        if k >= 2 * len(master.reach):
            total += master.weight[position] * entries[k]
            squares += master.weight[position] * (entries[k] * entries[k])
            weights += master.weight[position]
    return total / weights, squares / weights


@kernel
def _mix(model: Separable, master: Master, dispatches: Floats, multipliers: Floats, p: Floats, gaps: Floats) -> None:
    """The master's mixture of dispatches, and how far each unit's terms there lie above the mixture of their values.

    A convex term earns no credit against a concave one, as the constraint that it belongs to need not bind at p.
    """
    pieces = model.pieces
    for i in range(len(p)):
        mixed, mean_square = _means(master, dispatches[:, OUTPUT, i])
        if np.isnan(mixed):
            continue
        p[i], k = mixed, nearest_piece(pieces.rows, pieces.start[i], pieces.start[i + 1], mixed)
        quadratic = multipliers[model.group[i]] * _loss_curvature(model, multipliers, i)
        gaps[i] = max(objective_on(pieces, k, mixed) - _means(master, dispatches[:, OBJECTIVE, i])[0], 0.0)
        gaps[i] += max(quadratic * (mixed * mixed - mean_square), 0.0)
        for cap in range(model.caps):
            above = capped_on(pieces, cap, k, mixed) - _means(master, dispatches[:, FIRST_CAP + cap, i])[0]
            gaps[i] += multipliers[model.equations + cap] * max(above, 0.0)
        edge = 1e-9 * pieces.precision
        if not pieces.rows[k]["floor"] - edge <= mixed <= pieces.rows[k]["ceiling"] + edge:
            gaps[i] = np.inf
