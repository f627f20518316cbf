"""The models `ac` and `opf`: the AC power flow in polar form.

With W_ik = V_i·conj(V_k), the power that enters a branch at i is conj(y_own)·W_ii + conj(y_other)·W_ik. So the
balance is linear in the squares and products of the voltages, which are the smooth terms.

`ac` holds the voltage setpoints and enforces no limit of the network. `opf` frees them and enforces all.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Numbers
from gridceed.base.symbolic import Symbolic
from gridceed.formulation.algebra import BALANCE
from gridceed.formulation.arrays import NO_UNIT
from gridceed.formulation.core import Formulation, LazyRule
from gridceed.formulation.linear import Linear
from gridceed.formulation.network_rows import NetworkRows
from gridceed.formulation.networks.formula import island_balance
from gridceed.formulation.networks.q_limits import ReactiveLimits
from gridceed.formulation.networks.setpoints import SANE_BAND, reactive_range, voltage_range
from gridceed.formulation.networks.tapped import TappedEnds, shunt_power
from gridceed.formulation.places import Injection
from gridceed.formulation.sets import Label
from gridceed.model.capacity import check_capacity
from gridceed.model.network.balance import BALANCED_MW, Balance
from gridceed.model.network.changers import ShuntBank, TapChanger
from gridceed.model.network.circuit import angle_ranges, whole_turns
from gridceed.model.network.emergency import VOLTAGE_WEIGHT
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.powerflow.flow import (
    cold_start,
    divergence,
    machine_q,
    operating_point,
    solve_flows,
    starting_flow,
    without_turns,
)
from gridceed.powerflow.sensitivity import Flow, Sensitivity

RATING, ANGLE = "rating", "angle"
REACHABLE_FLOW = 2.0  # times the whole load. A higher rating gets a row only once a flow passes it
LIGHTLY_LOADED, SMALL_ANGLE = 0.25, 0.4  # of their limits: at a start, such a branch seldom binds in the end
NARROWEST_BAND_PU = 1e-9
SMALL_RATING_PU = 0.01  # the row of a smaller one is scaled up, or its excess would be lost in the tolerances


def square(vm: Symbolic) -> tuple[Symbolic]:
    return (vm * vm,)


def by_voltage(power: Symbolic, vm: Symbolic) -> tuple[Symbolic, Symbolic]:
    return power * vm, power * vm * vm


def voltage_products(va: Symbolic, va_other: Symbolic, vm: Symbolic, vm_other: Symbolic) -> tuple[Symbolic, Symbolic]:
    """The real and the imaginary part of V·conj(V_other)."""
    return vm * vm_other * np.cos(va - va_other), vm * vm_other * np.sin(va - va_other)


def squared_flow(
    va: Symbolic,
    va_other: Symbolic,
    vm: Symbolic,
    vm_other: Symbolic,
    g: Symbolic,
    b: Symbolic,
    g_other: Symbolic,
    b_other: Symbolic,
    by_power: Symbolic,
) -> tuple[Symbolic]:
    """|I|² or |S|² at a branch end. From the current, since W would lose the digits of a very short branch."""
    along, across = vm_other * np.cos(va_other - va), vm_other * np.sin(va_other - va)
    real = g * vm + g_other * along - b_other * across
    imaginary = b * vm + b_other * along + g_other * across
    return ((real**2 + imaginary**2) * (by_power * vm**2 + 1 - by_power),)


def _loading_percent(row: Floats, allowed: Floats) -> Floats:
    """From the value of a rating's row."""
    return np.sqrt(np.maximum(allowed * (2 * row - allowed), 0))


