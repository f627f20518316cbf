"""What moves from rung to rung add to the objective."""

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.plan import Plan
from gridceed.solvers.positions.aims import Rungs

FOR_NOTHING = 1e-7  # of the objective's scale: a notch must gain more than this, and its own price


class Moves:
    """A continuous tap's count for nothing here. Its controller leaves it little choice, and Ipopt makes that."""

    def __init__(self, plan: Plan, rungs: Rungs, objective_scale: float) -> None:
        positions = rungs.positions
        taps, self.least_gain = positions.taps, FOR_NOTHING * objective_scale
        by_tap = (plan.formulation.costs[positions.moved.index[0]] + self.least_gain) * taps.is_whole[taps.gang]
        of_live, in_gang = by_tap * positions.is_live, taps.gang[:, None] == np.arange(len(taps.gangs))
        self.price = of_live[1:] @ in_gang  # step × gang, of a notch into each step but the first
        at_rungs = taps.positions(rungs.least + np.arange(rungs.last.max() + 1)[:, None])
        self.to_first = np.abs(at_rungs - plan[positions.before]) * of_live[0] @ in_gang
        self.stated = np.minimum(self.to_first.argmin(axis=0), rungs.last)  # the nearest to the positions before

    def total(self, rung: Ints) -> float:
        """`rung` is step × gang."""
        return float(self._to_first(rung[0]).sum() + (np.abs(np.diff(rung, axis=0)) * self.price).sum())

    def least_around(self, rung: Ints, step: int, low: Ints, high: Ints) -> float:
        """Into one step and out of it, at the cheapest rungs from `low` to `high`."""
        nearest = np.clip(rung[step - 1] if step else self.stated, low, high)
        into = np.abs(nearest - rung[step - 1]) * self.price[step - 1] if step else self._to_first(nearest)
        return float(into.sum() + (np.abs(rung[step + 1 : step + 2] - nearest) * self.price[step : step + 1]).sum())

    def _to_first(self, rung: Ints) -> Floats:
        return self.to_first[rung, np.arange(len(rung))]
