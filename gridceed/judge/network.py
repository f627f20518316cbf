"""The network's rules in the study's own model: the balance, and the limits that this model enforces.

In the AC models the result's voltages are put into the power flow equations, so nothing is solved again.
"""

from collections.abc import Iterator

import numpy as np

from gridceed.base.arrays import Complexes, Floats
from gridceed.judge.limits import measure
from gridceed.judge.taps import controllers_at_rest
from gridceed.judge.trial import Reading, Violation, outside
from gridceed.model.network.losses import LossFormula
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation


def read(operation: Operation, tolerances: Tolerances) -> list[Reading]:
    """Of each step."""
    if not operation.is_on_network:
        return _read_case(operation, tolerances)
    return [_read_network(operation, step, tolerances) for step in range(len(operation))]


def _read_case(operation: Operation, tolerances: Tolerances) -> list[Reading]:
    """ΣP is the demand that is served, and the losses."""
    p, goal, formula = operation.p, operation.goal, operation.loss_formulas[0]
    surplus = p.sum(axis=1) - operation.served_mw
    surplus -= 0 if formula is None else ((p @ formula.b.b + formula.b.b0) * p).sum(axis=1) + formula.b.b00
    surplus += 0 if operation.injected_mw is None else operation.injected_mw.sum(axis=1)
    readings = list(map(Reading, p))
    for step in np.flatnonzero(~(np.abs(surplus) <= tolerances.power_mw)).tolist():
        readings[step] = Reading(p[step], violations=[*_balance(step, "balance", surplus[[step]], tolerances)])
    for step in range(len(p)) if goal.limits or goal.extend else ():
        limits, further_cost = measure(goal, operation.units, {"p_mw": p[step]}, [], lambda et, index: np.nan)
        readings[step] = readings[step]._replace(limits=limits, further_cost=further_cost)
    return readings


def _read_network(operation: Operation, step: int, tolerances: Tolerances) -> Reading:
    system, p = operation.system(step), operation.p[step]
    assert isinstance(system, Network)
    quantities, buses = {"p_mw": system.sign * p}, []
    flows_mw: Floats = np.zeros(0)
    if operation.model in ("lossless", "b"):
        surplus = _formula_surplus(system, operation.loss_formulas[step], p)
        violations = [*_balance(step, "balance", surplus, tolerances)]
    elif operation.model == "dc":
        flows_mw, violations = _dc_flow(step, system, p, tolerances)
    else:
        assert operation.q is not None and operation.vm is not None and operation.va is not None
        q, vm, va = operation.q[step], operation.vm[step], operation.va[step]
        flows_mw, violations = _ac_flow(step, system, p, q, vm * np.exp(1j * va), tolerances)
        violations += _held_voltages(step, system, vm, operation.model, tolerances)
        violations += controllers_at_rest(operation, step, system.circuit, vm)
        if operation.model == "opf":
            violations += _ac_limits(step, system, vm, va, tolerances)
            violations += _reactive_limits(step, system, p, q, tolerances)
        quantities |= {"q_mvar": system.sign * q[: len(p)], "vm_pu": vm[system.circuit.bus_node]}
        buses = system.circuit.buses.tolist()
    violations += _dc_lines(step, system, p, tolerances)

    def branch_mw(et: str, index: int) -> float:
        branch = system.circuit.branch_of[et, index]
        return float(flows_mw[branch]) if branch >= 0 else 0.0

    limits, further_cost = measure(operation.goal, system.units, quantities, buses, branch_mw)
    return Reading(p, limits, violations, further_cost)


def _formula_surplus(system: Network, formula: LossFormula | None, p: Floats) -> Floats:
    """On each island that has units: ΣP less the demand and the losses PᵀBP + B0·P + B00."""
    island, count = system.unit_island, len(system.net_demand)
    surplus = np.bincount(island, p, count) - system.net_demand
    if formula is not None:
        b = formula.b
        surplus -= np.bincount(island, (p @ b.b + b.b0) * p, count)
        surplus -= b.b00 if formula.b00_by_island is None else formula.b00_by_island
    return surplus[np.unique(island)]


def _balance(step: int, kind: str, surplus: Floats, tolerances: Tolerances) -> Iterator[Violation]:
    """The worst of several equations."""
    worst = float(surplus[np.abs(surplus).argmax()])
    if not abs(worst) <= tolerances.power_mw:
        yield Violation(step, kind, "system", 0, worst, 0.0)


def _dc_flow(step: int, network: Network, p: Floats, tolerances: Tolerances) -> tuple[Floats, list[Violation]]:
    """What enters each branch, in MW, and the violations of the balance, the ratings and the angles."""
    from gridceed.powerflow.dc import dc_flow

    circuit, ratings = network.circuit, network.circuit.ratings
    linear = dc_flow(network)
    injection = np.bincount(network.unit_node, p, circuit.size) - network.node_demand
    across = linear.differences(injection)
    flows_mw = linear.mw_per_radian * (across - circuit.shift)
    start, end = circuit.ends
    surplus = injection - np.bincount(start, flows_mw, circuit.size) + np.bincount(end, flows_mw, circuit.size)
    violations = [*_balance(step, "balance", surplus[network.slack_node[network.slack_is_served]], tolerances)]

    branch = ratings.end % max(len(flows_mw), 1)
    loading = 100 * np.abs(flows_mw[branch]) / ratings.full_mw
    for rated in np.flatnonzero(loading > ratings.allowed + tolerances.loading_pct):
        shares = linear.differences_per_mw(branch[[rated]])[0, network.unit_node] * linear.mw_per_radian[branch[rated]]
        per_mw = np.abs(shares).sum() / ratings.full_mw[rated]
        place = ratings.et[rated], int(ratings.element[rated])
        values = float(loading[rated]), float(ratings.allowed[rated]), float(100 * per_mw)
        violations.append(Violation(step, "max_loading_percent", *place, *values))
    return flows_mw, [*_once_for_each_branch(violations), *_angles(step, network, across, tolerances)]


