"""What is said of a set of points, each a row of (cost, emission)."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats

SAME = 1e-9  # relative difference below which two points are one
NO_TRADE_OFF = 1e-7  # relative difference between the two optima, within which it is their solver's rounding
REFERENCE = 1.1  # the corner up to which the hypervolume is taken, in both scaled objectives


class Scale(NamedTuple):
    """Each objective is 0 at its own optimum, and 1 at the other's."""

    ideal: Floats
    span: Floats

    @classmethod
    def between(cls, cleanest: Floats, cheapest: Floats) -> "Scale | None":
        """None if one dispatch is the best in both."""
        ideal, nadir = np.array([cheapest[0], cleanest[1]]), np.array([cleanest[0], cheapest[1]])
        has_trade_off = (nadir - ideal > NO_TRADE_OFF * np.maximum(np.abs(ideal), np.abs(nadir))).all()
        return cls(ideal, nadir - ideal) if has_trade_off else None

    @property
    def price(self) -> float:
        """What a unit of emission less costs, on average from one optimum to the other."""
        return float(self.span[0] / self.span[1])

    def hypervolume(self, points: Floats) -> float:
        """The area that the points dominate (Zitzler and Thiele 1999): strips from each emission to the next."""
        cost, emission = np.minimum(self._scaled(points[np.argsort(points[:, 1])]), REFERENCE).T
        return float((REFERENCE - np.minimum.accumulate(cost)) @ np.diff(emission, append=REFERENCE))

    def igd(self, points: Floats, exact: Floats) -> float:
        """The inverted generational distance: the mean distance from each exact point to the nearest of `points`."""
        from scipy.spatial import KDTree

        return float(KDTree(self._scaled(points)).query(self._scaled(exact))[0].mean())

    def _scaled(self, points: Floats) -> Floats:
        return (points - self.ideal) / self.span


def non_dominated(values: Floats) -> list[int]:
    """The rows that no other beats, one of each, by rising emission."""
    margin = SAME * np.abs(values).max(axis=0)
    kept: list[int] = []
    for k in np.lexsort(values.T):
        if not kept or values[k, 0] < values[kept[-1], 0] - margin[0]:
            if kept and values[k, 1] <= values[kept[-1], 1] + margin[1]:
                kept.pop()
            kept.append(int(k))
    return kept


def membership(values: Floats) -> Floats:
    """Abdullah 2019, eqs. 12 and 13: 1 at each objective's best and 0 at its worst, summed and normalised."""
    span = np.ptp(values, axis=0)
    each = np.where(span > 0, (values.max(axis=0) - values) / np.where(span > 0, span, 1), 1)
    return each.sum(axis=1) / each.sum()
