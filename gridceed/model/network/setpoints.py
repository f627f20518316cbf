"""What a dispatch sets in a net, and what a check of it needs to know."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Texts
from gridceed.model.goal import Goal
from gridceed.model.network.changers import Place
from gridceed.model.network.network import Network
from gridceed.model.units.curves import Curve
from gridceed.model.units.units import Units


@dataclass(frozen=True)
class Tolerances:
    slack_pct: float = 0.1  # of the demand
    power_mw: float = 1e-3  # Mvar and MWh too
    vm_pu: float = 1e-5
    loading_pct: float = 0.01
    angle_degree: float = 1e-3


class ServedLoads(NamedTuple):
    """What goes into the p_mw and q_mvar of fixed loads, where some are shed."""

    element: Ints
    power: Complexes


@dataclass(frozen=True, eq=False)
class Setpoints:
    """Real injections and voltages by machine, the units first. NaN leaves the net's own value."""

    et: Texts
    element: Ints
    is_to_end: Bools
    running: Bools
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    positions: dict[Place, float] = field(default_factory=dict)  # of the taps that were planned
    loads: ServedLoads | None = None

    @classmethod
    def of(cls, network: Network, p: Floats, q: Floats | None = None, vm: Floats | None = None) -> Self:
        """Only `opf` gives q and vm, by machine. A slack with no cost row is planned at the output that it keeps."""
        machines, count = network.machines, len(p)
        p_mw = np.full(len(machines), np.nan)
        p_mw[network.slacks[network.slack_is_served]] = network.slack_held[network.slack_is_served]
        p_mw[:count] = p
        if q is None:
            q = np.where(machines.q_per_p != 0, machines.q_per_p * p_mw, np.nan)
        is_set = machines.free | (machines.regulates & (np.arange(len(machines)) < count))
        vm = np.full(len(machines), np.nan) if vm is None else np.where(is_set, vm, np.nan)
        return cls(machines.et, machines.element, machines.is_to_end, network.running, p_mw, q, vm)


@dataclass(frozen=True, eq=False)
class PlannedStep:
    """One step as planned, with nothing of gridceed's network mathematics, which a check must not rely on."""

    setpoints: Setpoints
    units: Units
    sign: Floats
    q_cost: Curve | None
    goal: Goal
    demand_mw: float
    load_total_mw: float | None  # what the loads that are no decisions are scaled to
    flow_limit: str
    is_from_ac_model: bool  # whether the plan comes from the AC equations, so that runpp should find just it
    voltages: tuple[Ints, Floats, Floats] | None = None  # buses, pu and degrees: a start for runpp

    def with_positions(self, places: Sequence[Place], positions: Floats) -> Self:
        by_place = dict(zip(places, positions.tolist(), strict=True))
        return replace(self, setpoints=replace(self.setpoints, positions=by_place))

    def with_served_loads(self, network: Network, is_shed: Bools) -> Self:
        """Those of this network, which has shed them. Whole values are written, so that writing twice sheds once."""
        loads, setpoints = network.tables["load"], self.setpoints
        is_fixed = ~np.isin(loads.index, setpoints.element[setpoints.et == "load"])
        written = is_shed if self.load_total_mw is None else is_fixed
        return replace(
            self, setpoints=replace(setpoints, loads=ServedLoads(loads.index[written], loads.power[written]))
        )

    @classmethod
    def of(
        cls,
        network: Network,
        goal: Goal,
        model: str,
        p: Floats,
        scaled: bool,
        *,
        q: Floats | None = None,
        vm: Floats | None = None,
        va: Floats | None = None,
    ) -> Self:
        """`scaled` says that the loads are scaled to the network's demand. q is by machine, and vm and va by node."""
        circuit, voltages = network.circuit, None
        if vm is not None and va is not None:
            voltages = (circuit.buses, vm[circuit.bus_node], np.degrees(va[circuit.bus_node]))
            vm = vm[network.machines.node]
        return cls(
            setpoints=Setpoints.of(network, p, q, vm) if model == "opf" else Setpoints.of(network, p),
            units=network.units,
            sign=network.sign,
            q_cost=network.machines.q_cost if model == "opf" else None,
            goal=goal,
            demand_mw=network.demand_mw or network.size_mw,
            load_total_mw=network.demand_mw * network.table_share if scaled else None,
            flow_limit=network.flow_limit,
            is_from_ac_model=vm is not None,
            voltages=voltages,
        )