class AcRows(NetworkRows):
    has_voltages = True
    q: Linear
    vm: Linear
    tapped: TappedEnds | None = None

    def __init__(self, f: Formulation) -> None:
        self.steps = cast(tuple[Network, ...], f.horizon.steps)
        self.has_limits = f.horizon.model.name == "opf"
        self.circuit, self.outputs = self.steps[0].circuit, f.p
        self.circuits = [step.circuit for step in self.steps]  # they have the same nodes, branches and rated ends
        machines = self.steps[0].machines
        # runpp shares a node's Q by its own rule, which is reported unless something depends on each machine's share.
        depends_on_shares = machines.q_cost or machines.capability or f.horizon.goal.extend
        # That rule would give all of an ext_grid's Q to a converter beside it, whatever the converter's limits.
        is_beside_converter = np.isin(machines.node[machines.et == "ext_grid"], machines.node[machines.et == "dcline"])
        self.tells_q_apart = self.has_limits and bool(depends_on_shares or is_beside_converter.any())
        self.injected_mw = Linear.of_constant(np.zeros(f.steps))  # on the islands that have units
        self._add_variables(f)
        circuit = self.circuit
        pairs, pair = np.unique(circuit.ends.min(axis=0) * circuit.size + circuit.ends.max(axis=0), return_inverse=True)
        self.pairs = low, high = np.divmod(pairs, circuit.size)
        self.end_pair = np.tile(pair, 2)
        self.end_sign = np.where(circuit.end_node <= circuit.other_node, 1.0, -1.0)
        (self.squares,) = f.smooth(square, [self.vm])
        voltages = [self.va[:, low], self.va[:, high], self.vm[:, low], self.vm[:, high]]
        self.real_products, self.imaginary_products = f.smooth(voltage_products, voltages, outputs=2)
        self._add_admittances(f)
        self._add_balance(f)
        if self.has_limits:
            within_reach = self.flow_limits.min(axis=0) * circuit.base < REACHABLE_FLOW * self.steps[0].size_mw
            self._add_ratings(f, np.flatnonzero(within_reach))
            self._add_angle_limits(f)
            f.add_lazy_rule(LazyRule(self._add_violated_ratings, unit_class=self.steps[0].unit_node))
        elif self.steps[0].enforces_q_limits and not f.horizon.switching:
            f.add_lazy_rule(LazyRule(ReactiveLimits(self.steps, self.vm, self.q, self.flow)))

    def _add_variables(self, f: Formulation) -> None:
        circuit, first, machines = self.circuit, self.steps[0], self.steps[0].machines
        p, va, vm, q = map(np.array, zip(*map(_start, self.steps), strict=True))
        f.set_start(f.p, p)
        angle = np.full((2, circuit.size), [[-np.inf], [np.inf]])
        angle[:, first.slack_node] = first.slack_angle
        self.va = f.variable("va", circuit.size, *angle, start=va, scale=1.0, electrical=True)
        voltage = np.stack([voltage_range(step, self.has_limits) for step in self.steps], axis=1)
        # Where nothing regulates the voltage, equal limits are still limits, which an explanation may soften.
        is_free = np.array([step.node_kind == PQ for step in self.steps])
        voltage[1] += NARROWEST_BAND_PU * (is_free & (voltage[0] == voltage[1]))
        buses = Label("vm_pu", np.full(circuit.size, "bus"), circuit.node_bus, weight=VOLTAGE_WEIGHT)
        self.vm = f.variable(
            "vm", circuit.size, *voltage, start=vm, scale=1.0, electrical=True, label=buses, widest=SANE_BAND
        )
        reactive = np.stack([reactive_range(step, self.has_limits) for step in self.steps], axis=1)
        label = Label("q_mvar", machines.et, machines.element)
        owner = np.pad(f.each_unit, (0, len(machines) - len(f.units)), constant_values=NO_UNIT)
        self.q = f.variable("q", len(machines), *reactive, owner=owner, start=q, electrical=True, label=label)

    def inject(self, f: Formulation, injection: Injection) -> None:
        super().inject(f, injection)
        given = [injection.power] if injection.q_per_p_of_load is None else self._relief(f, injection)
        for of_quantity, power in zip(self.rows, given, strict=False):  # P, and perhaps Q
            rows = of_quantity[:, injection.nodes]
            f.add_to_rows(rows[rows >= 0], -power[rows >= 0])
        self.injected_mw += (given[0] * self._has_units[:, injection.nodes]).sum()

    def _relief(self, f: Formulation, shed: Injection) -> list[Linear]:
        """The P and the Q that the shed loads would have drawn, at the voltages that there are."""
        nodes, power, q_per_p = shed
        shapes = np.array([step.voltage_shape[nodes] for step in self.steps])
        constant, current, impedance = shapes.transpose(3, 2, 0, 1)  # each is (P, Q) × step × load
        relief = [power * constant[0], power * constant[1]]
        if len(varying := np.flatnonzero((constant < 1).any(axis=(0, 1)))):
            terms = f.smooth(by_voltage, [power[:, varying], self.vm[:, nodes[varying]]], outputs=2)
            linear, squared = (term.grouped(varying, len(nodes)) for term in terms)
            relief = [relief[k] + linear * current[k] + squared * impedance[k] for k in range(2)]
        return [relief[0], relief[1] * np.asarray(q_per_p)]

    def _network(self, step: int, values: Floats) -> Network:
        return self.as_planned(self.steps[step], step, values)

    def _add_admittances(self, f: Formulation) -> None:
        """step × end, and 0 at an end whose tap is planned: that has terms of its own."""
        self.y_own, self.y_other = np.array([(each.y_own, each.y_other) for each in self.circuits]).swapaxes(0, 1)
        shunt_mva, taps = np.array([each.shunt_mva for each in self.circuits]), self.steps[0].taps
        self.shunt_power = [part(shunt_mva) * self.squares for part in (np.real, np.imag)]
        if not taps:
            return
        notch, kinds = self.add_notches(f, taps), set(map(type, taps.changers))
        if TapChanger in kinds:
            self.tapped = TappedEnds(f, self.circuits, taps, notch, self.va, self.vm)
            self.y_own[:, self.tapped.ends] = self.y_other[:, self.tapped.ends] = 0
        if ShuntBank in kinds:
            added = shunt_power(f, self.circuits, taps, notch, self.vm)
            self.shunt_power = [fixed + by_steps for fixed, by_steps in zip(self.shunt_power, added, strict=True)]

    def end_power(self, ends: Ints) -> tuple[Linear, Linear]:
        """step × end: the P and Q that enter, in MW and Mvar."""
        circuit, tapped = self.circuit, self.tapped
        y_own, y_other = circuit.base * self.y_own[:, ends], circuit.base * self.y_other[:, ends]
        squared = self.squares[:, circuit.end_node[ends]]
        real = self.real_products[:, self.end_pair[ends]]
        imaginary = self.imaginary_products[:, self.end_pair[ends]] * self.end_sign[ends]
        p = y_own.real * squared + y_other.real * real + y_other.imag * imaginary
        q = -y_own.imag * squared - y_other.imag * real + y_other.real * imaginary
        if tapped is None:
            return p, q
        return p + circuit.base * tapped.at(tapped.p, ends), q + circuit.base * tapped.at(tapped.q, ends)

    def _surplus(self, f: Formulation) -> list[Linear]:
        """For P and for Q, step × node: what is supplied there, less what is drawn."""
        first, size = self.steps[0], self.circuit.size
        consumption = np.array([step.consumption for step in self.steps])
        constant, current, impedance = np.array([step.voltage_shape for step in self.steps]).transpose(3, 2, 0, 1)
        held = np.array([step.fixed_mw + np.bincount(step.slack_node, step.slack_held, size) for step in self.steps])
        supplied = (f.p.grouped(first.unit_node, size) + held, self.q.grouped(first.machines.node, size))
        return [
            supplied[k]
            - self.shunt_power[k]
            - part(consumption) * (constant[k] + current[k] * self.vm + impedance[k] * self.squares)
            for k, part in enumerate((np.real, np.imag))
        ]

    @cached_property
    def _has_units(self) -> Bools:
        """step × node: whether its island has."""
        return np.array([step.node_is_served for step in self.steps])

    def _add_balance(self, f: Formulation) -> None:
        circuit, size = self.circuit, self.circuit.size
        balanced = (self._has_units | ~np.isin(np.arange(size), self.steps[0].slack_node), True)
        self.rows = np.full((2, f.steps, size), -1)
        into_branches = self.end_power(np.arange(len(circuit.end_node)))
        for k, surplus in enumerate(self._surplus(f)):  # P, then Q
            shortfall = into_branches[k].grouped(circuit.end_node, size) - surplus
            rows = f.require(BALANCE, shortfall == 0, where=balanced[k], scale=circuit.base)
            self.rows[k, rows.step, rows.element] = rows.index

    def losses_mw(self, f: Formulation) -> Linear:
        """Where the balance holds, the surplus enters the branches. What then remains to add or take off, they tell."""
        circuit, has_units = self.circuit, self._has_units
        losses = (self._surplus(f)[0] * has_units).sum() + self.injected_mw
        remaining = 1.0 * np.tile(circuit.counts_in_losses, 2) - has_units[:, circuit.end_node]
        ends = np.flatnonzero(remaining.any(axis=0))
        return losses + (self.end_power(ends)[0] * remaining[:, ends]).sum()

    @cached_property
    def flow_limits(self) -> Floats:
        """step × rated end, per unit. It is infinite in a step that has none."""
        return np.array([circuit.ratings.limit for circuit in self.circuits])

    def _add_ratings(self, f: Formulation, rated: Ints) -> None:
        ratings, allowed = self.circuit.ratings, np.array([each.ratings.allowed[rated] for each in self.circuits])
        is_limited = np.isfinite(allowed)
        allowed, limit = (np.where(is_limited, each, 1.0) for each in (allowed, self.flow_limits[:, rated]))
        # At the limit this has the value and the slope of the loading in percent.
        slope = allowed / (2 * limit**2)
        within = slope * self._squared_flows(f, rated) + allowed / 2 <= allowed
        label = Label("loading_percent", ratings.et, ratings.element, _loading_percent)
        scale = slope * np.minimum(limit / SMALL_RATING_PU, 1) ** 2
        f.require(RATING, within, where=is_limited, scale=scale, label=label, at=(np.arange(f.steps)[:, None], rated))

    def _squared_flows(self, f: Formulation, rated: Ints) -> Linear:
        circuit, tapped = self.circuit, self.tapped
        end, by_power = circuit.ratings.end[rated], circuit.ratings.by_power[rated]
        here, there = circuit.end_node[end], circuit.other_node[end]
        y_own, y_other = self.y_own[:, end], self.y_other[:, end]
        voltages = [self.va[:, here], self.va[:, there], self.vm[:, here], self.vm[:, there]]
        (squared,) = f.smooth(squared_flow, voltages, [y_own.real, y_own.imag, y_other.real, y_other.imag, by_power])
        if tapped is None:
            return squared
        return (
            squared
            + tapped.at(tapped.squared_power, end) * by_power
            + tapped.at(tapped.squared_current, end) * ~by_power
        )

    @cached_property
    def angle_range(self) -> Floats:
        return angle_ranges(self.circuits)

    def _add_angle_limits(self, f: Formulation) -> None:
        limits = self.circuit.angles
        if len(limits.branch):
            start, end = self.circuit.ends[:, limits.branch]
            degrees = (self.va[:, start] - self.va[:, end]) * (180 / np.pi) - whole_turns(self.circuits)
            label = Label("angle_degree", limits.et, limits.element, weight=VOLTAGE_WEIGHT)
            f.require(ANGLE, degrees.between(*self.angle_range), label=label)

    def _add_violated_ratings(self, f: Formulation, values: Floats) -> bool:
        voltages = self.vm.at(values) * np.exp(1j * self.va.at(values))
        circuits = (self._network(step, values).circuit for step in range(f.steps))
        flows = [circuit.rated_flows(v, circuit.ratings) for circuit, v in zip(circuits, voltages, strict=True)]
        passed = np.asarray((np.array(flows) > self.flow_limits).any(axis=0))
        for rows in f.rows_named(RATING):
            passed[rows.element] = False
        if passed.any():
            self._add_ratings(f, np.flatnonzero(passed))
        return bool(passed.any())

    def is_far_from_limit(self, f: Formulation, values: Floats) -> Bools:
        matrix, is_far = f.matrix, np.zeros(f.row_count, bool)
        value = matrix.values(f.with_terms_evaluated(values))
        for at in (rows.index for rows in f.rows_named(RATING) if rows.excess is None):
            is_far[at] = _loading_percent(value[at], matrix.upper[at]) < LIGHTLY_LOADED * matrix.upper[at]
        for at in (rows.index for rows in f.rows_named(ANGLE) if rows.excess is None):
            is_far[at] = (matrix.lower[at] < value[at] / SMALL_ANGLE) & (value[at] / SMALL_ANGLE < matrix.upper[at])
        return is_far

    def flow(self, step: int, values: Floats) -> Flow:
        """The power flow at a solution's setpoints."""
        network, p = self._network(step, values), self.outputs[step].at(values)
        q = np.where(network.regulating, 0.0, self.q[step].at(values))[: len(p)]
        if self.has_limits:  # the solution keeps the reactive limits itself, and may stand exactly on them
            network = replace(network, enforces_q_limits=False)
        vm = self.vm[step].at(values)
        if network.enforces_q_limits:  # each gen starts from its setpoint, as in runpp
            vm = np.where(network.node_kind == PQ, vm, network.vm_set)
        flow = solve_flows(network, p[None], self.va[step].at(values), vm, q=q)[0]
        if flow is None:
            raise divergence(network)
        return flow

    def flow_mw(self, f: Formulation, branches: Ints) -> Linear:
        return self.end_power(branches)[0]

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        assert values is not None
        return Sensitivity(self._network(step, values), self.flow(step, values)).balance()

    def tangents(self, step: int, values: Floats) -> tuple[Ints, Floats]:
        flow = self.flow(step, values)
        relative = Sensitivity(self._network(step, values), flow).tangents / self.circuit.base
        network = self.steps[step]
        sets_q = np.flatnonzero(~network.regulating)
        columns = np.concatenate([self.va.index[step], self.vm.index[step], self.q.index[step, sets_q]])
        q_per_p = network.machines.q_per_p[sets_q, None] * (sets_q[:, None] == np.arange(len(network.units)))
        return columns, np.vstack([relative.imag, relative.real * flow.vm[:, None], q_per_p])

    def operating_points(self, count: int, values: Floats) -> list[OperatingPoint]:
        return [self._operating_point(step, values) for step in range(count)]

    def _operating_point(self, step: int, values: Floats) -> OperatingPoint:
        point = operating_point(self._network(step, values), self.outputs[step].at(values), self.flow(step, values))
        return replace(point, q=self.q[step].at(values)) if self.tells_q_apart else point

    def _next_demand(self, step: int, values: Floats) -> Floats:
        """(P, Q) × node: what one more MW of demand draws at these voltages."""
        network = self.steps[step]
        factor = np.einsum("ikp,pi->ki", network.voltage_shape, self.vm[step].at(values) ** np.arange(3)[:, None])
        return np.array([network.next_demand.real, network.next_demand.imag]) * factor

    def drawn_per_demand(self, step: int, values: Floats) -> float:
        return float(self._next_demand(step, values)[0] @ self._has_units[step])

    def demand_prices(self, f: Formulation, count: int, values: Floats, multipliers: Floats) -> Floats:
        return np.array(
            [(self._prices(f, step, multipliers) * self._next_demand(step, values)).sum() for step in range(count)]
        )

    def node_prices(self, f: Formulation, step: int, multipliers: Floats) -> Floats | None:
        return self._prices(f, step, multipliers)[0] if self.has_limits else None

    def price_parts(
        self, f: Formulation, step: int, values: Floats, multipliers: Floats, limit_slopes: Floats
    ) -> tuple[Floats, Floats]:
        """Several slacks of one island are the reference together, each by its share of the MW."""
        network, size = self._network(step, values), self.circuit.size
        try:
            sensitivity = Sensitivity(network, self.flow(step, values))
        except RuntimeError:  # at the very nose of the power flow, no slack can supply more
            return np.full(size, np.nan), np.full(size, np.nan)
        by_angle, by_voltage, by_q = (limit_slopes[each.index[step]] for each in (self.va, self.vm, self.q))
        by_node_q = _least_by_node(by_q[network.regulating], network.machines.node[network.regulating], size)
        supplied, slacks = sensitivity.weights[:, :size], network.slack_node
        directly = _direct_prices(f, step, multipliers, size).real
        energy = self._prices(f, step, multipliers)[0, slacks] @ supplied / supplied.sum(axis=0)
        # What a MW at the slack itself does to the limits is in the slack's price.
        return energy, sensitivity.per_load(by_angle, by_voltage, by_node_q) + directly - directly[slacks] @ supplied

    def _prices(self, f: Formulation, step: int, multipliers: Floats) -> Floats:
        """(P, Q) × node"""
        directly = _direct_prices(f, step, multipliers, self.circuit.size)
        return np.append(multipliers, 0)[self.rows[:, step]] + [directly.real, directly.imag]

    def check_demand(self, step: int) -> None:
        check_far_demand(self.steps[step], self.leeway_mw)


