"""How long each row of a series holds, and its mean over steps of another length."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.files.profiles.clocks import UNEVENNESS

SAME_TIME_H = 1e-4  # under half a second
_MINUTE = 1 / 60
CALENDAR_FROM_H = 23  # days differ by a change of the clocks, and months by three days
_CALENDAR_UNEVENNESS = 0.15


class Spans(NamedTuple):
    """In hours on some axis, and in order."""

    starts: Floats
    ends: Floats

    @property
    def hours(self) -> Floats:
        return _rounded(self.ends - self.starts)

    def changes(self) -> Ints:
        """The rows that last another time than the one before."""
        return np.flatnonzero(~_are_alike(self.hours[1:], self.hours[:-1])) + 1

    @property
    def leave_no_gap(self) -> bool:
        return bool((self.hours > 0).all() and np.allclose(self.starts[1:], self.ends[:-1], rtol=0, atol=SAME_TIME_H))


def spans_of(hours: Floats, are_ends: bool, lone_hours: float) -> Spans:
    """A row holds until the next, unless that is further off than the steps around it: then there is a gap.

    A distance is a step where three in a row have it, or two at either end. `lone_hours` is the step of a single time.
    """
    if are_ends:
        mirrored = spans_of(-hours[::-1], False, lone_hours)
        return Spans(-mirrored.ends[::-1], hours)
    apart = np.diff(hours)
    if not (apart > 0).any():
        return Spans(hours, hours + np.append(apart, lone_hours))
    run = np.cumsum(np.append(0, ~_are_alike(apart[1:], apart[:-1])))
    is_step = (apart > 0) & (np.bincount(run)[run] >= np.where((run == 0) | (run == run[-1]), 2, 3))
    is_step |= _are_alike(apart, apart[apart > 0].min()) & (not is_step.any() or apart[apart > 0].min() == apart[0])
    usual = pd.Series(apart).where(is_step).groupby(run).transform("max").ffill().bfill().to_numpy()
    ends = np.where(apart <= usual + SAME_TIME_H, hours[1:], hours[:-1] + usual)
    return Spans(hours, np.append(ends, hours[-1] + usual[-1]))


def stated_spans(hours: Floats, lasting: Floats, otherwise: Spans) -> Spans:
    """Of rows that state their ends, and so how long they last by the clock. An end may be written a minute early."""
    apart = np.append(np.diff(hours), np.inf)
    slack = np.where(lasting >= CALENDAR_FROM_H, 1, 0) + _MINUTE + SAME_TIME_H
    ends = np.where(apart <= lasting + slack, np.append(hours[1:], np.inf), hours + lasting)
    is_short_by_a_minute = np.abs(otherwise.ends - ends) <= _MINUTE + SAME_TIME_H
    ends = np.where(is_short_by_a_minute, otherwise.ends, ends)
    return Spans(hours, np.where(lasting > 0, ends, otherwise.ends))


def _rounded(hours: Floats) -> Floats:
    """To the millisecond, which undoes the rounding of hours that count from 1970."""
    return np.round(hours * 3600, 3) / 3600


def _are_alike(hours: Floats, others: Floats | float) -> np.ndarray:
    least = np.minimum(hours, others)
    return np.abs(hours - others) <= least * np.where(least >= CALENDAR_FROM_H, _CALENDAR_UNEVENNESS, UNEVENNESS)


class Overlaps(NamedTuple):
    """A piece for each row and step that overlap, in order of steps."""

    row: Ints
    step: Ints
    share: Floats  # of the step
    step_count: int

    @classmethod
    def of(cls, rows: Spans, steps: Spans) -> "Overlaps":
        first = np.searchsorted(rows.ends, steps.starts + SAME_TIME_H, side="right")
        counts = np.maximum(np.searchsorted(rows.starts, steps.ends - SAME_TIME_H) - first, 0)
        step = np.repeat(np.arange(len(counts)), counts)
        row = np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        hours = np.minimum(rows.ends[row], steps.ends[step]) - np.maximum(rows.starts[row], steps.starts[step])
        return cls(row, step, _rounded(hours) / steps.hours[step], len(counts))

    def covered(self) -> Floats:
        """The share of each step that has a row."""
        return np.bincount(self.step, self.share, self.step_count).astype(float)

    def by_step(self, by_row: Floats, column: str) -> Floats:
        """The mean, but for what must hold throughout a step: there its strictest row counts."""
        if column in ("min_e_mwh", "must_run"):
            return 0.0 - self.least(-by_row)
        return self.least(by_row) if column in ("max_e_mwh", "in_service") else self.mean(by_row)

    def mean(self, values: Floats) -> Floats:
        """Of covered steps. It is taken about their least value, so that a held one stays exact."""
        least = self.least(values)
        return least + np.bincount(self.step, self.share * (values[self.row] - least[self.step])) / self.covered()

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values[self.row], np.searchsorted(self.step, np.arange(self.step_count)))