def _ac_flow(
    step: int, network: Network, p: Floats, q: Floats, v: Complexes, tolerances: Tolerances
) -> tuple[Floats, list[Violation]]:
    """What enters each branch, in MW, and the violations of V·conj(Y·V) = generation − load at the nodes."""
    circuit, size = network.circuit, network.circuit.size
    by_voltage = np.einsum("ikp,pi->ki", network.voltage_shape, np.abs(v) ** np.arange(3)[:, None])
    leaving = circuit.base * v * np.conj(circuit.y @ v)
    held = network.fixed_mw + np.bincount(network.slack_node, network.slack_held, size)
    active = np.bincount(network.unit_node, p, size) + held - network.consumption.real * by_voltage[0] - leaving.real
    active[network.slack_node[~network.slack_is_served]] = 0  # with no unit on its island, it gives what is needed
    reactive = np.bincount(network.machines.node, q, size) - network.consumption.imag * by_voltage[1] - leaving.imag
    here, there = v[circuit.end_node], v[circuit.other_node]
    entering = circuit.base * here * np.conj(circuit.y_own * here + circuit.y_other * there)
    violations = [*_balance(step, "balance", active, tolerances)]
    violations += _balance(step, "reactive_balance", reactive, tolerances)
    return entering.real, violations


def _held_voltages(step: int, network: Network, vm: Floats, model: str, tolerances: Tolerances) -> Iterator[Violation]:
    """At the net's setpoints, or the profile's. `opf` moves the free ones, and enforce_q_lims lets a gen's go."""
    machines = network.machines
    nodes = np.unique(machines.node[network.regulating & ~(machines.free & (model == "opf"))])
    if network.enforces_q_limits:
        nodes = np.intersect1d(nodes, network.slack_node)
    buses, setpoint = network.circuit.node_bus[nodes], network.vm_set[nodes]
    yield from outside(step, "held_vm_pu", "bus", buses, vm[nodes], (setpoint, setpoint), tolerances.vm_pu)


def _ac_limits(step: int, network: Network, vm: Floats, va: Floats, tolerances: Tolerances) -> Iterator[Violation]:
    circuit, ratings = network.circuit, network.circuit.ratings
    yield from outside(step, "vm_pu", "bus", circuit.node_bus, vm, (circuit.vm_min, circuit.vm_max), tolerances.vm_pu)
    loading = 100 * circuit.rated_flows(vm * np.exp(1j * va), ratings) / ratings.full
    allowed = (-np.inf, ratings.allowed)
    yield from outside(step, "loading_percent", ratings.et, ratings.element, loading, allowed, tolerances.loading_pct)
    yield from _angles(step, network, va[circuit.ends[0]] - va[circuit.ends[1]], tolerances)


def _reactive_limits(step: int, network: Network, p: Floats, q: Floats, tolerances: Tolerances) -> Iterator[Violation]:
    """On each node's total, since a power flow shares that among its machines by a rule of its own."""
    circuit, node = network.circuit, network.machines.node
    total, least, most = (np.bincount(node, each, circuit.size) for each in (q, *network.q_limits(p)))
    yield from outside(step, "q_mvar", "bus", circuit.node_bus, total, (least, most), tolerances.power_mw)


def _angles(step: int, network: Network, across: Floats, tolerances: Tolerances) -> Iterator[Violation]:
    angles = network.circuit.angles
    degrees, allowed = (np.degrees(across[angles.branch]) + 180) % 360 - 180, (angles.lower, angles.upper)
    yield from outside(step, "angle_degree", angles.et, angles.element, degrees, allowed, tolerances.angle_degree)


def _dc_lines(step: int, network: Network, p: Floats, tolerances: Tolerances) -> Iterator[Violation]:
    """The receiving end gives efficiency × what the other end takes, less a constant loss."""
    links = network.links
    at_from, at_to, (least, most) = p[links.from_unit], p[links.to_unit], links.sent_range
    is_forward = (most > 0) & ((least >= 0) | (at_from <= at_to))
    taken, given = np.where(is_forward, [-at_from, at_to], [-at_to, at_from])
    due = (links.efficiency * taken - links.loss_mw) * network.running[links.from_unit]
    element = network.machines.element[links.from_unit]
    yield from outside(step, "received_mw", "dcline", element, given, (due, due), tolerances.power_mw)


def _once_for_each_branch(violations: list[Violation]) -> list[Violation]:
    """Both ends of a branch are rated, and the more loaded one stands for it."""
    by_value = sorted(violations, key=lambda violation: violation.value)
    return list({violation[:4]: violation for violation in by_value}.values())