def _direct_prices(f: Formulation, step: int, multipliers: Floats, size: int) -> Complexes:
    """P + jQ by node, of the rows that a load moves beside the balance."""
    prices = np.zeros(size, complex)
    for rows, by_node in f.demand_slopes:
        prices += multipliers[rows.index[rows.step == step]] @ by_node[rows.step == step]
    return prices


def _least_by_node(by_machine: Floats, node: Ints, size: int) -> Floats:
    """Further Q at a node comes from the machine that its limits hold back least."""
    least_first = np.argsort(np.abs(by_machine))
    nodes, first = np.unique(node[least_first], return_index=True)
    return np.bincount(nodes, by_machine[least_first[first]], size).astype(float)


def check_far_demand(network: Network, leeway_mw: Numbers = 0.0) -> None:
    """Refuse a demand that the units miss by more than losses, or loads that sag with voltage, could explain."""
    balance, (lower, upper) = island_balance(network), network.working_range
    sags = (network.shape[:, 0, 0] < 1).any() or network.shunt_mw.any()
    margin = 0.2 * np.abs(balance.constant)
    given_mw, taken_mw = np.broadcast_to(leeway_mw, 2)
    is_too_high = np.any(balance.shortfall(upper) > margin * sags + given_mw)
    lost_at_most = np.maximum(margin, 0.2 * np.abs(balance.linear) @ np.maximum(lower, 0))  # of an export too
    if is_too_high or np.any(balance.shortfall(lower) < -lost_at_most - taken_mw):
        check_capacity(network.units, balance, lower, upper, 10 * BALANCED_MW + leeway_mw)


def _start(network: Network) -> tuple[Floats, Floats, Floats, Floats]:
    """Outputs, angles, voltages and reactive powers to start from: a power flow, if one is found."""
    network = network.at_positions(network.taps.positions(network.taps.first_notch))
    p = network.proportional(*network.working_range)
    flow = starting_flow(network, *network.working_range)
    if flow is None:
        va, vm = cold_start(network, p, spreads_losses=True)
        return p, va, np.where(network.node_kind == PQ, 1.0, vm), np.zeros(len(network.machines))
    return flow.p, without_turns(network, flow.va), flow.vm, machine_q(network, flow)
