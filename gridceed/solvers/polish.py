"""Local refinement that knows valve points.

At a valve-point optimum nearly every unit sits on a valve point or a limit. So the moves take one, two or three
units to a neighbouring one, while another unit keeps the balance. A smooth solve then settles what is left.
"""

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats, Ints, jit
from gridceed.model.pieces import AT_EDGE_MW, Pieces, locate, nearest_piece
from gridceed.model.problem import Problem
from gridceed.solvers.local import LocalOptimum, refine

TRIALS_PER_PASS = 2_000_000


def polish(problem: Problem, p: Floats) -> tuple[Floats, Floats | None]:
    """A dispatch no worse than p, with its multipliers if it is a local optimum."""
    p, value = problem.scored(p)
    best: LocalOptimum | None = None
    for _ in range(20):
        found = refine(problem, p)
        if found and found.value <= value + 1e-12 * abs(value):
            best, p, value = found, found.p, np.array(found.value)
        exchanged, lower = _exchange(problem, p, float(value))
        if lower == value:
            break
        best, p, value = None, exchanged, np.array(lower)
    return p, best.multipliers if best else None


def _exchange(problem: Problem, p: Floats, value: float) -> tuple[Floats, float]:
    pieces, balance = problem.smooth, problem.balance
    if len(pieces.rows) == len(p):
        return p, value
    for _ in range(5 * len(p)):
        delivery = -balance.jacobian(p)[balance.group, np.arange(len(p))]
        room = problem.arrays.emission_cap - problem.units.emission(p).sum()
        for depth in (1, 2, 3):
            trial, score = problem.scored(_best_exchange(pieces, balance.group, delivery, p, room, depth))
            if score < value - 1e-10 * abs(value):
                p, value = trial, float(score)
                break
        else:
            break
    return p, value


@jit
def _best_exchange(pieces: Pieces, group: Ints, delivery: Floats, p: Floats, room: float, depth: int) -> Floats:
    """p after the best move of `depth` units, judged with the losses linearised and emission within `room`."""
    rows, start, n = pieces.rows, pieces.start, len(p)
    here = locate(pieces, p)
    value, emitted, inside = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    # Move 0 changes nothing, and pads a move of fewer than three units.
    unit, goal, count = np.full(2 * n + 1, -1), np.zeros(2 * n + 1), 1
    gain, extra, power = np.zeros(2 * n + 1), np.zeros(2 * n + 1), np.zeros(2 * n + 1)
    for i in range(n):
        piece = rows[here[i]]
        value[i], emitted[i] = curves.value(piece, p[i]), curves.emission(piece, p[i])
        inside[i] = piece["lo"] + AT_EDGE_MW < p[i] < piece["hi"] - AT_EDGE_MW
        for side in (-1, 1):
            nearest, owner = np.inf, -1
            for k in range(start[i], start[i + 1]):
                for edge in (rows[k]["lo"], rows[k]["hi"]):
                    if AT_EDGE_MW < side * (edge - p[i]) < nearest:
                        nearest, owner, goal[count] = side * (edge - p[i]), k, edge
            if owner >= 0:
                unit[count], power[count] = i, delivery[i] * (goal[count] - p[i])
                gain[count] = curves.value(rows[owner], goal[count]) - value[i]
                extra[count] = curves.emission(rows[owner], goal[count]) - emitted[i]
                count += 1

    combinations = float(count) ** depth / (1, 2, 6)[depth - 1]
    anyone = combinations * n <= TRIALS_PER_PASS
    best, result = 0.0, p.copy()
    if combinations > TRIALS_PER_PASS:
        return result
    for j in range(n):
        if not (anyone or inside[j]):
            continue
        for a in range(1, count):
            for b in range(a + 1 if depth > 1 else 0, count if depth > 1 else 1):
                for c in range(b + 1 if depth > 2 else 0, count if depth > 2 else 1):
                    if j in (unit[a], unit[b], unit[c]) or unit[a] == unit[b] or (c > 0 and unit[b] == unit[c]):
                        continue
                    if group[unit[a]] != group[j] or group[unit[max(a, b, c)]] != group[j]:
                        continue
                    x = p[j] - (power[a] + power[b] + power[c]) / delivery[j]
                    piece = rows[nearest_piece(rows, start[j], start[j + 1], x)]
                    if not piece["lo"] <= x <= piece["hi"]:
                        continue
                    change = gain[a] + gain[b] + gain[c] + curves.value(piece, x) - value[j]
                    if (
                        change < best
                        and extra[a] + extra[b] + extra[c] + curves.emission(piece, x) - emitted[j] <= room
                    ):
                        best = change
                        for i in range(n):
                            result[i] = x if i == j else p[i]
                        for move in (a, b, c):
                            if move > 0:
                                result[unit[move]] = goal[move]
    return result
