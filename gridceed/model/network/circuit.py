"""The passive part of a network as arrays: admittances, islands, and the limits on branches and voltages.

Buses that switches join are one *node*; some elements add nodes of their own. Branch k has the *ends* k, at its from
or hv side, and k + the number of branches.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Texts, ranks_within

if TYPE_CHECKING:
    from scipy import sparse

USUAL_VOLTAGES = (0.9, 1.1)  # pu, where a bus has no limits


@dataclass(frozen=True, eq=False)
class Ratings:
    """One row for each rated end of a branch."""

    et: Texts
    element: Ints
    end: Ints
    full: Floats  # the flow at 100 %, per unit
    full_mw: Floats  # the same in the DC model
    allowed: Floats  # percent
    by_power: Bools  # whether the flow is |S| rather than |I|

    @property
    def limit(self) -> Floats:
        return self.full * self.allowed / 100


@dataclass(frozen=True, eq=False)
class AngleLimits:
    """On the angle at a branch's from end less that at its to end, in degrees and without whole turns."""

    et: Texts
    element: Ints
    branch: Ints
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Circuit:
    base: float  # MVA, chosen so that per-unit powers are near 1
    y: "sparse.csr_matrix"  # with an entry for every node and every end, even where that is 0
    shunt_mva: Complexes  # drawn at each node at 1 pu
    end_node: Ints
    y_own: Complexes  # the current into an end is y_own·V + y_other·V at the other end
    y_other: Complexes
    shift: Floats  # of each branch, in radians
    susceptance: Floats  # of each branch in the DC model; infinite where it has no reactance
    counts_in_losses: Bools  # by branch. An xward's inner impedance belongs to the element, not to the network
    is_live: Bools  # by branch; and by node. All are, but in a step whose profile takes a branch out
    is_supplied: Bools
    branch_of: dict[tuple[str, int], int]  # by table and index; −1 if it is out of service or not supplied
    island: Ints
    buses: Ints  # the supplied ones, by pandapower's index
    bus_node: Ints
    vm_min: Floats
    vm_max: Floats
    ratings: Ratings
    angles: AngleLimits

    @property
    def size(self) -> int:
        return len(self.island)

    @property
    def ends(self) -> Ints:
        """2 × branches: their from and their to nodes."""
        return self.end_node.reshape(2, -1)

    @property
    def other_node(self) -> Ints:
        return self.ends[::-1].ravel()

    @cached_property
    def node_bus(self) -> Ints:
        """A bus of each node or, for a node inside an element, of a neighbour."""
        bus = np.full(self.size, -1)
        bus[self.bus_node[::-1]] = self.buses[::-1]
        for _ in range(2):
            inner = (bus[self.end_node] < 0) & (bus[self.other_node] >= 0)
            bus[self.end_node[inner]] = bus[self.other_node[inner]]
        return bus

    @cached_property
    def end_entries(self) -> Ints:
        """2 × ends: where each one's `y_own` and `y_other` stand among the entries of `y`."""
        return self._entries(self.end_node, np.array([self.end_node, self.other_node]))

    def _entries(self, rows: Ints, columns: Ints) -> Ints:
        keys = np.repeat(np.arange(self.size), np.diff(self.y.indptr)) * self.size + self.y.indices
        return keys.searchsorted(rows * self.size + columns)

    @cached_property
    def y_loss(self) -> "sparse.csr_matrix":
        """Of the branches alone, so that their loss is Re V·conj(y_loss·V)."""
        counted = np.tile(self.counts_in_losses, 2)
        return self._summed(self.y_own * counted, self.y_other * counted, np.zeros(self.size, complex))

    def with_admittances(
        self, y_own: Complexes, y_other: Complexes, susceptance: Floats, shift: Floats, shunt_mva: Complexes
    ) -> Self:
        y = self._summed(y_own, y_other, shunt_mva)
        return replace(
            self, y=y, y_own=y_own, y_other=y_other, susceptance=susceptance, shift=shift, shunt_mva=shunt_mva
        )

    def _summed(self, y_own: Complexes, y_other: Complexes, shunt_mva: Complexes) -> "sparse.csr_matrix":
        """An admittance matrix with the pattern of `y`."""
        nodes, entries = np.arange(self.size), np.zeros(self.y.nnz, complex)
        entries[self._entries(nodes, nodes)] = np.conj(shunt_mva) / self.base
        np.add.at(entries, self.end_entries, np.array([y_own, y_other]))
        return type(self.y)((entries, self.y.indices, self.y.indptr), self.y.shape)

    def rated_flows(self, v: Complexes, ratings: Ratings) -> Floats:
        """At the rated ends, per unit, for each row of voltages."""
        end = ratings.end
        here, there = v[..., self.end_node[end]], v[..., self.other_node[end]]
        current = self.y_own[end] * here + self.y_other[end] * there
        return np.abs(current) * np.where(ratings.by_power, np.abs(here), 1)

    @cached_property
    def is_tightest_rating(self) -> Bools:
        """Of its branch. In the DC model both ends carry the same, so that one is enough."""
        ratings = self.ratings
        return ranks_within(ratings.end % max(len(self.shift), 1), -ratings.full_mw * ratings.allowed) == 0

    @cached_property
    def node_rating_mw(self) -> Floats:
        """What the branches at each node can carry together."""
        end_rating = np.full(len(self.end_node), np.inf)
        np.minimum.at(end_rating, self.ratings.end, self.ratings.limit * self.base)
        branch_rating = np.tile(end_rating.reshape(2, -1).min(axis=0), 2)
        return np.bincount(self.end_node, np.where(np.tile(self.is_live, 2), branch_rating, 0), self.size).astype(float)


def angle_ranges(circuits: Sequence[Circuit]) -> Floats:
    """2 × circuit × limited branch, in degrees."""
    return np.array([(each.angles.lower, each.angles.upper) for each in circuits]).swapaxes(0, 1)


def whole_turns(circuits: Sequence[Circuit]) -> Floats:
    """circuit × limited branch, in degrees: those that a shift such as 330° puts into the angle across it."""
    return np.array([360 * np.round(each.shift[each.angles.branch] / (2 * np.pi)) for each in circuits])
