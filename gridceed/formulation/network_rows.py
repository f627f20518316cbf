"""What every model of the network offers to parts, solvers and results."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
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
    leeway_mw = np.zeros(2)  # the most that they give in any step, and the most that they take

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
        lower, upper = f.bounds(injection.power)
        self.leeway_mw = self.leeway_mw + np.maximum([upper, -lower], 0).sum(axis=2).max(axis=1)

    def with_injections(self, system: AnySystem, step: int, values: Floats) -> AnySystem:
        """That step's system, with what these values of the columns inject. One that is not known is 0."""
        for nodes, power, q_per_p_of_load in self.injections:
            given_mw = np.nan_to_num(power[step].at(values))
            if q_per_p_of_load is None:
                by_node = np.bincount(nodes, given_mw, len(system.node_island))
                system = replace(system, injected_mw=system.injected_mw + by_node)
            elif given_mw.any():
                system = system.shedding(given_mw)
        return system

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        """The equations on one step's outputs alone, with all else at these values of the columns."""
        raise NotImplementedError

    def operating_points(self, count: int, values: Floats) -> list[OperatingPoint]:
        """Of the first steps."""
        raise NotImplementedError

    def demand_prices(self, f: "Formulation", count: int, values: Floats, multipliers: Floats) -> Floats:
        """In the first steps: of one more MW of demand, with every load scaled alike."""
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

    def price_parts(
        self, f: "Formulation", step: int, values: Floats, multipliers: Floats, limit_slopes: Floats
    ) -> tuple[Floats, Floats]:
        """The energy and the congestion in those. A model with voltages is told how the limits follow each variable."""
        raise NotImplementedError

    def flow_mw(self, f: "Formulation", branches: Ints) -> Linear | None:
        """step × branch: what enters at the from end, in a model that has flows."""
        return None

    def tangents(self, step: int, values: Floats) -> tuple[Ints, Floats]:
        """Electrical variables, and how each follows each output when the setpoints of voltage are held."""
        return np.zeros(0, np.int64), np.zeros((0, 0))

    def is_far_from_limit(self, f: "Formulation", values: Floats) -> Bools:
        """By row: the limits of its own that are unlikely to bind in a solution, judged by these variables."""
        return np.zeros(f.row_count, bool)

    def check_demand(self, step: int) -> None:
        """Refuse a demand that the units clearly cannot meet, even with all that may be injected."""
        raise NotImplementedError

    def loss_error(self, values: Floats) -> str | None:
        """A warning, if this model misjudges the network's losses at these values."""
        return None
