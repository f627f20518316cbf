"""The AC flow after each outage, as `runpp(enforce_q_lims=True)` finds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.model.network.emergency import LOWEST_BELIEVABLE_PU, OUTPUT, VOLTAGE
from gridceed.model.network.machines import PQ, SLACK
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE
from gridceed.powerflow.dc import LinearFlow
from gridceed.powerflow.flow import Batch, layout_of
from gridceed.powerflow.outages.watched import Watched

BLOCK = 64  # outages
TOLERANCE_PU = 1e-8  # as in runpp
BARELY_JOINED = 1e-12  # what stays of a lost branch in a start, so that a node inside it keeps an angle


class Block(NamedTuple):
    outages: Ints
    values: Floats  # outage × limit; NaN where the flow diverges
    diverges: Bools


class Solved(NamedTuple):
    block: Block
    network: Network  # without the source that is lost, if one is
    batch: Batch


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
            block = self._solved(which, severity).block
            for position in np.flatnonzero(block.diverges & (severity == 1)):
                again = self._solved(which[[position]], severity, as_runpp=True).block
                block.values[position], block.diverges[position] = again.values[0], again.diverges[0]
            yield block

    def one(self, outage: int, severity: float = 1.0) -> Solved:
        solved = self._solved(np.array([outage]), severity)
        return self._solved(np.array([outage]), severity, as_runpp=True) if solved.block.diverges[0] else solved

    def loadings(self, v: Complexes) -> Floats:
        """At each rated end, in percent."""
        return 100 * self.network.circuit.rated_flows(v, self.outages.ratings) / self.outages.ratings.full

    @cached_property
    def _loses_source(self) -> Bools:
        return np.asarray((self.outages.machines != NONE).any(axis=1) | (self.network.lost_consumption.node != NONE))

    def _solved(self, outages: Ints, severity: float, as_runpp: bool = False) -> Solved:
        """From the operating point. Near a collapse, a single outage may be tried `as_runpp`, from runpp's start."""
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
        return Solved(Block(outages, values, diverges), network, batch)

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
        loading = self.loadings(vm * np.exp(1j * va))[:, watched.rated_ends].max(axis=1)
        nodes, machines = (watched.place[watched.of_quantity(quantity)] for quantity in (VOLTAGE, OUTPUT))
        return np.hstack([loading, vm[:, nodes], outputs[:, machines]])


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
