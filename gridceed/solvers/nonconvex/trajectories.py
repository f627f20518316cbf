"""A search for ramp-feasible trajectories on valve-point costs.

One move frees three units over the whole horizon. In each step two of them take likely outputs (valve points, limits,
a full ramp from a neighbouring step) and the third keeps the balance. Dynamic programming then finds the best path
through these states that keeps the ramps. Noise on the states' values, shrinking as in annealing, lets the search
leave a local optimum. Its random stream is fixed, so the result is reproducible.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.base.compiled import formula, jit, kernel
from gridceed.model.units import curves
from gridceed.model.units.pieces import Pieces, capped_on, nearest_piece, objective_on
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.repair import root

OUTPUTS = 9  # tried per unit and step
MOVES_PER_CALL = 50
HOT, COLD = 0.12, 0.004  # the noise, as a share of the typical ripple


class _Stacked(NamedTuple):
    pieces: Pieces  # every step's smooth pieces, one step after another
    start: Ints  # step × (unit + 1)
    linear: Floats  # step × unit, of each unit's own balance
    quadratic: Floats  # (step, or 1) × unit × unit
    cap_bounds: Floats  # step × cap
    limit_rows: Floats
    limit_bounds: Floats
    up: Floats  # step × unit: the most that it may rise into that step
    down: Floats
    penalty: float  # for a state in a zone, which only the start can be in


class _Candidates(NamedTuple):
    """For each of the freed units in one step: likely outputs, the present one first, and the balance around it."""

    outputs: Floats
    values: Floats
    counts: Ints
    slope: Floats
    quadratic: Floats


def search_trajectories(problems: Sequence[Problem], p: Floats, ramps: Floats, moves: int, seed: int = 0) -> Floats:
    """The best trajectories found from p, which balances and keeps the ramps (up and down) but may lie in zones."""
    steps, group = _stack(problems, ramps), problems[0].balance.group
    movable = np.flatnonzero(np.any([problem.upper > problem.lower for problem in problems], axis=0))
    families = [movable[group[movable] == j] for j in np.unique(group)]
    families = [family for family in families if len(family) > 1]
    ripple = np.abs(steps.pieces.terms["valve_e"])
    noise = float(ripple[ripple > 0].mean()) if ripple.any() else 1e-7 * steps.penalty / len(group)
    rng, started, seconds = np.random.default_rng(seed), deadline.now(), deadline.left()
    p, best, best_value = p.copy(), p.copy(), np.inf
    for done in range(0, moves if families else 0, MOVES_PER_CALL):
        progress = max(done / moves, (deadline.now() - started) / max(seconds, 1e-9))
        if progress >= 1:
            break
        temperature = noise * HOT * (COLD / HOT) ** (progress / 0.9) if progress < 0.9 else 0.0
        family = families[rng.integers(len(families))]
        chosen = np.array([rng.permutation(family)[:3] for _ in range(MOVES_PER_CALL)])
        value = _anneal(steps, p, chosen, temperature, rng)
        if value < best_value:
            best, best_value = p.copy(), value
    return best


def _stack(problems: Sequence[Problem], ramps: Floats) -> _Stacked:
    first, n, each = problems[0].balance, len(problems[0].lower), [problem.smooth for problem in problems]
    offsets = np.cumsum([0] + [len(pieces.rows) for pieces in each])
    limits = max(len(problem.compiled.limit_bounds) for problem in problems)
    limit_rows, limit_bounds = np.zeros((len(problems), limits, n)), np.zeros((len(problems), limits))
    cap_bounds = np.full((len(problems), max(len(problem.caps) for problem in problems)), np.inf)
    objective_layers = max(pieces.objective_layers for pieces in each)
    terms = np.zeros((objective_layers + cap_bounds.shape[1], offsets[-1]), curves.TERMS)
    for t, (problem, pieces) in enumerate(zip(problems, each, strict=True)):
        of_step, compiled, layers = slice(offsets[t], offsets[t + 1]), problem.compiled, pieces.objective_layers
        count, caps = len(compiled.limit_bounds), len(problem.caps)
        limit_rows[t, :count], limit_bounds[t, :count] = compiled.limit_rows, compiled.limit_bounds
        cap_bounds[t, :caps] = compiled.cap_bounds
        terms[:layers, of_step], terms[objective_layers : objective_layers + caps, of_step] = np.split(
            pieces.terms, [layers]
        )
    rows = np.concatenate([pieces.rows for pieces in each])
    shared = all(np.array_equal(problem.balance.quadratic, first.quadratic) for problem in problems)
    return _Stacked(
        pieces=each[0]._replace(rows=rows, terms=terms, objective_layers=objective_layers),
        start=np.array([pieces.start + offset for pieces, offset in zip(each, offsets, strict=False)]),
        linear=np.array([problem.balance.linear[first.group, np.arange(n)] for problem in problems]),
        quadratic=np.array([problem.balance.quadratic for problem in problems[: 1 if shared else None]]),
        cap_bounds=cap_bounds,
        limit_rows=limit_rows,
        limit_bounds=limit_bounds,
        up=ramps[0],
        down=ramps[1],
        penalty=max(problem.infeasible_above for problem in problems),
    )


@jit
def _anneal(h: _Stacked, p: Floats, chosen: Ints, temperature: float, rng: np.random.Generator) -> float:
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
            total += _value(h, t, i, p[t, i])
    return total


@kernel
def _extend_paths(
    h: _Stacked, units: Ints, states: Floats, costs: Floats, counts: Ints, came_from: Ints, t: int
) -> None:
    """Add to each state of step t the cheapest path to it that keeps the ramps."""
    last = len(units) - 1
    up0, up1, up2 = h.up[t, units[0]] + 1e-7, h.up[t, units[1]] + 1e-7, h.up[t, units[last]] + 1e-7
    down0, down1, down2 = h.down[t, units[0]] + 1e-7, h.down[t, units[1]] + 1e-7, h.down[t, units[last]] + 1e-7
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
def _candidates(h: _Stacked, p: Floats, t: int, units: Ints, rng: np.random.Generator) -> _Candidates:
    m, losses = len(units), h.quadratic[min(t, len(h.quadratic) - 1)]
    likely = _Candidates(
        np.empty((m, OUTPUTS)), np.empty((m, OUTPUTS)), np.empty(m, np.int64), np.empty(m), np.zeros((m, m))
    )
    for k, i in enumerate(units):
        likely.counts[k] = _likely_outputs(h, p, t, i, likely.outputs[k], rng)
        for c in range(likely.counts[k]):
            likely.values[k, c] = _value(h, t, i, likely.outputs[k, c])
        likely.slope[k] = h.linear[t, i]
        for other in range(len(losses)):
            likely.slope[k] += 2 * losses[i, other] * p[t, other]
        for q in range(m if len(losses) else 0):
            likely.quadratic[k, q] = losses[i, units[q]]
    return likely


@formula
def _share(h: _Stacked, t: int, j: int, i: int, x: float) -> float:
    """Unit i's part, at the output x, in step t's cap or limit j. The caps come first."""
    caps = h.cap_bounds.shape[1]
    if j >= caps:
        return h.limit_rows[t, j - caps, i] * x
    return capped_on(h.pieces, j, nearest_piece(h.pieces.rows, h.start[t, i], h.start[t, i + 1], x), x)


@jit
def _allowances(h: _Stacked, p: Floats, t: int, units: Ints) -> Floats:
    """What the freed units may put into each cap and limit: what they do now, and the room that is left."""
    caps = h.cap_bounds.shape[1]
    allowed = np.empty(caps + h.limit_bounds.shape[1])
    for j in range(len(allowed)):
        room = h.cap_bounds[t, j] if j < caps else h.limit_bounds[t, j - caps]
        for i in range(p.shape[1]):
            room -= _share(h, t, j, i, p[t, i])
        allowed[j] = max(room, 0.0) + 1e-9 * h.pieces.precision
        for i in units:
            allowed[j] += _share(h, t, j, i, p[t, i])
    return allowed


@kernel
def _keeps_limits(h: _Stacked, t: int, units: Ints, state: Floats, allowances: Floats) -> bool:
    for j in range(len(allowances)):
        used = 0.0
        for k, i in enumerate(units):
            used += _share(h, t, j, i, state[k])
        if used > allowances[j]:
            return False
    return True


@formula
def _balancing_change(likely: _Candidates, balancer: int, a: int, by_a: float, b: int, by_b: float) -> float:
    """What the balancer must add when the units a and b change by so much; NaN if nothing will do."""
    slope, quadratic = likely.slope, likely.quadratic
    shortfall = (slope[a] + quadratic[a, a] * by_a + 2 * quadratic[a, b] * by_b) * by_a + (
        slope[b] + quadratic[b, b] * by_b
    ) * by_b
    linear = slope[balancer] + 2 * (quadratic[balancer, a] * by_a + quadratic[balancer, b] * by_b)
    solvable = linear * linear > 4 * quadratic[balancer, balancer] * shortfall
    return root(shortfall, linear, quadratic[balancer, balancer]) if solvable else np.nan


@jit
def _list_states(
    h: _Stacked, p: Floats, t: int, units: Ints, states: Floats, costs: Floats, rng: np.random.Generator
) -> int:
    """Step t's balanced states for these two or three units, the present one first. Returns their number."""
    likely, allowances, m, rows = (
        _candidates(h, p, t, units, rng),
        _allowances(h, p, t, units),
        len(units),
        h.pieces.rows,
    )
    outputs, values = likely.outputs, likely.values
    costs[0], count = 0.0, 1
    for k in range(m):
        states[0, k] = outputs[k, 0]
        costs[0] += values[k, 0]
    for balancer, i in enumerate(units):
        a, b = (balancer + 1) % m, (balancer + 2) % m  # of two units, b is the balancer itself and does not move
        least, most = rows[h.start[t, i]]["lo"], rows[h.start[t, i + 1] - 1]["hi"]
        for of_a in range(likely.counts[a]):
            for of_b in range(likely.counts[b] if m == 3 else 1):
                by_a, by_b = outputs[a, of_a] - outputs[a, 0], outputs[b, of_b] - outputs[b, 0]
                x = p[t, i] + _balancing_change(likely, balancer, a, by_a, b, by_b)
                if of_a + of_b == 0 or not least <= x <= most:
                    continue
                states[count, b], states[count, a] = outputs[b, of_b], outputs[a, of_a]
                states[count, balancer] = x
                if len(allowances) == 0 or _keeps_limits(h, t, units, states[count], allowances):
                    costs[count] = _value(h, t, i, x) + values[a, of_a] + values[b, of_b] * (m == 3)
                    count += 1
    return count


