"""The outages that a dispatch must survive, and the limits that hold after each."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.model.network.circuit import Ratings

EVERY_BRANCH = "n-1"
LOST_TABLES = ("line", "trafo", "trafo3w", "impedance", "ext_grid", "gen", "sgen", "load", "storage", "dcline")
NONE = -1  # pads the branches and the machines of an outage

ListedElement = tuple[str, int | str]  # a table and an index, or "unit" and a name


@dataclass(frozen=True)
class OutageList:
    """As the user gave it."""

    has_every_branch: bool
    elements: tuple[ListedElement, ...] = ()
    emergency_pct: float | None = None

    @property
    def entries(self) -> list[str | ListedElement]:
        """What `outages=` takes to give this list again."""
        return [*[EVERY_BRANCH] * self.has_every_branch, *self.elements]


class CutOff(NamedTuple):
    """Pairs of an outage and a node that it leaves with no way to a slack."""

    outage: Ints
    node: Ints


@dataclass(frozen=True, eq=False)
class Outages:
    """A list of outages on one network. Arrays have a row for each."""

    listed: OutageList
    et: Texts
    element: Ints
    branches: Ints  # a trafo3w has three
    lost_share: Floats  # of those branches: one of their parallel circuits
    machines: Ints  # a DC line has two
    cut_off: CutOff
    splits: Bools  # whether it cuts off a bus, and not just a node inside the lost element
    per_normal_limit: Floats  # by rating: where its limit follows the normal one, by this factor; else NaN
    ratings: Ratings  # these three hold after an outage
    vm_range: Floats  # 2 × node
    p_range: Floats  # 2 × machine, as the net states it
    sgen_q_range: Floats  # 2 × the net's sgens: to which enforce_q_lims clips their q_mvar, before it is scaled

    def __len__(self) -> int:
        return len(self.et)

    @cached_property
    def rated_ends(self) -> Ints:
        """2 × (element and branch): its ends among the `ratings`, the same twice where only one is rated."""
        ratings, ends = self.ratings, dict[tuple[str, int, int], list[int]]()
        of_trafo3w = np.where(ratings.et == "trafo3w", ratings.end, NONE)
        for rating, key in enumerate(zip(ratings.et, ratings.element.tolist(), of_trafo3w.tolist(), strict=True)):
            ends.setdefault(key, []).append(rating)
        return np.array([(each[0], each[-1]) for each in ends.values()], np.int64).reshape(-1, 2).T

    @cached_property
    def assessed(self) -> Ints:
        """Those after which limits are kept. No dispatch can mend a split."""
        return np.flatnonzero(~self.splits)
