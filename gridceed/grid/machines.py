"""The units and the other sources of a net, placed on the network's nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridceed.grid.conversion import Conversion
from gridceed.grid.newton import PQ, PV, SLACK
from gridceed.grid.tables import NO_LIMIT, Net, element_names, flags, limits, numbers
from gridceed.model.compiled import Floats, Ints
from gridceed.model.errors import InputError, listed


@dataclass(frozen=True, eq=False)
class Sources:
    """Everything that holds a voltage: ext_grids, gens, the ends of DC lines and xwards. Powers in MW and Mvar."""

    et: Any
    element: Ints
    node: Ints
    unit: Ints  # its place among the units, or −1
    free: Any  # whether `opf` may move its voltage
    q_min: Floats  # of the share that runpp gives it
    q_max: Floats

    def share_q(self, node_q: Floats) -> Floats:
        """Each source's Q. As in runpp, those on one node all stand at the same point of their ranges."""
        low, span, count = (np.bincount(self.node, w)[self.node] for w in (self.q_min, self.q_max - self.q_min, None))
        total = node_q[self.node]
        shared = self.q_min + (total - low) * (self.q_max - self.q_min) / np.where(span > 0, span, 1)
        return np.where((span > 0) & (count > 1), shared, total / count)


@dataclass(frozen=True, eq=False)
class Machines:
    et: Any  # of each unit
    element: Ints
    node: Ints
    q_mvar: Floats  # what an sgen unit injects; 0 for the others
    q_range: Floats  # 2 × units: how far `opf` may move that
    sources: Sources
    kind: Any  # of each node: PQ, PV or SLACK
    vm_set: Floats  # by node, 1 at a PQ node
    node_q_range: Floats  # 2 × nodes, of its sources together
    switch_at: Floats  # 2 × nodes: the Q at which a PV node lets its voltage go
    fixed_mw: Floats  # by node, from the sources that are not units
    slack_source: Ints  # the slacks, each island's first one ahead of its others
    slack_angle: Floats

    @property
    def slack_node(self) -> Ints:
        return self.sources.node[self.slack_source]

    @property
    def slack_unit(self) -> Ints:
        return self.sources.unit[self.slack_source]

    def source_name(self, k: int | np.integer) -> str:
        return f"{self.sources.et[k]} {self.sources.element[k]}"


