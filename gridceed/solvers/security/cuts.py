"""One step's limits under a `LinearisedRule`, as straight lines in its setpoints."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, ranks_within
from gridceed.formulation.core import NO_INDICES, Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.places import LinearisedRule, Screening
from gridceed.formulation.sets import Rows

EACH_WITH_A_CUT = 4  # of the cases that pass one limit most
MOST_OLDER_CUTS = 3  # of one element


class _Cuts(NamedTuple):
    """excess ≥ constant + slopes·setpoints"""

    element: Ints
    slopes: Floats
    constant: Floats
    by_demand: Complexes

    def only(self, kept: Bools) -> "_Cuts":
        return _Cuts._make(column[kept] for column in self)


class Bundle:
    """The cuts at the centre, and then those from earlier centres, which tell where an excess bends."""

    screening: Screening  # at the centre
    weight: Floats  # of each cut: for how many cases it stands

    def __init__(self, rule: LinearisedRule, step: int, nodes: int) -> None:
        self.rule, self.step, self.columns = rule, step, rule.setpoints(step)
        self.cuts = _Cuts(NO_INDICES, np.zeros((0, len(self.columns))), np.zeros(0), np.zeros((0, nodes), complex))
        self.fresh = 0  # how many are at the centre
        self.is_priced = np.zeros(0, bool)  # of each cut, in the last solution

    def move_to(self, values: Floats, screening: Screening) -> None:
        """An earlier cut may claim no more excess here than there is. One that held back a far limit goes."""
        priced = self.cuts.element[self.is_priced]
        self._drop_idle_cuts()
        self.screening, setpoints, count = screening, values[self.columns], _standing_for(screening)
        chosen = (count > 0) | np.isin(screening.element, priced)
        slopes, by_demand = self.rule.linearised(self.step, values, screening, chosen)
        fresh = _Cuts(screening.element[chosen], slopes, screening.excess[chosen] - slopes @ setpoints, by_demand)

        claimed, true = self._excess(values), self._of_cuts(screening.excess, np.nan)
        earlier = self.cuts._replace(constant=self.cuts.constant - np.fmax(claimed - true, 0))
        earlier = earlier.only(~np.isnan(true) | ((claimed < 0) & ~np.isin(earlier.element, priced)))
        self.cuts, self.fresh = _Cuts._make(map(np.concatenate, zip(fresh, earlier, strict=True))), len(slopes)
        self.weight = np.maximum(self._of_cuts(count, 1.0), 1)
        self.is_priced = np.zeros(len(self.weight), bool)

    def require(self, f: Formulation) -> Rows:
        cuts = self.cuts
        excess = (Linear.of_columns(self.columns) * cuts.slopes).sum() + cuts.constant
        at = np.full(len(cuts.element), self.step), cuts.element
        rows = f.require_if_possible(self.rule.name, excess * self.weight <= 0, at=at)
        f.follow_demand(rows, cuts.by_demand * self.weight[:, None])
        return rows

    def overload_mw(self, values: Floats) -> float:
        """Beyond the tolerances, as the cuts have it."""
        beyond = self.weight * (self._excess(values) - self._of_cuts(self.screening.tolerance, 0.0))
        return float(np.maximum(beyond, 0) @ (ranks_within(self.cuts.element, beyond) == 0))

    def promises_to_mend(self, values: Floats) -> bool:
        """Whether the cuts say that these values keep some limit that the centre passes."""
        is_passed = self._of_cuts(self.screening.beyond_tolerance, 0.0) > 0
        stays = self._excess(values) > self._of_cuts(self.screening.tolerance, 0.0) / 2
        return bool((is_passed & ~np.isin(self.cuts.element, self.cuts.element[stays])).any())

    def prices_far_limits(self, screening: Screening) -> bool:
        """Whether some cut had a price although its limit is not even near in this screening."""
        return not np.isin(self.cuts.element[self.is_priced], screening.element).all()

    def _drop_idle_cuts(self) -> None:
        """Those of the last centre stay, and older ones only while they have a price."""
        is_older = np.arange(len(self.is_priced)) >= self.fresh
        is_recent = ranks_within(np.where(is_older & self.is_priced, self.cuts.element, -1)) < MOST_OLDER_CUTS
        self.cuts = self.cuts.only(~is_older | (self.is_priced & is_recent))

    def _excess(self, values: Floats) -> Floats:
        return self.cuts.constant + self.cuts.slopes @ values[self.columns]

    def _of_cuts(self, screened: Floats, default: float) -> Floats:
        """For each cut, from a value for each limit of the screening."""
        value_of = dict(zip(self.screening.element.tolist(), screened.tolist(), strict=True))
        return np.array([value_of.get(element, default) for element in self.cuts.element.tolist()], float)


def _standing_for(screening: Screening) -> Floats:
    """For how many cases each limit of a screening should get a cut: 0 for none, and mostly 1.

    Cases that lie far from a limit move it almost alike. So where many pass it, those of rank 4, 8, 16 and so on stand
    for the ones after them. Where none does, the nearest is enough.
    """
    rank, is_passed = ranks_within(screening.limit, screening.excess), screening.excess > 0
    passing = np.bincount(screening.limit, is_passed)[screening.limit]
    is_power_of_two = (rank & (rank - 1)) == 0
    thinned = is_power_of_two * np.minimum(rank, passing - rank)
    return np.where(is_passed & (rank >= EACH_WITH_A_CUT), thinned, is_passed | (rank == 0)).astype(float)
