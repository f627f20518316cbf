"""The neighbouring notches of one gang, in all steps at once.

The cheapest way through the steps' values and the moves between them is a shortest path. A value that is not known yet
is taken from the tangents of those that are, and is tried only once a shortest path leads through it.
"""

from functools import partial

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.solvers.positions.aims import BETWEEN_ENDS
from gridceed.solvers.positions.moves import Moves
from gridceed.solvers.positions.trials import StepTrials

MOST_PASSES = 30


def search_neighbours(trials: StepTrials, moves: Moves, rung: Ints, worth: float) -> None:
    """`rung` is step × gang, and is improved in place until a pass through the gangs gains no more than `worth`."""

    def value() -> float:
        tried = (trials.at(step, of_step) for step, of_step in enumerate(rung))
        return moves.total(rung) + sum(trial.value for trial in tried if trial is not None)

    for _ in range(MOST_PASSES):
        before = value()
        for gang in range(rung.shape[1]):
            rung[:, gang] = _best_way(trials, moves, rung, gang)
        if before - value() <= worth:
            return


def _best_way(trials: StepTrials, moves: Moves, rung: Ints, gang: int) -> Ints:
    """If time runs out, among the values that have been tried."""
    steps, present = range(len(rung)), rung[:, gang]
    values = np.array([_estimates(trials, moves, rung, step, gang) for step in steps])
    values[steps, present] -= moves.least_gain / 10  # it wins a tie
    is_tried = np.arange(values.shape[1]) == present[:, None]
    shortest = partial(shortest_way, to_first=moves.to_first[: values.shape[1], gang], prices=moves.price[:, gang])
    with deadline.improving():
        while not is_tried[steps, (way := shortest(values))].all():
            for step in np.flatnonzero(~is_tried[steps, way]).tolist():
                other = np.where(np.arange(rung.shape[1]) == gang, way[step], rung[step])
                trial = trials.at(step, other, near=trials.at(step, rung[step]))
                is_tried[step, way[step]], values[step, way[step]] = True, np.inf if trial is None else trial.value
                if trial is not None:
                    on_tangent = _tangent(trials, gang, way[step], trial.value, trial.slopes[gang])
                    values[step] = np.where(is_tried[step], values[step], np.maximum(values[step], on_tangent))
    return shortest(np.where(is_tried, values, np.inf))


def _estimates(trials: StepTrials, moves: Moves, rung: Ints, step: int, gang: int) -> Floats:
    """By rung: the step's value if it is known, and else a low guess. It is infinite where the search does not go."""
    rungs, here = trials.rungs, rung[step]
    each, others = np.arange(rungs.last[gang] + 1), here.tolist()
    if (present := trials.at(step, here)) is None:
        return np.where(each == here[gang], 0.0, np.inf)
    values, known = np.full(len(each), present.value - trials.aimed.miss_price), {}
    for at in each.tolist():
        if trial := trials.known(step).get((*others[:gang], at, *others[gang + 1 :])):
            known[at] = trial.value
            values = np.maximum(values, _tangent(trials, gang, at, trial.value, trial.slopes[gang]))
    values[list(known)] = list(known.values())
    if rungs.is_whole[gang]:
        stays = [*rung[max(step - 1, 0) : step + 2, gang], moves.stated[gang]]
        is_near = (np.abs(each - here[gang]) == 1) | np.isin(each, stays)
    else:
        to_ends = np.abs(present.aims[gang] - [rungs.least[gang], rungs.most[gang]])
        is_near = np.insert(to_ends < 1, BETWEEN_ENDS, True)
    return np.where(is_near | (each == here[gang]), values, np.inf)


def _tangent(trials: StepTrials, gang: int, at: int, value: float, slope: float) -> Floats:
    """By rung. It says nothing of an end at which a controller lets go of its voltage."""
    rungs = trials.rungs
    line = value + slope * (np.arange(rungs.last[gang] + 1) - at)
    line[[0, -1]] = np.where(rungs.stops[:, gang], -np.inf, line[[0, -1]])
    return np.where(rungs.is_whole[gang], line, -np.inf)


def shortest_way(values: Floats, to_first: Floats, prices: Floats) -> Ints:
    """`values` is step × rung, and `prices` are those of a rung moved from each step to the next."""
    each = np.arange(values.shape[1])
    apart, length, came_from = np.abs(each[:, None] - each), to_first + values[0], []
    for of_step, price in zip(values[1:], prices, strict=True):
        came_from.append((length + price * apart).argmin(axis=1))
        length = (length + price * apart).min(axis=1) + of_step
    way = [length.argmin()]
    for earlier in reversed(came_from):
        way.append(earlier[way[-1]])
    return np.array(way[::-1], np.int64)
