"""Local refinement that knows valve points.

At a valve-point optimum nearly every unit sits on a valve point or a limit. So the moves take one, two or three
units to a neighbouring one, while another unit keeps the balance. A smooth solve then settles what is left.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.compiled import formula, jit
from gridceed.model.units.pieces import AT_EDGE_MW, Pieces, capped_on, locate, nearest_piece, objective_on
from gridceed.solvers.one_step.local_optimum import refine
from gridceed.solvers.one_step.problem import Problem

TRIALS_PER_PASS = 2_000_000
NO_MOVE = 0  # the first move changes nothing, and pads an exchange of fewer than three units


class _Moves(NamedTuple):
    """Each takes one unit to the next end of a piece, up or down."""

    unit: Ints
    output: Floats
    delivered: Floats  # the change in what reaches the demand, with the losses linearised
    objective: Floats  # the change in it
    limits: Floats  # move × (each cap, then each limit): the change in its sum


def polish(problem: Problem, p: Floats) -> tuple[Floats, Floats | None]:
    """A dispatch no worse than p, with its multipliers if it is a local optimum."""
    p, value = problem.scored(p)
    multipliers = None
    for _ in range(20):
        local = refine(problem, p)
        if local and (refined := problem.scored(local.p_mw)[1]) <= value + 1e-12 * abs(value):
            p, multipliers, value = local.p_mw, local.multipliers, refined
        exchanged, lower = _exchange(problem, p, float(value))
        if lower == value:
            break
        p, multipliers, value = exchanged, None, np.array(lower)
    return p, multipliers


def _exchange(problem: Problem, p: Floats, value: float) -> tuple[Floats, float]:
    pieces = problem.smooth
    balance = problem.balance
    limit_rows = problem.compiled.limit_rows
    if len(pieces.rows) == len(p):
        return p, value
    for _ in range(5 * len(p)):
        delivery = -balance.jacobian(p)[balance.group, np.arange(len(p))]
        room = np.maximum(-problem.residuals(p, locate(pieces, p))[problem.equations :], 0) + 1e-9 * pieces.precision
        moves = _list_moves(pieces, limit_rows, delivery, p)
        for depth in (1, 2, 3):
            trial, score = problem.scored(
                _best_exchange(pieces, limit_rows, moves, balance.group, delivery, p, room, depth)
            )
            if score < value - 1e-10 * abs(value):
                p, value = trial, float(score)
                break
        else:
            break
    return p, value


@formula
def _limit_change(
    pieces: Pieces, limit_rows: Floats, j: int, i: int, here: int, p: float, there: int, x: float
) -> float:
    """In the sum under cap or limit j, when unit i goes from p on the piece `here` to x on the piece `there`."""
    caps = len(pieces.terms) - pieces.objective_layers
    return (
        capped_on(pieces, j, there, x) - capped_on(pieces, j, here, p)
        if j < caps
        else limit_rows[j - caps, i] * (x - p)
    )


@jit
def _list_moves(pieces: Pieces, limit_rows: Floats, delivery: Floats, p: Floats) -> _Moves:
    most = 2 * len(p) + 1
    limits = len(pieces.terms) - pieces.objective_layers + len(limit_rows)
    unit = np.full(most, -1)
    output = np.zeros(most)
    delivered = np.zeros(most)
    objective = np.zeros(most)
    changes, here, count = np.zeros((most, limits)), locate(pieces, p), NO_MOVE + 1
    for i in range(len(p)):
        for side in (-1, 1):
            nearest, there = np.inf, -1
            for k in range(pieces.start[i], pieces.start[i + 1]):
                for edge in (pieces.rows[k]["lo"], pieces.rows[k]["hi"]):
                    if AT_EDGE_MW * pieces.precision < side * (edge - p[i]) < nearest:
                        nearest, there, output[count] = side * (edge - p[i]), k, edge
            if there >= 0:
                unit[count], delivered[count] = i, delivery[i] * (output[count] - p[i])
                objective[count] = objective_on(pieces, there, output[count]) - objective_on(pieces, here[i], p[i])
                for j in range(limits):
                    changes[count, j] = _limit_change(pieces, limit_rows, j, i, here[i], p[i], there, output[count])
                count += 1
    return _Moves(unit[:count], output[:count], delivered[:count], objective[:count], changes[:count])


@formula
def _can_combine(moves: _Moves, group: Ints, balancer: int, a: int, b: int, c: int) -> bool:
    """Whether the moves, which are in order of their units, are of different units in the balancer's island."""
    unit = moves.unit
    if balancer in (unit[a], unit[b], unit[c]) or unit[a] == unit[b] or (c != NO_MOVE and unit[b] == unit[c]):
        return False
    return group[unit[a]] == group[balancer] == group[unit[max(a, b, c)]]


@jit
def _best_exchange(
    pieces: Pieces,
    limit_rows: Floats,
    moves: _Moves,
    group: Ints,
    delivery: Floats,
    p: Floats,
    room: Floats,
    depth: int,
) -> Floats:
    """p after the best `depth` moves together that keep each cap and limit within its `room`."""
    rows, count, here = pieces.rows, len(moves.unit), locate(pieces, p)
    combinations = float(count) ** depth / (1, 2, 6)[depth - 1]
    best, result, edge = 0.0, p.copy(), AT_EDGE_MW * pieces.precision
    for balancer in range(len(p) if combinations <= TRIALS_PER_PASS else 0):
        now, on = p[balancer], here[balancer]
        # Where there are too many to try, only a unit that is off its valve points keeps the balance.
        if combinations * len(p) > TRIALS_PER_PASS and not rows[on]["lo"] + edge < now < rows[on]["hi"] - edge:
            continue
        before = objective_on(pieces, on, now)
        for a in range(NO_MOVE + 1, count):
            for b in range(a + 1, count) if depth > 1 else range(NO_MOVE + 1):
                for c in range(b + 1, count) if depth > 2 else range(NO_MOVE + 1):
                    if not _can_combine(moves, group, balancer, a, b, c):
                        continue
                    x = now - (moves.delivered[a] + moves.delivered[b] + moves.delivered[c]) / delivery[balancer]
                    k = nearest_piece(rows, pieces.start[balancer], pieces.start[balancer + 1], x)
                    if not rows[k]["lo"] <= x <= rows[k]["hi"]:
                        continue
                    change = (
                        moves.objective[a]
                        + moves.objective[b]
                        + moves.objective[c]
                        + objective_on(pieces, k, x)
                        - before
                    )
                    improves = change < best
                    for j in range(len(room) if improves else 0):
                        used = moves.limits[a, j] + moves.limits[b, j] + moves.limits[c, j]
                        improves &= used + _limit_change(pieces, limit_rows, j, balancer, on, now, k, x) <= room[j]
                    if improves:
                        best, result = change, p.copy()
                        result[balancer] = x
                        for move in (a, b, c):
                            if move != NO_MOVE:
                                result[moves.unit[move]] = moves.output[move]
    return result
