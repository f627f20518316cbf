"""How the AC flow after an outage follows the setpoints and the loads, by one adjoint solve for each watched value.

A unit that has reached its Q limit stays there.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridceed.base.arrays import Complexes, Floats, Ints
from gridceed.model.network.emergency import LOADING, OUTPUT, VOLTAGE
from gridceed.model.network.machines import PQ, SLACK
from gridceed.model.network.outages import NONE
from gridceed.powerflow.outages.ac import AcOutages, Solved
from gridceed.powerflow.sensitivity import Flow, Sensitivity


class Slopes(NamedTuple):
    by_p: Floats  # value × unit
    by_q: Floats
    by_vm: Floats  # value × node, where a setpoint is held
    by_demand: Complexes  # value × node: by the MW drawn there, and as the imaginary part by the Mvar


def slopes(flows: AcOutages, outage: int, limits: Ints, severity: float = 1.0) -> Slopes:
    solved, watched, lost = flows.one(outage, severity), flows.watched, flows.outages.machines[outage]
    network, size = solved.network, solved.network.circuit.size
    of_limits, of_slacks = _by_nodes(flows, solved, limits)
    taker = np.where(watched.quantity[limits] == OUTPUT, watched.place[limits], NONE)  # whose output is limited
    if (shares := network.shares_without(lost)).any():
        # The imbalance is whatever leaves the one slack nothing to add, and it moves each value in turn.
        at_nodes = np.bincount(network.machines.node, shares, size)
        of_imbalance = -of_slacks[0] / (of_slacks[0, :size] @ at_nodes)
        of_limits += np.outer(of_limits[:, :size] @ at_nodes + shares[taker] * (taker != NONE), of_imbalance)
    else:
        of_limits += (taker[:, None] == network.slacks) @ of_slacks
    by_mw, by_mvar, by_vm = np.split(of_limits, 3, axis=1)
    unit = np.arange(len(network.units))
    stays = ~np.isin(unit, lost)
    by_p = (by_mw[:, network.unit_node] + (taker[:, None] == unit)) * stays
    return Slopes(by_p, by_mvar[:, network.unit_node] * (stays & flows.follows_q), by_vm, -by_mw - 1j * by_mvar)


def _by_nodes(flows: AcOutages, solved: Solved, limits: Ints) -> list[Floats]:
    """The slopes of the loadings and voltages, and of what each slack adds: by each node's MW, Mvar and setpoint."""
    network, batch, circuit = solved.network, solved.batch, solved.network.circuit
    y = sparse.csr_matrix((batch.admittance[0], circuit.y.indices, circuit.y.indptr), circuit.y.shape)
    flow = Flow(flows.p, flows.q, np.zeros(0), np.zeros(0), batch.vm[0], batch.va[0], batch.kinds[0])
    sensitivity = Sensitivity(replace(network, circuit=replace(circuit, y=y)), flow)
    of_values = solved.block.values[0, limits, None] * _relative_by_state(flows, flow.v, limits)
    adjoint = sensitivity.adjoint(np.vstack([of_values, circuit.base * sensitivity.slack_rows]))
    of_angle_rows, of_voltage_rows = np.split(adjoint, 2, axis=1)
    by_mw = of_angle_rows * (flow.kind != SLACK) / circuit.base
    by_mw[len(limits) + np.arange(len(network.slacks)), network.slack_node] = -1
    by_mvar = of_voltage_rows * (flow.kind == PQ) / circuit.base
    by_vm = of_voltage_rows * (flow.kind != PQ) / flow.vm
    return np.split(np.hstack([by_mw, by_mvar, by_vm]), [len(limits)])


def _relative_by_state(flows: AcOutages, v: Complexes, limits: Ints) -> Floats:
    """d ln(value), by (θ, ln v) at each node. With I = Σ y·V over an end's two nodes, d ln|I| = Re Σ (y·V/I)·d ln V."""
    circuit, watched, ratings = flows.network.circuit, flows.watched, flows.outages.ratings
    by_log_v = np.zeros((len(limits), circuit.size), complex)
    of_voltage = np.flatnonzero(watched.quantity[limits] == VOLTAGE)
    by_log_v[of_voltage, watched.place[limits[of_voltage]]] = 1

    of_loading = np.flatnonzero(watched.quantity[limits] == LOADING)
    first, second = watched.rated_ends[:, limits[of_loading]]
    loadings = flows.loadings(v)
    rated = np.where(loadings[first] >= loadings[second], first, second)
    end = ratings.end[rated]
    here, there = circuit.end_node[end], circuit.other_node[end]
    own, other = circuit.y_own[end] * v[here], circuit.y_other[end] * v[there]
    by_log_v[of_loading, here] += own / (own + other) + ratings.by_power[rated]
    by_log_v[of_loading, there] += other / (own + other)
    return np.hstack([-by_log_v.imag, by_log_v.real])
