"""A search for ramp-feasible trajectories on valve-point costs.

One move frees three units over the whole horizon. In each step two of them take likely outputs (valve points, limits,
a full ramp from a neighbouring step) and the third keeps the balance. Dynamic programming then finds the best path
through these states that keeps the ramps. Noise on the states' values, shrinking as in annealing, lets the search
leave a local optimum. Its random stream is fixed, so the result is reproducible.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridceed.model import curves
from gridceed.model.balance import root
from gridceed.model.compiled import Floats, Ints, Records, jit, kernel
from gridceed.model.pieces import nearest_piece
from gridceed.model.problem import Problem

OUTPUTS = 9  # tried per unit and step
MOVES_PER_CALL = 50
HOT, COLD = 0.12, 0.004  # the noise, as a share of the typical ripple


class _Horizon(NamedTuple):
    rows: Records  # every step's smooth pieces
    start: Ints  # step × (unit + 1)
    linear: Floats  # step × unit, of each unit's own balance
    quadratic: Floats  # (step, or 1) × unit × unit
    limit_rows: Floats
    limit_bounds: Floats
    up: Floats
    down: Floats
    fine: float  # for a state in a zone or past a limit, which only the start can be in


def search_trajectories(
    problems: Sequence[Problem], p: Floats, ramps: tuple[Floats, Floats], moves: int, deadline: float, seed: int = 0
) -> Floats:
    """The best trajectories found from p, which balances and keeps the ramps but may lie in zones."""
    horizon, group = _stack(problems, ramps), problems[0].balance.group
    movable = np.flatnonzero(np.any([problem.upper > problem.lower for problem in problems], axis=0))
    families = [movable[group[movable] == j] for j in np.unique(group)]
    families = [family for family in families if len(family) > 1]
    rows = horizon.rows
    ripple = np.abs(rows["valve_e"] * rows["cost_weight"])
    noise = float(ripple[ripple > 0].mean()) if ripple.any() else 1e-7 * horizon.fine / len(group)
    rng, started = np.random.default_rng(seed), time.perf_counter()
    p, best, best_value = p.copy(), p.copy(), np.inf
    for done in range(0, moves if families else 0, MOVES_PER_CALL):
        progress = max(done / moves, (time.perf_counter() - started) / max(deadline - started, 1e-9))
        if progress >= 1:
            break
        temperature = noise * HOT * (COLD / HOT) ** (progress / 0.9) if progress < 0.9 else 0.0
        family = families[rng.integers(len(families))]
        chosen = np.array([rng.permutation(family)[:3] for _ in range(MOVES_PER_CALL)])
        value = _anneal(horizon, p, chosen, temperature, rng)
        if value < best_value:
            best, best_value = p.copy(), value
    return best


def _stack(problems: Sequence[Problem], ramps: tuple[Floats, Floats]) -> _Horizon:
    first, n = problems[0].balance, len(problems[0].units)
    offsets = np.cumsum([0] + [len(problem.smooth.rows) for problem in problems])
    limits = max(len(problem.arrays.limit_bounds) for problem in problems)
    limit_rows, limit_bounds = np.zeros((len(problems), limits, n)), np.zeros((len(problems), limits))
    for t, problem in enumerate(problems):
        own = len(problem.arrays.limit_bounds)
        limit_rows[t, :own], limit_bounds[t, :own] = problem.arrays.limit_rows, problem.arrays.limit_bounds
    shared = all(np.array_equal(problem.balance.quadratic, first.quadratic) for problem in problems)
    return _Horizon(
        np.concatenate([problem.smooth.rows for problem in problems]),
        np.array([problem.smooth.start + offset for problem, offset in zip(problems, offsets, strict=False)]),
        np.array([problem.balance.linear[first.group, np.arange(n)] for problem in problems]),
        np.array([problem.balance.quadratic for problem in problems[: 1 if shared else None]]),
        *(limit_rows, limit_bounds, *ramps, max(problem.arrays.ceiling for problem in problems)),
    )


@jit
def _anneal(h: _Horizon, p: Floats, chosen: Ints, temperature: float, rng: np.random.Generator) -> float:
    """Make one move for each row of `chosen`, in place. Returns the value that p then has."""
    steps, size = len(p), 1 + 3 * OUTPUTS**2
    states, costs = np.empty((steps, size, 3)), np.empty((steps, size))
    counts, came_from = np.empty(steps, np.int64), np.empty((steps, size), np.int64)
    for units in chosen:
        for t in range(steps):
            counts[t] = _list_states(h, p, t, units, states[t], costs[t], rng)
            for s in range(counts[t] if temperature > 0 else 0):
                costs[t, s] -= temperature * rng.standard_exponential()
            if t > 0:
                _extend_paths(h, units, states, costs, counts, came_from, t)
        s = _cheapest(costs[steps - 1], counts[steps - 1])
        for t in range(steps - 1, -1, -1) if costs[steps - 1, s] < np.inf else range(0, 0, -1):
            for k in range(len(units)):
                p[t, units[k]] = states[t, s, k]
            s = came_from[t, s]
    total = 0.0
    for t in range(steps):
        for i in range(p.shape[1]):
            total += _value(h.rows, h.start[t, i], h.start[t, i + 1], p[t, i], h.fine)
    return total


@kernel
def _extend_paths(
    h: _Horizon, units: Ints, states: Floats, costs: Floats, counts: Ints, came_from: Ints, t: int
) -> None:
    """Add to each state of step t the cheapest path to it that keeps the ramps."""
    last = len(units) - 1
    up0, up1, up2 = h.up[units[0]] + 1e-7, h.up[units[1]] + 1e-7, h.up[units[last]] + 1e-7
    down0, down1, down2 = h.down[units[0]] + 1e-7, h.down[units[1]] + 1e-7, h.down[units[last]] + 1e-7
    kept = 0
    for s in range(counts[t]):
        x0, x1, x2 = states[t, s, 0], states[t, s, 1], states[t, s, last]
        least, origin = np.inf, 0
        for r in range(counts[t - 1]):
            d0, d1, d2 = x0 - states[t - 1, r, 0], x1 - states[t - 1, r, 1], x2 - states[t - 1, r, last]
            reached = (d0 <= up0) & (-d0 <= down0) & (d1 <= up1) & (-d1 <= down1) & (d2 <= up2) & (-d2 <= down2)
            if reached & (costs[t - 1, r] < least):
                least, origin = costs[t - 1, r], r
        if least < np.inf or s == 0:
            states[t, kept, 0], states[t, kept, 1], states[t, kept, last] = x0, x1, x2
            costs[t, kept], came_from[t, kept] = costs[t, s] + least, origin
            kept += 1
    counts[t] = kept


@jit
def _list_states(h: _Horizon, p: Floats, t: int, units: Ints, states: Floats, costs: Floats, rng: Any) -> int:
    """Step t's balanced states for these units, the present one first. Returns their number."""
    rows, m, n = h.rows, len(units), p.shape[1]
    quadratic = h.quadratic[min(t, len(h.quadratic) - 1)]
    outputs, values, sizes = np.empty((m, OUTPUTS)), np.empty((m, OUTPUTS)), np.empty(m, np.int64)
    slope, bend, change = np.empty(m), np.zeros((m, m)), np.zeros(m)
    room = h.limit_bounds[t].copy()
    for j in range(len(room)):
        for i in range(n):
            room[j] -= h.limit_rows[t, j, i] * p[t, i]
    costs[0] = 0.0
    for k in range(m):
        i = units[k]
        sizes[k] = _likely_outputs(h, p, t, i, outputs[k], rng)
        for c in range(sizes[k]):
            values[k, c] = _value(rows, h.start[t, i], h.start[t, i + 1], outputs[k, c], h.fine)
        states[0, k], slope[k] = p[t, i], h.linear[t, i]
        costs[0] += values[k, 0]
        for other in range(len(quadratic)):
            slope[k] += 2 * quadratic[i, other] * p[t, other]
        for q in range(m if len(quadratic) else 0):
            bend[k, q] = quadratic[i, units[q]]

    count = 1
    for s in range(m):  # the one that balances
        a, b, i = (s + 1) % m, (s + 2) % m, units[s]
        first, end = h.start[t, i], h.start[t, i + 1]
        for ca in range(sizes[a]):
            for cb in range(sizes[b] if m == 3 else 1):
                da, db = outputs[a, ca] - outputs[a, 0], outputs[b, cb] - outputs[b, 0]
                short = (slope[a] + bend[a, a] * da + 2 * bend[a, b] * db) * da + (slope[b] + bend[b, b] * db) * db
                fall = slope[s] + 2 * (bend[s, a] * da + bend[s, b] * db)
                if ca + cb == 0 or fall * fall <= 4 * bend[s, s] * short:
                    continue
                change[b], change[a] = db, da
                change[s] = root(short, fall, bend[s, s])
                x = p[t, i] + change[s]
                allowed = rows[first]["lo"] <= x <= rows[end - 1]["hi"]
                for j in range(len(room) if allowed else 0):
                    used = 0.0
                    for k in range(m):
                        used += h.limit_rows[t, j, units[k]] * change[k]
                    allowed = allowed and used <= max(room[j], 0.0)
                if allowed:
                    states[count, b], states[count, a] = outputs[b, cb], outputs[a, ca]
                    states[count, s] = x
                    costs[count] = _value(rows, first, end, x, h.fine) + values[a, ca] + values[b, cb] * (m == 3)
                    count += 1
    return count


