"""A network's emergency limits, with where each is read from a power flow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.network.emergency import LOADING, OUTPUT, VOLTAGE, VOLTAGE_WEIGHT, EmergencyLimits
from gridceed.model.network.network import Network
from gridceed.model.network.outages import Outages


@dataclass(frozen=True, eq=False)
class Watched(EmergencyLimits):
    """Those of one step. Only the limits on outputs differ between steps."""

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
        lost = np.isin(
            self.place, np.append(self.outages.branches[outages], self.outages.machines[outages]), kind="table"
        )
        position, among_lost = np.nonzero(self._is_on_lost_element(outages[:, None], np.flatnonzero(lost)))
        limit = np.flatnonzero(lost)[among_lost]
        remaining = np.where(self.quantity[limit] == LOADING, 1 - self.outages.lost_share[outages[position]], 0)
        return position, limit, np.where(remaining == 0, np.nan, np.where(self.et[limit] == "switch", remaining, 1))

    def mw_of(self, outage: Ints, limit: Ints) -> Floats:
        """`mw_per_unit` of pairs of an outage and a limit. A branch that has lost a circuit has lost its rating too."""
        is_reduced = (
            self._is_on_lost_element(outage, limit) & (self.quantity[limit] == LOADING) & (self.et[limit] != "switch")
        )
        return self.mw_per_unit[limit] * np.where(is_reduced, 1 - self.outages.lost_share[outage], 1)

    def _is_on_lost_element(self, outage: Ints, limit: Ints) -> Bools:
        place, quantity = self.place[limit][..., None], self.quantity[limit]
        of_branch, of_machine = (
            (lost[outage] == place).any(axis=-1) for lost in (self.outages.branches, self.outages.machines)
        )
        return (of_branch & (quantity == LOADING)) | (of_machine & (quantity == OUTPUT))
