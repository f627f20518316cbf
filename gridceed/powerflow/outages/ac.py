"""The AC flow after each outage, as `runpp(enforce_q_lims=True)` finds it, and how it follows the setpoints."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.model.network.emergency import LOADING, LOWEST_BELIEVABLE_PU, OUTPUT, VOLTAGE
from gridceed.model.network.machines import PQ, SLACK
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE
from gridceed.powerflow.dc import LinearFlow
from gridceed.powerflow.flow import Batch, layout_of
from gridceed.powerflow.outages.watched import Watched
from gridceed.powerflow.sensitivity import Flow, Sensitivity

BLOCK = 64  # outages
TOLERANCE_PU = 1e-8  # as in runpp
BARELY_JOINED = 1e-12  # what stays of a lost branch in a start, so that a node inside it keeps an angle


class Block(NamedTuple):
    outages: Ints
    values: Floats  # outage × limit; NaN where the flow diverges
    diverges: Bools


class Slopes(NamedTuple):
    """Of some watched values."""

    by_p: Floats  # value × unit
    by_q: Floats
    by_vm: Floats  # value × node, where a setpoint is held
    by_demand: Complexes  # value × node: by the MW drawn there, and as the imaginary part by the Mvar


class AcOutages:
    """Around one operating point, whose regulated nodes have their setpoints in `vm`. p and q are by unit."""

    def __init__(self, network: Network, p: Floats, q: Floats, vm: Floats, va: Floats) -> None:
        assert network.outages is not None
        self.network, self.outages = _with_q_limits(network), network.outages
        self.p, self.vm, self.va = p, vm, va
        self.q = np.where(network.regulating[: len(p)], 0.0, np.clip(q, *_sgen_q_limits(network)))
        self.follows_q = ~network.regulating[: len(p)] & (self.q == q)
        self.watched = Watched.of(network, has_voltages=True)

    @cached_property
    def before(self) -> Floats:
        """The watched values at the operating point."""
        return self._values(self.vm[None], self.va[None], self.network.machine_mw(self.p)[None])[0]

    def blocks(self, outages: Ints, severity: float = 1.0) -> Iterator[Block]:
        """Outages of branches alone differ only in their admittances, and so are solved together.

        With a `severity` below 1, only that share of what each would take of its branches is taken.
        """
        loses_source = self._loses_source[outages]
        of_branches = outages[~loses_source]
        together = [of_branches[first : first + BLOCK] for first in range(0, len(of_branches), BLOCK)]
        for which in (*together, *outages[loses_source, None]):
            block = self._solved(which, severity)[0]
            for position in np.flatnonzero(block.diverges & (severity == 1)):
                again = self._solved(which[[position]], severity, as_runpp=True)[0]
                block.values[position], block.diverges[position] = again.values[0], again.diverges[0]
            yield block

    def slopes(self, outage: int, limits: Ints, severity: float = 1.0) -> Slopes:
        """With each unit that has reached its Q limit staying there. One adjoint solve gives each."""
        block, network, batch = self._solved(np.array([outage]), severity)
        if block.diverges[0]:
            block, network, batch = self._solved(np.array([outage]), severity, as_runpp=True)
        circuit, size, watched = network.circuit, network.circuit.size, self.watched
        y = sparse.csr_matrix((batch.admittance[0], circuit.y.indices, circuit.y.indptr), circuit.y.shape)
        flow = Flow(self.p, self.q, np.zeros(0), np.zeros(0), batch.vm[0], batch.va[0], batch.kinds[0])
        sensitivity = Sensitivity(replace(network, circuit=replace(circuit, y=y)), flow)
        seeds = np.vstack(
            [self._by_state(flow, limits, block.values[0, limits]), circuit.base * sensitivity.slack_rows]
        )
        by_angle_row, by_voltage_row = np.split(sensitivity.adjoint(seeds), 2, axis=1)
        by_mw = by_angle_row * (flow.kind != SLACK) / circuit.base
        by_mw[len(limits) + np.arange(len(network.slacks)), network.slack_node] = -1
        by_mvar = by_voltage_row * (flow.kind == PQ) / circuit.base
        by_vm = by_voltage_row * (flow.kind != PQ) / flow.vm

        # Each row so far is by the nodes' injections. Those of the slacks give what they add to their planned outputs.
        of_limits, of_slacks = np.split(np.hstack([by_mw, by_mvar, by_vm]), [len(limits)])
        shares = network.shares_without(self.outages.machines[outage])
        taker = np.where(watched.quantity[limits] == OUTPUT, watched.place[limits], NONE)
        if shares.any():
            at_nodes = np.bincount(network.machines.node, shares, size)
            of_imbalance = -of_slacks[0] / (of_slacks[0, :size] @ at_nodes)
            of_limits += np.outer(of_limits[:, :size] @ at_nodes + shares[taker] * (taker != NONE), of_imbalance)
        else:
            of_limits += (taker[:, None] == network.slacks) @ of_slacks
        by_mw, by_mvar, by_vm = np.split(of_limits, 3, axis=1)
        unit = np.arange(len(self.p))
        stays = ~np.isin(unit, self.outages.machines[outage])
        by_p = (by_mw[:, network.unit_node] + (taker[:, None] == unit)) * stays
        return Slopes(by_p, by_mvar[:, network.unit_node] * (stays & self.follows_q), by_vm, -by_mw - 1j * by_mvar)

    @cached_property
    def _loses_source(self) -> Bools:
        return np.asarray((self.outages.machines != NONE).any(axis=1) | (self.network.lost_consumption.node != NONE))

    def _solved(self, outages: Ints, severity: float, as_runpp: bool = False) -> tuple[Block, Network, Batch]:
        """With the network without the source that is lost, if one is.

        The start is the operating point. Near a collapse, one outage may be tried `as_runpp`, from that one's start.
        """
        lost = self.outages.machines[outages[0]]
        network = self.network.without_source(outages[0]) if self._loses_source[outages[0]] else self.network
        stays, count = ~np.isin(np.arange(len(self.p)), lost), len(outages)
        p, q = (np.tile(each * stays, (count, 1)) for each in (self.p, self.q))
        planned, shares = network.machine_mw(p[0]), network.shares_without(lost)

        start = self._start_of_runpp(network, outages[0], p[0]) if as_runpp else (self.va, self.vm)
        batch = Batch.of(network, p, q, *start)
        batch.generation[:, network.slack_node] += planned[network.slacks] / network.circuit.base
        position, pair = np.nonzero((outages[:, None] == self._dead_nodes[0]) & (severity == 1))
        batch.kinds[position, self._dead_nodes[1, pair]] = SLACK
        at_nodes = np.bincount(network.machines.node, shares, network.circuit.size)
        batch = batch._replace(admittance=self._admittances(outages, severity), sharing=at_nodes.astype(float))
        supplied = batch.generation.real.sum(axis=1)
        converged, residue = batch.solve(network, TOLERANCE_PU, as_runpp)

        imbalance_mw = (batch.generation.real.sum(axis=1) - supplied) * network.circuit.base
        outputs = planned + imbalance_mw[:, None] * shares
        outputs[:, network.slacks] += residue.real[:, network.slack_node]
        diverges = ~(converged & (batch.vm.min(axis=1) >= LOWEST_BELIEVABLE_PU))
        with np.errstate(all="ignore"):
            values = self._values(batch.vm, batch.va, outputs)
        position, limit, scale = self.watched.on_lost_elements(outages)
        values[position, limit] *= scale
        values[diverges] = np.nan
        return Block(outages, values, diverges), network, batch

    def _start_of_runpp(self, network: Network, outage: int, p: Floats) -> tuple[Floats, Floats]:
        """The angles of the DC flow, and the setpoints' mean."""
        circuit = network.circuit
        lost = np.isin(np.arange(len(circuit.shift)), self.outages.branches[outage])
        remaining = np.maximum(1 - lost * self.outages.lost_share[outage], BARELY_JOINED)
        susceptance = np.where(
            np.isfinite(circuit.susceptance), circuit.susceptance, np.abs(circuit.y_other[: len(lost)])
        )
        linear = LinearFlow(circuit, susceptance * remaining, network.slack_node, network.slack_angle)
        va = linear.angles(np.bincount(network.unit_node, p, circuit.size) - network.node_demand)
        mean_vm = self.vm[network.machines.node[network.regulating]].mean()
        return va, np.where(network.node_kind == PQ, mean_vm, self.vm)

    @cached_property
    def _dead_nodes(self) -> Ints:
        """Outages that split nothing, and the nodes inside their elements, which then need no equation."""
        cut_off = np.array(self.outages.cut_off)
        return cut_off[:, ~self.outages.splits[cut_off[0]]]

    def _admittances(self, outages: Ints, severity: float) -> Complexes:
        """outage × entry of Ybus"""
        circuit = self.network.circuit
        admittance = np.tile(layout_of(circuit).admittance, (len(outages), 1))
        position, slot = np.nonzero(self.outages.branches[outages] != NONE)
        branch, share = self.outages.branches[outages[position], slot], self.outages.lost_share[outages[position]]
        for end in (branch, branch + len(circuit.shift)):
            for entries, of_end in zip(circuit.end_entries, (circuit.y_own, circuit.y_other), strict=True):
                np.subtract.at(admittance, (position, entries[end]), severity * share * of_end[end])
        return admittance

    def _values(self, vm: Floats, va: Floats, outputs: Floats) -> Floats:
        watched = self.watched
        loading = self._loadings(vm * np.exp(1j * va))[:, watched.rated_ends].max(axis=1)
        nodes, machines = (watched.place[watched.of_quantity(quantity)] for quantity in (VOLTAGE, OUTPUT))
        return np.hstack([loading, vm[:, nodes], outputs[:, machines]])

    def _loadings(self, v: Complexes) -> Floats:
        return 100 * self.network.circuit.rated_flows(v, self.outages.ratings) / self.outages.ratings.full

    def _by_state(self, flow: Flow, limits: Ints, values: Floats) -> Floats:
        """limit × (θ, ln v) at each node. With I = Σ y·V over an end's two nodes, d ln|I| = Re Σ (y·V/I)·d ln V."""
        circuit, watched, ratings, v = self.network.circuit, self.watched, self.outages.ratings, flow.v
        by_log_v = np.zeros((len(limits), circuit.size), complex)
        of_voltage = np.flatnonzero(watched.quantity[limits] == VOLTAGE)
        by_log_v[of_voltage, watched.place[limits[of_voltage]]] = 1

        of_loading = np.flatnonzero(watched.quantity[limits] == LOADING)
        first, second = watched.rated_ends[:, limits[of_loading]]
        loadings = self._loadings(v)
        rated = np.where(loadings[first] >= loadings[second], first, second)
        end = ratings.end[rated]
        here, there = circuit.end_node[end], circuit.other_node[end]
        own, other = circuit.y_own[end] * v[here], circuit.y_other[end] * v[there]
        by_log_v[of_loading, here] += own / (own + other) + ratings.by_power[rated]
        by_log_v[of_loading, there] += other / (own + other)
        return values[:, None] * np.hstack([-by_log_v.imag, by_log_v.real])


def _with_q_limits(network: Network) -> Network:
    """As with enforce_q_lims, which also clips the Q of the sgens that are no units."""
    assert network.outages is not None
    sgens = network.tables["sgen"]
    power = sgens.power.real + 1j * np.clip(sgens.power.imag, *network.outages.sgen_q_range)
    is_clipped = not network.enforces_q_limits  # else they were read so
    tables = network.tables | {"sgen": replace(sgens, power=power)} if is_clipped else network.tables
    return replace(network, enforces_q_limits=True, tables=tables)


def _sgen_q_limits(network: Network) -> Floats:
    """2 × unit, as injections. Infinite for a unit that is no sgen."""
    assert network.outages is not None
    machines, count = network.machines, len(network.units)
    q_limits = np.full((2, count), [[-np.inf], [np.inf]])
    sgens = np.flatnonzero((machines.et[:count] == "sgen") & (machines.scaling[:count] > 0) & network.units.running)
    rows = pd.Index(network.tables["sgen"].index).get_indexer(machines.element[sgens])
    q_limits[:, sgens] = network.outages.sgen_q_range[:, rows] * machines.scaling[sgens]
    return q_limits
