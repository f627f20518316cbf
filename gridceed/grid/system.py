"""A net read once into arrays, with its loading."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridceed.grid.conversion import Conversion, convert
from gridceed.grid.curves import unit_table
from gridceed.grid.flow import solve_flow
from gridceed.grid.machines import Machines, read_machines
from gridceed.grid.network import Network, read_network
from gridceed.grid.newton import PQ, SLACK
from gridceed.grid.tables import Net, flags, load_total, numbers
from gridceed.model import checks
from gridceed.model.compiled import Floats, Ints
from gridceed.model.errors import ConvergenceError, InputError, listed, warn
from gridceed.model.units import Units

FLOW_LIMITS = ("current", "power")
FLOW_LIMIT_KEY = "gridceed_flow_limit"  # a net's own default


@dataclass(frozen=True, eq=False)
class Injections:
    """A table of PQ elements: where each row sits, and what its p_mw and q_mvar count for."""

    index: Ints
    node: Ints
    factor: Floats  # scaling, or 0 if it is out of service, unsupplied or a unit
    power: Any  # p_mw + j·q_mvar

    def changed(self, column: str, elements: Any, values: Floats) -> "Injections":
        power = self.power.copy()
        (power.real if column == "p_mw" else power.imag)[pd.Index(self.index).get_indexer(elements)] = values
        return replace(self, power=power)

    def by_node(self, size: int) -> Any:
        s = self.power * self.factor
        return np.bincount(self.node, s.real, size) + 1j * np.bincount(self.node, s.imag, size)


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network
    machines: Machines
    units: Units
    flow_limit: str
    loads: Injections
    sgens: Injections
    other: Any  # complex MVA drawn at each node by storage, motors and wards
    shape: Floats  # how that and the loads vary with voltage
    shunt_mw: Floats
    slack_held: Floats  # the output that a slack with no cost row keeps; 0 for a unit
    unlimited: Any  # 2 × units: the limits that the net lacks, and that stand in `units` far out of reach
    unsupplied: tuple[int, ...]
    size_mva: float  # of the whole load at its peak
    stored: Floats  # the units' setpoints as they stand in the net; 0 for an ext_grid
    table_share: float  # the load table's total over the supplied demand, which differ where a bus is not supplied

    @cached_property
    def load(self) -> Any:
        return self.loads.by_node(self.network.size)

    @cached_property
    def consumption(self) -> Any:
        return self.load - self.sgens.by_node(self.network.size) + self.other

    @property
    def demand_mw(self) -> float:
        return float(self.load.real.sum())

    @property
    def load_total_mw(self) -> float:
        return self.demand_mw * self.table_share

    @property
    def per_demand(self) -> Any:
        """What one more MW of demand adds at each node."""
        return self.load / self.demand_mw if self.demand_mw else np.zeros_like(self.load)

    @property
    def island_per_demand(self) -> Floats:
        return np.bincount(self.network.island, self.per_demand.real).astype(float)

    @cached_property
    def net_demand(self) -> Floats:
        """What the units of each island must deliver, at nominal voltage and before losses."""
        drawn = self.consumption.real + self.shunt_mw - self.machines.fixed_mw
        drawn[self.machines.slack_node] -= self.slack_held
        return np.bincount(self.network.island, drawn).astype(float)

    @property
    def unit_island(self) -> Ints:
        return self.network.island[self.machines.node]

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever the losses depend on, except the units' outputs and the level of demand."""
        machines, digest = self.machines, hashlib.sha256()
        rest = self.consumption - self.load - machines.fixed_mw
        parts = (self.network.y.data * self.network.base, self.per_demand, rest, machines.vm_set, machines.q_mvar)
        for part in (*parts, self.network.y.indices, np.sort(machines.node), machines.kind):
            flat = np.asarray(part, dtype=complex).view(float)
            digest.update((flat.round(9).astype(np.float32) + np.float32(0)).tobytes())
        return digest.hexdigest()[:16]

    def at_demand(self, demand_mw: float) -> "Grid":
        """With every load's P and Q scaled alike."""
        if demand_mw == self.demand_mw:
            return self
        if self.demand_mw <= 0:
            raise InputError(f"The net's loads total {self.demand_mw:g} MW, so they cannot be scaled to a demand.")
        return replace(self, loads=replace(self.loads, power=self.loads.power * demand_mw / self.demand_mw))

    def other_setpoints(self, vm: Floats | None) -> dict[str, Any]:
        """Columns for the generators that are no units: the output that a slack keeps, and voltages that moved."""
        machines, sources = self.machines, self.machines.sources
        p = np.full(len(sources.node), np.nan)
        served = np.isin(self.network.island[machines.slack_node], self.unit_island)
        p[machines.slack_source[served]] = self.slack_held[served]
        voltage = np.full(len(p), np.nan) if vm is None else np.where(sources.free, vm[sources.node], np.nan)
        kept = (sources.unit < 0) & ~(np.isnan(p) & np.isnan(voltage))
        columns = {"et": sources.et, "element": sources.element, "p_mw": p, "q_mvar": np.nan * p, "vm_pu": voltage}
        return {name: values[kept] for name, values in columns.items()}

    def proportional(self, lower: Floats, upper: Floats, loss_share: float = 0.02) -> Floats:
        """A dispatch that shares each island's demand in proportion to the units' ranges."""
        island, count = self.unit_island, len(self.net_demand)
        lower = np.where(self.unlimited[0], np.clip(0, lower, upper), lower)
        need = self.net_demand * (1 + loss_share) - np.bincount(island, lower, count)
        room = np.bincount(island, upper - lower, count)
        return lower + (upper - lower) * np.clip(need / np.where(room > 0, room, 1), 0, 1)[island]


