"""A network's emergency limits, with where each is read from a power flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.emergency import LOADING, OUTPUT, VOLTAGE, VOLTAGE_WEIGHT, EmergencyLimits
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE, Outages


@dataclass(frozen=True, eq=False)
class Watched(EmergencyLimits):
    """Those of one step."""

    outages: Outages
    place: Ints  # its branch, node or machine
    mw_per_unit: Floats  # what passing it by one unit adds to the overload
    rated_ends: Ints  # 2 × loadings: their places among the ratings, the same twice where only one end is rated

    @classmethod
    def of(cls, network: Network, has_voltages: bool) -> Self:
        outages, circuit, machines = network.outages, network.circuit, network.machines
        assert outages is not None
        ratings, rated_ends = outages.ratings, outages.rated_ends
        first, (least_vm, most_vm) = rated_ends[0], outages.vm_range
        nodes = np.flatnonzero(np.isfinite(outages.vm_range).any(axis=0) & has_voltages)
        takers, p_range = network.takes_up_imbalance, outages.p_range.copy()
        p_range[:, : len(network.units)] = np.where(
            network.units.moves, network.units.stated_range, p_range[:, : len(network.units)]
        )
        parts = (
            (LOADING, ratings.et[first], ratings.element[first], -ratings.allowed[first], ratings.allowed[first]),
            (VOLTAGE, np.full(len(nodes), "bus"), circuit.node_bus[nodes], least_vm[nodes], most_vm[nodes]),
            (OUTPUT, machines.et[takers], machines.element[takers], *p_range[:, takers]),
        )
        quantity, et, element, lower, upper = (
            np.concatenate(column) for column in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        )
        place = np.concatenate([ratings.end[first] % max(len(circuit.shift), 1), nodes, takers])
        mw_per_unit = np.where(quantity == VOLTAGE, VOLTAGE_WEIGHT * circuit.base, 1.0)
        mw_per_unit[: len(first)] = ratings.full_mw[rated_ends].min(axis=0) / 100
        return cls(quantity, et, element, lower, upper, outages, place, mw_per_unit, rated_ends)

    def on_lost_elements(self, outages: Ints) -> tuple[Ints, Ints, Floats]:
        """Positions among these outages, limits on what they take away, and what scales such a limit's value.

        A value is first worked out for the whole branch. The circuits that remain are loaded just so, but a switch
        carries only their share. Of an element that is gone, the scale is NaN.
        """
        position_of = np.full(len(self.outages), NONE)
        position_of[outages] = np.arange(len(outages))
        outage, limit = self._on_lost[:, position_of[self._on_lost[0]] != NONE]
        position = position_of[outage]
        remaining = np.where(self.quantity[limit] == LOADING, 1 - self.outages.lost_share[outage], 0)
        return position, limit, np.where(remaining == 0, np.nan, np.where(self.et[limit] == "switch", remaining, 1))

    def mw_of(self, outage: Ints, limit: Ints) -> Floats:
        """`mw_per_unit` of pairs of an outage and a limit. A branch that has lost a circuit has lost its rating too."""
        is_on_lost = (self.outages.branches[outage] == self.place[limit, None]).any(axis=1)
        is_reduced = is_on_lost & (self.quantity[limit] == LOADING) & (self.et[limit] != "switch")
        return self.mw_per_unit[limit] * np.where(is_reduced, 1 - self.outages.lost_share[outage], 1)

    @cached_property
    def _on_lost(self) -> Ints:
        """2 × pairs of an outage and a limit on one of its own branches or machines."""
        limits_at: dict[tuple[int, int], list[int]] = {}
        for limit, key in enumerate(zip(self.quantity.tolist(), self.place.tolist(), strict=True)):
            limits_at.setdefault(key, []).append(limit)
        pairs = [
            (outage, limit)
            for quantity, lost in ((LOADING, self.outages.branches), (OUTPUT, self.outages.machines))
            for outage, place in zip(np.nonzero(lost != NONE)[0].tolist(), lost[lost != NONE].tolist(), strict=True)
            for limit in limits_at.get((quantity, place), ())
        ]
        return np.array(pairs, np.int64).reshape(-1, 2).T