@kernel
def _likely_outputs(h: _Horizon, p: Floats, t: int, i: int, found: Floats, rng: Any) -> int:
    """Unit i's present output, the piece ends near it, and outputs a full ramp from others."""
    rows, first, end = h.rows, h.start[t, i], h.start[t, i + 1]
    here, up, down = nearest_piece(rows, first, end, p[t, i]), h.up[i], h.down[i]
    before, after = p[max(t - 1, 0), i], p[min(t + 1, len(p) - 1), i]
    left, right = rows[max(here - 1, first)], rows[min(here + 1, end - 1)]
    found[0], count = p[t, i], 1
    for attempt in range(18):
        if attempt < 6:
            x = (rows[here]["lo"], rows[here]["hi"], left["lo"], right["hi"], left["hi"], right["lo"])[attempt]
        else:
            anywhere = rows[first + int(rng.random() * (end - first))]
            edge = anywhere["lo"] if rng.random() < 0.5 else anywhere["hi"]
            reach = (up, -down, down, -up)[int(rng.random() * 4)]
            x = (before + up, before - down, after - up, after + down, edge, edge, edge + reach, edge + reach)[
                int(rng.random() * 8)
            ]
        new = rows[first]["lo"] <= x <= rows[end - 1]["hi"]
        for k in range(count):
            new = new and abs(x - found[k]) > 1e-6
        if new:
            found[count] = x
            count += 1
            if count == len(found):
                break
    return count


@kernel
def _value(rows: Records, first: int, end: int, x: float, fine: float) -> float:
    piece = rows[nearest_piece(rows, first, end, x)]
    outside = max(piece["lo"] - x, x - piece["hi"])
    return curves.value(piece, x) + (fine * (1 + 0.01 * outside) if outside > 1e-7 else 0.0)


@kernel
def _cheapest(costs: Floats, count: int) -> int:
    best = 0
    for s in range(count):
        if costs[s] < costs[best]:
            best = s
    return best