def read_grid(net: Net, flow_limit: str | None = None, peak_mw: float = 0.0) -> Grid:
    """`peak_mw` is the greatest demand to come, which the stand-ins for missing limits must clear."""
    flow_limit = checks.choice("flow_limit", flow_limit or net.get(FLOW_LIMIT_KEY, "current"), FLOW_LIMITS)
    table = unit_table(net)
    conversion = convert(net, table)
    table = _supplied_units(table, conversion)
    unsupplied = net.bus.index[(conversion.node_of_bus[net.bus.index] < 0) & flags(net.bus, "in_service", True)]

    size = max(float(np.abs(conversion.consumption.real).sum()), abs(peak_mw), 1e-3)
    network = read_network(conversion, min(100.0, 10 ** np.floor(np.log10(size / 2))), flow_limit)
    machines = read_machines(net, conversion, table)
    loads, sgens = (_injections(conversion, et) for et in ("load", "sgen"))
    shape = conversion.shape.copy()
    # runpp reports a regulating source's output as if the loads at its bus were constant.
    shape[machines.kind == SLACK, 0] = shape[machines.kind != PQ, 1] = (1, 0, 0)
    units, unlimited = units_of(table, reach=3 * size + float(np.abs(machines.fixed_mw).sum()))
    other = conversion.consumption - loads.by_node(network.size) + sgens.by_node(network.size)
    grid = Grid(
        *(network, machines, units, flow_limit, loads, sgens, other, shape, conversion.shunt_mw),
        *(np.zeros(len(machines.slack_source)), unlimited, tuple(map(int, unsupplied)), size),
        stored=_stored_outputs(net, machines),
        table_share=load_total(net) / supplied if (supplied := loads.by_node(network.size).real.sum()) else 1.0,
    )
    if len(unsupplied):
        lost = load_total(net) - grid.demand_mw
        warn(f"Bus {listed(unsupplied)} is not supplied by any slack. Its load, {lost:.6g} MW, is not served.")
    return _with_unpriced_slacks(net, grid) if (machines.slack_unit < 0).any() else grid


