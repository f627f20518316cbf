"""A system on an electrical network, with its loading."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Texts
from gridceed.base.errors import InputError
from gridceed.model.network.changers import Changer, Place, at_positions
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.machines import PQ, PV, SLACK, Links, Machines, NodeKinds
from gridceed.model.network.outages import NONE, Outages
from gridceed.model.network.taps import Taps
from gridceed.model.system import LOSS_MARGIN, FixedLoads, System


@dataclass(frozen=True, eq=False)
class Injections:
    """A table of PQ elements: where each row sits, and what its p_mw and q_mvar count for."""

    index: Ints
    bus: Ints
    node: Ints
    counts: Bools  # not if it is out of service, unsupplied or a decision
    scaling: Floats
    power: Complexes  # p_mw + j·q_mvar

    @property
    def factor(self) -> Floats:
        return self.scaling * self.counts

    def changed(self, column: str, elements: pd.Index, values: Floats) -> "Injections":
        power, scaling = self.power.copy(), self.scaling.copy()
        cells = {"p_mw": power.real, "q_mvar": power.imag, "scaling": scaling}[column]
        cells[pd.Index(self.index).get_indexer(elements)] = values
        return replace(self, power=power, scaling=scaling)

    def by_node(self, size: int) -> Complexes:
        s = self.power * self.factor
        return np.bincount(self.node, s.real, size) + 1j * np.bincount(self.node, s.imag, size)


class LostConsumption(NamedTuple):
    """By outage, where it takes away a load, an sgen or a storage that is no decision. Else the node is NONE."""

    node: Ints
    power: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(System):
    circuit: Circuit
    machines: Machines
    links: Links
    held_links: Links  # the DC lines that are no decisions, by their machines
    flow_limit: str
    tables: dict[str, Injections]  # load, sgen and storage
    other: Complexes  # complex MVA drawn at each node by motors and wards
    shape: Floats  # node × (P, Q) × (constant power, current, impedance): how consumption varies with voltage
    slacks: Ints  # among the machines; each island's first one ahead of its others
    slack_angle: Floats
    slack_held: Floats  # the output that a slack with no cost row keeps; 0 for a unit
    enforces_q_limits: bool  # as runpp does with the net's options
    setpoint_range: Floats | None  # 2 × units: with distributed slack and enforce_p_lims, what runpp leaves unclipped
    unsupplied: tuple[int, ...]
    table_share: float  # the load table's total over the supplied demand, which differ where a bus is not supplied
    names: dict[str, pd.Series]  # the net's name columns, by table, for reports
    outages: Outages | None = None
    taps: Taps = field(default_factory=Taps)  # the circuit has them as the net does
    profiled_changers: tuple[Changer, ...] = ()  # those whose positions a profile sets
    held_taps: tuple[Place, ...] = ()  # those that taps=True would free
    frees_all_taps: bool = False  # whether that was given

    @property
    def shunt_mw(self) -> Floats:
        return self.circuit.shunt_mva.real

    @cached_property
    def load(self) -> Complexes:
        return self.tables["load"].by_node(self.circuit.size)

    @cached_property
    def consumption(self) -> Complexes:
        """Complex MVA at each node, at nominal voltage, of all that is no machine and no shunt."""
        size = self.circuit.size
        return self.load - self.tables["sgen"].by_node(size) + self.tables["storage"].by_node(size) + self.other

    @property
    def demand_mw(self) -> float:
        return float(self.load.real.sum()) + self.lost_load_mw

    @property
    def fixed_loads(self) -> FixedLoads:
        loads = self.tables["load"]
        drawn = loads.power * loads.factor * self.node_is_served[loads.node]
        q_per_p = np.divide(drawn.imag, drawn.real, out=np.zeros(len(drawn)), where=drawn.real > 0)
        return FixedLoads(loads.node, np.maximum(drawn.real, 0), q_per_p)

    def shedding(self, shed_mw: Floats) -> Self:
        """Each load keeps its power factor."""
        loads = self.tables["load"]
        drawn_mw = loads.power.real * loads.factor
        kept = 1 - np.divide(shed_mw, drawn_mw, out=np.zeros(len(shed_mw)), where=drawn_mw != 0)
        tables = self.tables | {"load": replace(loads, power=loads.power * kept)}
        return replace(self, tables=tables, lost_load_mw=self.lost_load_mw + float(shed_mw.sum()))

    @property
    def per_demand(self) -> Complexes:
        """What one more MW of demand adds at each node."""
        return self.load / self.served_mw if self.served_mw else np.zeros_like(self.load)

    @property
    def next_demand(self) -> Complexes:
        """Where the MW is drawn whose price a result gives: as `per_demand`, or evenly if no fixed load draws any."""
        if self.served_mw:
            return self.per_demand
        loads = self.tables["load"]
        nodes = np.append(loads.node[loads.factor != 0], self.unit_node[self.machines.et[: len(self.units)] == "load"])
        nodes = nodes if len(nodes) else self.slack_node[self.slack_is_served]
        return np.bincount(nodes, minlength=self.circuit.size).astype(complex) / len(nodes)

    @property
    def island_per_demand(self) -> Floats:
        return np.bincount(self.circuit.island, self.next_demand.real).astype(float)

    @cached_property
    def fixed_mw(self) -> Floats:
        """By node, from the machines that are no units and no slacks, and from what a plan injects."""
        fixed = np.where(np.arange(len(self.machines)) < len(self.units), 0, self.machines.p_mw)
        fixed[self.slacks] = 0
        return np.bincount(self.machines.node, fixed, self.circuit.size).astype(float) + self.injected_mw

    @property
    def held_generators(self) -> tuple[Ints, Ints]:
        """Those that are no units and no slacks: rows of the table of sgens, and gens among the machines."""
        others = np.setdiff1d(np.arange(len(self.units), len(self.machines)), self.slacks)
        return np.flatnonzero(self.tables["sgen"].counts), others[self.machines.et[others] == "gen"]

    @cached_property
    def node_demand(self) -> Floats:
        """What the units must deliver to each node, at nominal voltage."""
        drawn = self.consumption.real + self.shunt_mw - self.fixed_mw
        drawn[self.slack_node] -= self.slack_held
        return drawn

    @cached_property
    def net_demand(self) -> Floats:
        return np.bincount(self.circuit.island, self.node_demand).astype(float)

    @property
    def net_demand_mw(self) -> float:
        return float(self.net_demand.sum())

    @property
    def other_sources_mw(self) -> float:
        return self.served_mw - float(self.net_demand[np.unique(self.unit_island)].sum())

    @property
    def layout(self) -> Circuit:
        return self.circuit

    @cached_property
    def size_mw(self) -> float:
        drawn = self.node_demand
        return float(max(np.maximum(drawn, 0).sum(), np.maximum(-drawn, 0).sum(), self.demand_mw, self.peak_mw))

    @property
    def base_mw(self) -> float:
        return self.circuit.base

    @property
    def sign(self) -> Floats:
        return self.machines.sign[: len(self.units)]

    @property
    def unit_node(self) -> Ints:
        return self.machines.node[: len(self.units)]

    @property
    def node_island(self) -> Ints:
        return self.circuit.island

    @property
    def unit_island(self) -> Ints:
        return self.circuit.island[self.unit_node]

    @property
    def stored(self) -> Floats:
        """The units' outputs as they stand in the net."""
        return self.machines.p_mw[: len(self.units)]

    @property
    def slack_node(self) -> Ints:
        return self.machines.node[self.slacks]

    @property
    def node_of_slack(self) -> dict[int, int]:
        """By machine."""
        return dict(zip(self.slacks.tolist(), self.slack_node.tolist(), strict=True))

    @property
    def slack_unit(self) -> Ints:
        """Each slack's place among the units, or −1."""
        return np.where(self.slacks < len(self.units), self.slacks, -1)

    @property
    def is_slack(self) -> Bools:
        """Whether each unit is a slack, or has a share in a distributed one."""
        count = len(self.units)
        return np.isin(np.arange(count), self.slacks) | (self.machines.slack_weight[:count] != 0)

    @property
    def takes_up_imbalance(self) -> Ints:
        """The slacks and those that have a share in a distributed one, among the machines."""
        return np.union1d(self.slacks, np.flatnonzero(self.machines.slack_weight))

    def shares_without(self, lost: Ints) -> Floats:
        """By machine: its share of an imbalance once these are lost. All are 0 without a distributed slack."""
        weight = np.where(np.isin(np.arange(len(self.machines)), lost), 0.0, self.machines.slack_weight)
        return weight / (weight.sum() or 1.0)

    def machine_mw(self, p: Floats) -> Floats:
        """Every machine's planned output, with these of the units."""
        outputs = self.machines.p_mw.copy()
        outputs[self.slacks] = self.slack_held
        outputs[: len(p)] = p
        return outputs

    @cached_property
    def lost_consumption(self) -> LostConsumption:
        assert self.outages is not None
        outages = self.outages
        node, power = np.full(len(outages), NONE), np.zeros(len(outages), complex)
        for et, table in self.tables.items():
            lost = np.flatnonzero((outages.et == et) & (outages.machines[:, 0] == NONE))
            row = pd.Index(table.index).get_indexer(outages.element[lost])
            node[lost], power[lost] = table.node[row], (table.power * table.factor)[row] * (-1 if et == "sgen" else 1)
        return LostConsumption(node, power)

    @property
    def lost_load_row(self) -> Ints:
        """By outage: the row of the fixed load that it takes away, or else NONE."""
        assert self.outages is not None
        row = pd.Index(self.tables["load"].index).get_indexer(self.outages.element)
        return np.where((self.outages.et == "load") & (self.outages.machines[:, 0] == NONE), row, NONE)

    def without_source(self, outage: int) -> Self:
        """Without the machines or the fixed injection of this outage. A lost unit's output is left to the caller."""
        assert self.outages is not None
        stays, (node, power) = (
            ~np.isin(np.arange(len(self.machines)), self.outages.machines[outage]),
            self.lost_consumption,
        )
        machines = replace(self.machines, regulates=self.machines.regulates & stays, p_mw=self.machines.p_mw * stays)
        other = self.other - power[outage] * (np.arange(self.circuit.size) == node[outage])
        of_slacks = {name: getattr(self, name)[stays[self.slacks]] for name in ("slacks", "slack_angle", "slack_held")}
        return replace(self, machines=machines, other=other, **of_slacks)

    @property
    def places(self) -> tuple[Texts, Ints]:
        return self.machines.et[: len(self.units)], self.machines.element[: len(self.units)]

    @property
    def flexible(self) -> Ints:
        """A DC line's from end stands for it."""
        return np.flatnonzero(~self.units.is_generator & ~self.machines.is_to_end[: len(self.units)])

    @cached_property
    def slack_is_served(self) -> Bools:
        return self.node_is_served[self.slack_node]

    @cached_property
    def running(self) -> Bools:
        return np.append(self.units.running, self.machines.in_service[len(self.units) :])

    @cached_property
    def regulating(self) -> Bools:
        return self.machines.regulates & self.running

    @cached_property
    def node_kind(self) -> NodeKinds:
        kind = np.full(self.circuit.size, PQ, np.int8)
        kind[self.machines.node[self.regulating]] = PV
        kind[self.slack_node] = SLACK
        return kind

    @cached_property
    def vm_set(self) -> Floats:
        """By node, and 1 at a PQ node."""
        vm = np.ones(self.circuit.size)
        vm[self.machines.node[self.regulating]] = self.machines.vm_pu[self.regulating]
        return vm

    @cached_property
    def voltage_shape(self) -> Floats:
        """`shape` as runpp reports it: a regulating machine's output is that for constant loads at its node."""
        shape = self.shape.copy()
        shape[self.node_kind == SLACK, 0] = shape[self.node_kind != PQ, 1] = (1, 0, 0)
        return shape

    def q_limits(self, p: Floats) -> Floats:
        return np.where(self.running, self.machines.q_limits(p), 0.0)

    def held_q(self, p: Floats) -> Floats:
        """What the units that regulate nothing inject at these outputs, unless `opf` moves it; 0 for the others."""
        machines, count = self.machines, len(self.units)
        q = (machines.q_mvar[:count] + machines.q_per_p[:count] * p) * self.units.running
        if self.enforces_q_limits:
            q = np.where(machines.et[:count] == "sgen", np.clip(q, *self.q_limits(p)[..., :count]), q)
        return q

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever the losses depend on, except the units' outputs and the level of demand."""
        circuit, count = self.circuit, self.units.generating
        rest = self.consumption - self.load - self.fixed_mw
        parts = (circuit.y.data * circuit.base, self.per_demand, rest, self.vm_set, self.machines.q_mvar[:count])
        digest = hashlib.sha256()
        for part in (*parts, circuit.y.indices, np.sort(self.unit_node[:count]), self.node_kind):
            flat = np.asarray(part, dtype=complex).view(float)
            digest.update((flat.round(9).astype(np.float32) + np.float32(0)).tobytes())
        return digest.hexdigest()[:16]

    def at_demand(self, demand_mw: float) -> Self:
        """With every load's P and Q scaled alike."""
        if demand_mw == self.demand_mw:
            return self
        if self.demand_mw <= 0:
            raise InputError(f"The net's loads total {self.demand_mw:g} MW, so they cannot be scaled to a demand.")
        loads = self.tables["load"]
        return replace(
            self, tables=self.tables | {"load": replace(loads, power=loads.power * demand_mw / self.demand_mw)}
        )

    def at_positions(self, positions: Floats) -> Self:
        """With its taps there, and so no longer to be planned."""
        if not self.taps:
            return self
        moves = positions != self.taps.before
        circuit = at_positions(self.circuit, list(compress(self.taps.changers, moves)), positions[moves])
        return replace(self, circuit=circuit, taps=Taps())

    def on_circuit(self, circuit: Circuit) -> Self:
        """On that of one step. What stands on a node that is cut off there is off, or is not served."""
        if circuit.is_supplied.all():
            return replace(self, circuit=circuit)
        tables = {et: replace(t, counts=t.counts & circuit.is_supplied[t.node]) for et, t in self.tables.items()}
        served_mw = tables["load"].by_node(circuit.size).real.sum()
        stays = self.machines.in_service & circuit.is_supplied[self.machines.node]
        return replace(
            self,
            circuit=circuit,
            units=self.units.switched(stays[: len(self.units)]),
            machines=replace(self.machines, in_service=stays, p_mw=self.machines.p_mw * stays),
            tables=tables,
            other=self.other * circuit.is_supplied,
            table_share=self.table_share * self.demand_mw / served_mw if served_mw else self.table_share,
        )

    @property
    def has_outages(self) -> bool:
        return self.outages is not None

    def without_outages(self) -> Self:
        return replace(self, outages=None)

    def with_idle_links(self) -> Self:
        """A DC line within one island adds nothing to its capacity, although each end alone could give power."""
        ends = np.array([self.links.from_unit, self.links.to_unit])
        within_an_island = ends[:, np.equal(*self.unit_island[ends])]
        held = np.where(np.isin(np.arange(len(self.units)), within_an_island), 0.0, self.units.held)
        return replace(self, units=replace(self.units, held=held))

    def useful_range(self, widening: float = 1.0) -> Floats:
        """The working range, and where that is cut, no more than the branches at the unit's node can carry."""
        lower, upper = self.range_at(widening)
        carried = (widening * LOSS_MARGIN * self.circuit.node_rating_mw + np.abs(self.node_demand))[self.unit_node]
        carried[np.bincount(self.unit_node)[self.unit_node] > 1] *= 2  # its neighbours on the node may take some
        useful = np.array([np.clip(-carried, lower, upper), np.clip(carried, lower, upper)])
        return np.where([lower, upper] == self.units.stated_range, [lower, upper], useful)

    def proportional(self, lower: Floats, upper: Floats, loss_share: float = 0.02) -> Floats:
        """A dispatch that shares each island's demand in proportion to the units' useful ranges.

        A unit takes power in only where its island has a surplus, and flexible elements stay at their setpoints.
        """
        island = self.unit_island
        count = len(self.net_demand)
        generates = self.units.is_generator
        useful = np.clip(self.useful_range(), lower, upper)
        p = np.clip(np.where(generates, 0.0, self.stored), lower, upper)
        for least, most in (np.where(generates, useful, p), (lower, upper)):
            need = (self.net_demand * (1 + loss_share) - np.bincount(island, p, count))[island]
            room = np.where(need > 0, np.maximum(most - p, 0), np.minimum(least - p, 0))
            total = np.bincount(island, room, count)[island]
            p = p + room * np.clip(need / np.where(total != 0, total, 1), 0, 1)
        return p
