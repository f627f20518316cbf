"""Positions as aims, which may be missed at a high price.

Ipopt needs ten times as long to give up on impossible positions as to solve possible ones, and then tells nothing. An
aim always has a solution. By how much it is missed ranks the impossible ones, and its price says which way is better.
"""

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear

AIM = "aim"
MISS_PRICE = 10.0  # of a notch, in typical objectives of a whole step
END_WEIGHT = 100.0  # to claim that a tap is at its end frees a voltage by as much as many notches move it
MISSED = 1e-7
AT_END = 1e-6  # of a notch
BETWEEN_ENDS = 1  # the rung of a continuous tap that is at neither


class Rungs:
    """What the search chooses for each gang, counted from 0: a whole notch; or for a continuous tap either end, or
    anywhere between. A controller's binaries follow from that. Arrays end in an axis of gangs.
    """

    def __init__(self, f: Formulation) -> None:
        assert f.positions is not None
        self.positions, taps = f.positions, f.positions.taps
        self.is_whole, (self.least, self.most) = taps.is_whole, taps.notch_range
        self.last = np.where(self.is_whole, self.most - self.least, BETWEEN_ENDS + 1).astype(np.int64)
        at_end = self.positions.at_end
        self.stops = np.zeros((2, len(self.last)), bool)  # at the least and the greatest notch: a controller does
        if at_end is not None:
            self.stops = f.bounds(at_end[0])[1].reshape(2, -1) > 0

    def nearest(self, notch: Floats) -> Ints:
        of_continuous = BETWEEN_ENDS + (notch > self.most - AT_END) * 1 - (notch < self.least + AT_END)
        return np.where(self.is_whole, np.round(notch - self.least), of_continuous).astype(np.int64)

    def aims(self, low: Ints, high: Ints, may_stop: bool = True) -> Floats:
        """(lower, upper) × … × the chosen columns, for any rung from `low` to `high`."""
        lower = np.where(self.is_whole, self.least + low, np.where(low == self.last, self.most, self.least))
        upper = np.where(self.is_whole, self.least + high, np.where(high == 0, self.least, self.most))
        if self.positions.at_end is None:
            return np.array([lower, upper])
        at_end = np.concatenate([(low == 0) & self.stops[0], (high == self.last) & self.stops[1]], axis=-1) & may_stop
        return np.concatenate([[lower, upper], [0 * at_end, at_end]], axis=-1)

    def held(self, f: Formulation, rung: Ints) -> Formulation:
        """A copy at these rungs, which are step × gang."""
        chosen, (lower, upper) = self.positions.chosen, self.aims(rung, rung)
        is_held = (lower == upper) | (np.arange(chosen.shape[1]) >= len(self.last))
        return f.holding(chosen[is_held], upper[is_held])


class Aimed:
    """A copy of a formulation in which  chosen column = aim + over − under.  Arrays are step × chosen column."""

    def __init__(self, original: Formulation, objective_scale: float) -> None:
        assert original.positions is not None
        chosen, notch = original.positions.chosen, original.positions.notch
        f = original.with_integers_relaxed(chosen)
        count, of_a_step = chosen.shape[1], objective_scale * f.horizon.steps[0].size_mw / f.base_mw
        self.miss_price = MISS_PRICE * max(of_a_step, objective_scale, np.abs(f.costs * f.columns.scale).max())
        price = self.miss_price * np.where(np.arange(count) < notch.shape[1], 1, END_WEIGHT)
        scale = 10 ** np.floor(np.log10(objective_scale / price))  # so that the price does not dwarf the objective
        over, under = (f.variable(f"{AIM}, {side}", count, start=0.0, scale=scale) for side in ("over", "under"))
        columns = f.columns
        self.aim = f.variable(AIM, count, columns.lower[chosen], columns.upper[chosen], scale=1.0)
        f.set_start(self.aim, columns.start[chosen])
        self.miss = over + under
        missed = Linear.of_columns(chosen) - over + under == self.aim
        self.rows = f.require(AIM, missed, scale=1.0).index.reshape(chosen.shape)
        self.f = f.paying((self.miss * price).sum())