def units_of(table: pd.DataFrame, reach: float) -> tuple[Units, Any]:
    """The units, with finite stand-ins for missing limits: 0 for a machine's minimum, else out of reach."""
    lower, upper, held = (table[column].to_numpy() for column in ("p_min_mw", "p_max_mw", "held_mw"))
    external = table["et"].to_numpy() == "ext_grid"
    reach += float(np.nansum(np.abs(lower)) + np.nansum(np.abs(held)))
    floor = np.where(external, -reach - np.nansum(np.abs(upper)), np.fmin(0, np.fmin(upper, held)))
    ceiling = np.where(np.isnan(held), reach, np.fmax(held, lower))
    filled = table.assign(
        p_min_mw=np.where(np.isnan(lower), floor, lower), p_max_mw=np.where(np.isnan(upper), ceiling, upper)
    )
    return Units.from_table(filled, held), np.array([np.isnan(lower) & external, np.isnan(upper) & np.isnan(held)])


def _supplied_units(table: pd.DataFrame, conversion: Conversion) -> pd.DataFrame:
    on, supplied = table["in_service"].to_numpy(), conversion.node_of_bus[table["bus"].to_numpy()] >= 0
    if (on & ~supplied).any():
        warn(f"Unit {listed(table['unit'][on & ~supplied])} is on a bus that is not supplied, and is left out.")
    muted = on & supplied & table["muted"].to_numpy() & table["held_mw"].notna().to_numpy()
    if muted.any():
        warn(f"Unit {listed(table['unit'][muted])} has scaling 0, so it is held at 0 MW. Set scaling to 1 to use it.")
    if not (on & supplied).any():
        raise InputError(
            "The net has no units: no gen, sgen or ext_grid in service has a cost row. Attach a unit table with "
            "--units or attach_curves; `gridceed template` writes one to fill in."
        )
    return table if (on & supplied).all() else table[on & supplied].reset_index(drop=True)


def _injections(conversion: Conversion, et: str) -> Injections:
    table = conversion.net[et]
    node = conversion.node_of_bus[table["bus"].to_numpy(dtype=int)]
    factor = numbers(table, "scaling", 1.0) * flags(table, "in_service", True) * (node >= 0)
    power = numbers(table, "p_mw", 0.0) + 1j * numbers(table, "q_mvar", 0.0)
    return Injections(table.index.to_numpy(), np.maximum(node, 0), factor, power)


def _stored_outputs(net: Net, machines: Machines) -> Floats:
    p = np.zeros(len(machines.et))
    for et in ("gen", "sgen"):
        mine = machines.et == et
        real = numbers(net[et], "p_mw", 0.0) * numbers(net[et], "scaling", 1.0)
        p[mine] = real[net[et].index.get_indexer(machines.element[mine])]
    return p


def _with_unpriced_slacks(net: Net, grid: Grid) -> Grid:
    """Generation with no cost row keeps its output, and a slack's is what a power flow of the net gives it."""
    machines = grid.machines
    unpriced = np.flatnonzero(machines.slack_unit < 0)
    flow = solve_flow(grid, grid.stored)
    held = np.zeros(len(machines.slack_source))
    for k in unpriced:
        source = machines.slack_source[k]
        name, table = machines.source_name(source), net[machines.sources.et[source]]
        if flow is None:
            raise ConvergenceError(
                f"The slack {name} has no cost row, so it keeps its output, but the power flow of the net as it stands "
                "diverges. Give it a cost row, or give the net setpoints that converge."
            )
        row = table.index.get_loc(machines.sources.element[source])
        held[k] = np.clip(
            flow.slack_mw[k], numbers(table, "min_p_mw", -np.inf)[row], numbers(table, "max_p_mw", np.inf)[row]
        )
        if grid.network.island[machines.slack_node[k]] in grid.unit_island:
            warn(
                f"The slack {name} has no cost row, so it keeps its output of {held[k]:.6g} MW. "
                "Give it one to dispatch it."
            )
        else:
            warn(f"The island of {name} has no unit, so that slack covers its load at no cost.")
    return replace(grid, slack_held=held)
