"""What every model of the network offers to parts, solvers and results."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.linear import Linear
from gridceed.formulation.places import Injection
from gridceed.model.network.balance import Balance
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.network.taps import Taps
from gridceed.model.system import AnySystem

if TYPE_CHECKING:
    from gridceed.formulation.core import Formulation


class NetworkRows:
    """Each model in `networks/` adds the balance, and the limits that it enforces."""

    has_voltages = False  # if so, `balance` is only an expansion around a point
    has_limits = False  # whether it enforces limits of the network's own
    q: Linear | None = None  # of each machine
    vm: Linear | None = None  # at each node
    taps = Taps()  # those whose positions it follows
    notch: Linear | None = None  # of each of their gangs
    injections: tuple[Injection, ...] = ()
    most_injected_mw = 0.0  # in any step, either way

    def add_notches(self, f: "Formulation", taps: Taps) -> Linear:
        reach = np.stack([taps.reach_on(cast(Network, step).circuit) for step in f.horizon.steps], axis=1)
        self.taps, start = taps, taps.first_notch
        self.notch = f.variable("notch", len(taps.gangs), *reach, integer=taps.is_whole, start=start, scale=1.0)
        return self.notch

    def as_planned(self, network: Network, step: int, values: Floats) -> Network:
        """That step's, with what these values inject, and with its taps at their positions."""
        network = self.with_injections(network, step, values)
        return network if self.notch is None else network.at_positions(self.taps.positions(self.notch[step].at(values)))

    def inject(self, f: "Formulation", injection: Injection) -> None:
        """A model extends this, to put the power into its balance."""
        self.injections += (injection,)
        self.most_injected_mw += float(np.abs(f.bounds(injection.power)).max(axis=0).sum(axis=1).max())

    def with_injections(self, system: AnySystem, step: int, values: Floats) -> AnySystem:
        """That step's system, with what these values of the columns inject. One that is not known is 0."""
        if not self.injections:
            return system
        injected_mw = np.zeros(len(system.node_island))
        for nodes, power in self.injections:
            np.add.at(injected_mw, nodes, np.nan_to_num(power[step].at(values)))
        return replace(system, injected_mw=injected_mw)

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        """The equations on one step's outputs alone, with all else at these values of the columns."""
        raise NotImplementedError

    def operating_point(self, step: int, values: Floats) -> OperatingPoint:
        raise NotImplementedError

    def demand_price(self, f: "Formulation", step: int, values: Floats, multipliers: Floats) -> float:
        """Of one more MW of demand, with every load scaled alike."""
        raise NotImplementedError

    def drawn_per_demand(self, step: int, values: Floats) -> float:
        """The MW that one more of demand draws from the islands that have units."""
        raise NotImplementedError

    def losses_mw(self, f: "Formulation") -> Linear:
        """By step. It is written as what is supplied less what is drawn, so that it lies on the outputs."""
        raise NotImplementedError

    def node_prices(self, f: "Formulation", step: int, multipliers: Floats) -> Floats | None:
        """Of one more MW at each node, in a model that tells nodes apart."""
        return None

    def flow_mw(self, f: "Formulation", branches: Ints) -> Linear | None:
        """step × branch: what enters at the from end, in a model that has flows."""
        return None

    def tangents(self, step: int, values: Floats) -> tuple[Ints, Floats]:
        """Electrical variables, and how each follows each output when the setpoints of voltage are held."""
        return np.zeros(0, np.int64), np.zeros((0, 0))

    def check_demand(self, step: int) -> None:
        """Refuse a demand that the units clearly cannot meet, even with all that may be injected."""
        raise NotImplementedError

    def loss_error(self, values: Floats) -> str | None:
        """A warning, if this model misjudges the network's losses at these values."""
        return None
