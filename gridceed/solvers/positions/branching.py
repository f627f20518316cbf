"""Branch and bound in one step, for positions that are better only if several gangs move at once.

Its bounds are Ipopt's local optima, so it finds good positions and proves nothing.
"""

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Ints
from gridceed.solvers.positions.moves import Moves
from gridceed.solvers.positions.trials import StepTrials, Trial
from gridceed.solvers.programs.relaxed import FRACTIONAL


def branch(trials: StepTrials, moves: Moves, rung: Ints, step: int, nodes: int, worth: float) -> None:
    """Depth first. `rung` is step × gang, and takes each better choice in place. A gain below `worth` is not sought."""

    def with_moves(trial: Trial | None, low: Ints, high: Ints) -> float:
        return np.inf if trial is None else trial.value + moves.least_around(rung, step, low, high)

    present = trials.at(step, rung[step])
    best = with_moves(present, rung[step], rung[step])
    pending: list[tuple[Ints, Ints, Trial | None]] = [(np.zeros_like(trials.rungs.last), trials.rungs.last, None)]
    while pending and nodes and not deadline.is_over():
        low, high, parent = pending.pop()
        if parent is not None and with_moves(parent, low, high) > best - worth:
            continue
        nodes, is_leaf = nodes - 1, np.array_equal(low, high)
        trial = trials.at(step, low, parent) if is_leaf else trials.within(step, low, high, parent)
        if trial is None or with_moves(trial, low, high) > best - worth:
            continue
        if is_leaf:
            rung[step], best = low, with_moves(trial, low, high)
        else:
            pending += [(*part, trial) for part in reversed(_parts(trials, trial, low, high))]


def _parts(trials: StepTrials, trial: Trial, low: Ints, high: Ints) -> list[tuple[Ints, Ints]]:
    """The most promising first. An end that a controller claims without being there is split off before all else."""
    rungs, gangs = trials.rungs, len(low)
    notch, at_end = trial.aims[:gangs], np.resize(np.append(trial.aims[gangs:], np.zeros(2 * gangs)), (2, gangs))
    nearest = np.clip(rungs.nearest(notch), low, high)
    claims = at_end * (np.array([nearest != 0, nearest != rungs.last]) & (low < high))
    fraction = (notch - rungs.least - nearest) * rungs.is_whole
    if claims.max() > FRACTIONAL:
        end, gang = divmod(int(claims.argmax()), gangs)
        below = rungs.last[gang] - 1 if end else 0
    elif np.abs(fraction).max() > FRACTIONAL:
        gang = int(np.abs(fraction).argmax())
        below = np.clip(nearest[gang] - (fraction[gang] < 0), low[gang], high[gang] - 1)
    else:
        return [(nearest, nearest)]
    is_it = np.arange(gangs) == gang
    parts = [(low, np.where(is_it, below, high)), (np.where(is_it, below + 1, low), high)]
    return parts if nearest[gang] <= below else parts[::-1]