def read_machines(net: Net, conversion: Conversion, table: pd.DataFrame) -> Machines:
    n, found = conversion.y.shape[0], conversion.sources
    et, element = table["et"].to_numpy(), table["element"].to_numpy()
    node = conversion.node_of_bus[table["bus"].to_numpy()]
    position = {place: i for i, place in enumerate(zip(et, element, strict=True))}
    source_et, source_element, source_node = (found[column].to_numpy() for column in ("et", "element", "node"))
    unit = np.array([position.get(place, -1) for place in zip(source_et, source_element, strict=True)], dtype=np.int64)

    free, slack, weight = np.zeros(len(found), bool), np.zeros(len(found), bool), np.zeros(len(found))
    q_min, q_max = found["q_min"].to_numpy().copy(), found["q_max"].to_numpy().copy()
    for kind in ("ext_grid", "gen"):
        mine = source_et == kind
        at = net[kind].index.get_indexer(source_element[mine])
        free[mine] = flags(net[kind], "controllable", kind == "gen")[at]
        slack[mine] = flags(net[kind], "slack", kind == "ext_grid")[at]
        weight[mine] = numbers(net[kind], "slack_weight", 0.0)[at]
        if kind == "ext_grid":  # runpp gives it no Q beside a gen, and all of it otherwise
            alone = np.bincount(source_node)[source_node[mine]] == 1
            q_min[mine] = np.where(alone, np.maximum(limits(net[kind], "min_q_mvar")[at], -10 * NO_LIMIT), 0)
            q_max[mine] = np.where(alone, np.minimum(limits(net[kind], "max_q_mvar")[at], 10 * NO_LIMIT), 0)
    sources = Sources(source_et, source_element, source_node, unit, free, q_min, q_max)
    if conversion.options["distributed_slack"]:
        slack = _distributed_slack(net, sources, slack, weight)
    slacks = np.flatnonzero(slack)
    if len(set(source_node[slacks])) < len(slacks):
        shared = slacks[np.bincount(source_node[slacks])[source_node[slacks]] > 1]
        names = listed(element_names(source_et[shared], source_element[shared]))
        raise InputError(
            f"{names} are slacks on one bus, so no setpoint can share their output. Keep one as the slack."
        )
    slacks = slacks[np.argsort(unit[slacks] >= 0, kind="stable")]

    kinds, vm_set = np.full(n, PQ, np.int8), np.ones(n)
    kinds[source_node], vm_set[source_node] = PV, found["vm_pu"].to_numpy()
    kinds[source_node[slacks]] = SLACK
    sums = np.array([np.bincount(source_node, q, n) for q in (q_min, q_max)])
    node_q_range = np.where(np.abs(sums) >= NO_LIMIT, np.copysign(np.inf, sums), sums)
    unlimited = np.full((2, n), [[-np.inf], [np.inf]])
    q_mvar, q_range = _sgen_reactive(net, table, conversion.shape[node, :, 0].min(axis=1) < 1)
    return Machines(
        *(et, element, node, q_mvar, q_range, sources, kinds, vm_set, node_q_range),
        switch_at=node_q_range if conversion.options["enforce_q_lims"] else unlimited,
        fixed_mw=np.bincount(source_node, np.where(slack, 0, found["p_mw"].to_numpy()), n).astype(float),
        slack_source=slacks,
        slack_angle=conversion.angle[source_node[slacks]],
    )


def _sgen_reactive(net: Net, table: pd.DataFrame, voltage_dependent: Any) -> tuple[Floats, Floats]:
    mine = table["et"].to_numpy() == "sgen"
    if (mine & voltage_dependent).any():
        raise InputError(
            f"sgen {listed(table['element'][mine & voltage_dependent])} shares a bus with a voltage-dependent load, "
            "and pandapower would scale its output with that load's. Make it a gen, or the load constant power."
        )
    at = net.sgen.index.get_indexer(table["element"].to_numpy()[mine])
    q, q_range = np.zeros(len(table)), np.zeros((2, len(table)))
    q[mine] = (numbers(net.sgen, "q_mvar", 0.0) * numbers(net.sgen, "scaling", 1.0))[at]
    q_range[:, mine] = limits(net.sgen, "min_q_mvar")[at], limits(net.sgen, "max_q_mvar")[at]
    # With no limit at all, nothing says that its converter can give reactive power.
    held = ~np.isnan(table["held_mw"].to_numpy()) | np.isinf(q_range).all(axis=0)
    return q, np.where(held, q, q_range)


def _distributed_slack(net: Net, sources: Sources, slack: Any, weight: Floats) -> Any:
    """The one reference. With setpoints that balance, the sharing has nothing to share; see `writeback`."""
    cannot = "With distributed_slack, gridceed cannot model"
    if (numbers(net.xward, "slack_weight", 0.0) * flags(net.xward, "in_service", True)).any():
        raise InputError(f"{cannot} an xward with a slack_weight. Set it to 0.")
    external = np.flatnonzero(sources.et == "ext_grid")
    if len(external) > 1 or (weight[external] == 0).any():
        raise InputError(
            f"{cannot} ext_grid {listed(sources.element[external])}: an ext_grid has no setpoint, so there can be "
            "only one, with a slack_weight above 0. Replace the others by gens."
        )
    unpriced = (weight != 0) & (sources.unit < 0) & (sources.et == "gen")
    if unpriced.any():
        raise InputError(f"{cannot} gen {listed(sources.element[unpriced])}: it has a slack_weight but no cost row.")
    return np.arange(len(slack)) == slack.argmax()