@kernel
def _likely_outputs(h: _Stacked, p: Floats, t: int, i: int, outputs: Floats, rng: np.random.Generator) -> int:
    """Unit i's present output, the piece ends near it, and outputs a full ramp from others."""
    rows, first, end = h.pieces.rows, h.start[t, i], h.start[t, i + 1]
    here, up, down = nearest_piece(rows, first, end, p[t, i]), h.up[max(t, 1), i], h.down[max(t, 1), i]
    before, after = p[max(t - 1, 0), i], p[min(t + 1, len(p) - 1), i]
    left, right = rows[max(here - 1, first)], rows[min(here + 1, end - 1)]
    outputs[0], count = p[t, i], 1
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
            new = new and abs(x - outputs[k]) > 1e-6 * h.pieces.precision
        if new:
            outputs[count] = x
            count += 1
            if count == len(outputs):
                break
    return count


@formula
def _value(h: _Stacked, t: int, i: int, x: float) -> float:
    k = nearest_piece(h.pieces.rows, h.start[t, i], h.start[t, i + 1], x)
    outside = max(h.pieces.rows[k]["lo"] - x, x - h.pieces.rows[k]["hi"]) / h.pieces.precision
    return objective_on(h.pieces, k, x) + (h.penalty * (1 + 0.01 * outside) if outside > 1e-7 else 0.0)


@kernel
def _cheapest(costs: Floats, count: int) -> int:
    best = 0
    for s in range(count):
        if costs[s] < costs[best]:
            best = s
    return best
