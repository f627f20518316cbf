"""The state that every algorithm works on, and the one way to try a dispatch."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Records
from gridceed.base.compiled import formula, jit, kernel
from gridceed.solvers.metaheuristics.draws import Stream, fill_uniform, pick
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.repair import Workspace, repair, workspace
from gridceed.solvers.one_step.scoring import CompiledProblem, score

TALLY = np.dtype(
    [(name, np.int64) for name in ("evaluations", "max_evaluations", "iteration", "iterations", "measure", "done")]
    # `progress` runs from 0 to 1 over the budget, for parameters that follow a schedule.
    + [(name, np.float64) for name in ("best", "progress", "spread")]
)


class Swarm(NamedTuple):
    x: Floats  # member × unit, in MW
    f: Floats  # the members' scores
    memory: Floats  # like x and f, for the algorithm's own use: personal bests, flames, clues, offspring
    memory_f: Floats
    velocity: Floats
    counter: Floats  # one per member
    best: Floats  # the best dispatch tried so far
    trial: Floats  # scratch for one dispatch
    draws: Floats  # scratch for two random numbers a unit
    lower: Floats
    width: Floats
    work: Workspace
    tally: Records  # one row


def empty_swarm(population: int, problem: Problem) -> Swarm:
    lower, upper, work = problem.lower, problem.upper, workspace(problem.compiled.pieces)
    x, f = np.zeros((population, len(lower))), np.full(population, np.inf)
    tally = np.zeros(1, TALLY)
    tally["best"] = np.inf
    vectors = (lower.copy(), lower.copy(), np.zeros(2 * len(lower)), lower.copy(), upper - lower)
    return Swarm(x, f, x.copy(), f.copy(), x.copy(), np.zeros(population), *vectors, work, tally)


@kernel
def evaluate(problem: CompiledProblem, swarm: Swarm, p: Floats, rng: Stream) -> float:
    """Repair p in place and score it. Once the budget is spent, nothing is scored and the answer is infinite."""
    tally = swarm.tally[0]
    if tally["evaluations"] >= tally["max_evaluations"]:
        return np.inf
    tally["evaluations"] += 1
    mismatch = repair(problem.pieces, problem.balance, p, pick(rng, len(p)), swarm.work)
    value = score(problem, p, mismatch, tally["measure"], swarm.work)
    if value < tally["best"]:
        tally["best"] = value
        copy(swarm.best, p)
    return value


@kernel
def scatter(swarm: Swarm, p: Floats, rng: Stream) -> None:
    """Draw p uniformly within the limits."""
    fill_uniform(rng, p)
    for d in range(len(p)):
        p[d] = swarm.lower[d] + p[d] * swarm.width[d]


@jit
def keep_best(x: Floats, f: Floats, other: Floats, other_f: Floats, merit: Floats) -> None:
    """Of the members of x followed by those of `other`, leave in x those lowest in `merit`, in that order."""
    x_before, f_before, size = x.copy(), f.copy(), len(f)
    order = ranking(merit)
    for i in range(size):
        k = order[i]
        copy(x[i], x_before[k] if k < size else other[k - size])
        f[i] = f_before[k] if k < size else other_f[k - size]


@jit
def joined(first: Floats, second: Floats) -> Floats:
    both = np.empty(len(first) + len(second))
    copy(both, first)
    copy(both[len(first) :], second)
    return both


@jit
def ranking(values: Floats) -> Records:
    """A stable argsort by counting. Populations are small, and NumPy's takes seconds to compile."""
    order = np.zeros(len(values), np.int64)
    for i in range(len(values)):
        ahead = 0
        for k in range(len(values)):
            ahead += (values[k] < values[i]) | ((values[k] == values[i]) & (k < i))
        order[ahead] = i
    return order


@formula
def copy(target: Floats, source: Floats) -> None:
    for d in range(len(source)):
        target[d] = source[d]
