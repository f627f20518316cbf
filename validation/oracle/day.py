"""A day as plain data, in the manual's words, and the same as gridceed's arguments."""

import copy
import math
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any

import pandapower as pp
import pandas as pd

import gridceed as gc

KV = 110.0
R_PER_X = 0.15  # in the models with losses
LINEAR_MODELS = ("lossless", "dc")

_empty_net = cache(pp.create_empty_network)


@dataclass
class Segment:
    """A range of output with one cost curve: a fuel, or a piece of a broken line."""

    lower: float
    upper: float
    cost_c0: float
    cost_c1: float
    cost_c2: float = 0.0
    valve_e: float = 0.0
    valve_f: float = 0.0
    em_c0: float = 0.0
    em_c1: float = 0.0
    fuel: str | None = None


@dataclass
class Unit:
    """A generator, a pump or, with `is_load`, a load that is a decision. Its MW are in its own sign convention."""

    name: str
    segments: list[Segment]
    bus: int = 0
    is_slack: bool = False
    is_load: bool = False
    is_broken_line: bool = False
    zones: list[tuple[float, float]] = field(default_factory=list)
    start_costs: list[tuple[float, float]] = field(default_factory=list)  # hours off, and the cost
    columns: dict[str, float] = field(default_factory=dict)  # its further cells of the unit table
    by_step: dict[str, list[float]] = field(default_factory=dict)  # its columns of the profile

    @property
    def lower(self) -> float:
        return self.segments[0].lower

    @property
    def upper(self) -> float:
        return self.segments[-1].upper

    def at(self, step: int, column: str, default: float) -> float:
        return self.by_step[column][step] if column in self.by_step else default


@dataclass
class Store:
    """With pandapower's columns."""

    bus: int
    min_p_mw: float
    max_p_mw: float
    max_e_mwh: float
    min_e_mwh: float
    soc_percent: float
    final_soc_percent: float
    charge_efficiency: float
    discharge_efficiency: float


@dataclass
class Line:
    start: int
    end: int
    x_ohm: float
    rating_mw: float  # like x_ohm, of one circuit
    parallel: int = 1
    emergency_percent: float | None = None


@dataclass
class DcLine:
    start: int
    end: int
    max_p_mw: float
    loss_percent: float


@dataclass
class Day:
    step_hours: float
    demand_mw: list[float]
    units: list[Unit]
    commit: bool
    model: str = "lossless"
    load_shares: list[float] = field(default_factory=list)  # by bus; a case has none
    lines: list[Line] = field(default_factory=list)
    dc_lines: list[DcLine] = field(default_factory=list)
    stores: list[Store] = field(default_factory=list)
    reserve_mw: list[float] | None = None
    limits: list[gc.Limit] = field(default_factory=list)
    emission_cap: float | None = None
    penalty: float | None = None
    window: int | None = None
    gap_pct: float = 1e-3  # that both gridceed and the oracle are asked for
    solver: str = "auto"
    enforce_q_lims: bool = False
    outages: list[tuple[str, int | str]] = field(default_factory=list)
    emergency_pct: float | None = None
    slack_weights: dict[str, float] = field(default_factory=dict)  # by unit, for a distributed slack

    @property
    def steps(self) -> range:
        return range(len(self.demand_mw))

    @property
    def has_valve_points(self) -> bool:
        return any(segment.valve_e for unit in self.units for segment in unit.segments)


def arguments(day: Day) -> tuple[Any, pd.DataFrame, dict[str, Any]]:
    """The system, the profile and the keywords of `schedule`."""
    profile = {"demand_mw": day.demand_mw} | ({"reserve_mw": day.reserve_mw} if day.reserve_mw else {})
    profile |= {f"unit.{unit.name}.{key}": values for unit in day.units for key, values in unit.by_step.items()}
    options = {"step_hours": day.step_hours, "commit": day.commit, "model": day.model, "window": day.window}
    options |= {"limits": day.limits, "emission_cap": day.emission_cap, "gap_pct": day.gap_pct}
    options |= {"objective": "combined", "penalty": day.penalty} if day.penalty else {}
    options |= {"outages": day.outages, "emergency_pct": day.emergency_pct} if day.outages else {}
    options |= {} if day.solver == "auto" else {"solver": day.solver, "max_evaluations": 600}
    table = pd.DataFrame([row for unit in day.units if not unit.is_load for row in _rows(unit)])
    return _net(day, table) if day.load_shares else gc.load_case(table), pd.DataFrame(profile), options


def _rows(unit: Unit) -> list[dict[str, Any]]:
    shared = {"unit": unit.name, **_cells(unit)}
    if unit.is_broken_line:
        ends = [(unit.lower, unit.segments[0]), *((segment.upper, segment) for segment in unit.segments)]
        points = ";".join(f"{mw}:{segment.cost_c0 + segment.cost_c1 * mw}" for mw, segment in ends)
        emission = {"em_c0": unit.segments[0].em_c0, "em_c1": unit.segments[0].em_c1}
        return [shared | emission | {"p_min_mw": unit.lower, "p_max_mw": unit.upper, "cost_points": points}]
    assert all(below.upper <= above.lower for below, above in pairwise(unit.segments))
    renamed = {"lower": "p_min_mw", "upper": "p_max_mw"}
    return [shared | {renamed.get(key, key): cell for key, cell in vars(each).items()} for each in unit.segments]


def _cells(unit: Unit) -> dict[str, Any]:
    texts = {
        "zones": ";".join(f"{start}-{end}" for start, end in unit.zones),
        "start_cost": ";".join(f"{hours}:{cost}" for hours, cost in unit.start_costs),
    }
    return unit.columns | {column: text for column, text in texts.items() if text}


def _net(day: Day, table: pd.DataFrame) -> pp.pandapowerNet:
    net, r_per_x = copy.deepcopy(_empty_net()), 0 if day.model in LINEAR_MODELS else R_PER_X
    pp.create_buses(net, len(day.load_shares), KV, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_loads(net, net.bus.index, day.load_shares, [0.2 * share for share in day.load_shares], controllable=False)
    for line in day.lines:
        ka = line.rating_mw / KV / math.sqrt(3)
        columns = {"parallel": line.parallel, "max_loading_percent_nminus1": line.emergency_percent or math.nan}
        pp.create_line_from_parameters(net, line.start, line.end, 1, r_per_x * line.x_ohm, line.x_ohm, 0, ka, **columns)
    for unit in (unit for unit in day.units if not unit.is_load):
        if unit.is_slack:
            pp.create_ext_grid(net, unit.bus, name=unit.name)
        else:
            most_q = 2.0 if day.enforce_q_lims else 200.0
            pp.create_gen(net, unit.bus, 0, name=unit.name, min_q_mvar=-most_q, max_q_mvar=most_q)
    gc.attach_curves(net, table)
    for unit in (unit for unit in day.units if unit.is_load):
        index = pp.create_load(net, unit.bus, 0, min_p_mw=unit.lower, max_p_mw=unit.upper, controllable=True)
        pp.create_poly_cost(net, index, "load", unit.segments[0].cost_c1, unit=unit.name, **_cells(unit))
    for store in day.stores:
        pp.create_poly_cost(net, pp.create_storage(net, p_mw=0, controllable=True, **vars(store)), "storage", 0)
    for link in day.dc_lines:
        index = pp.create_dcline(net, link.start, link.end, 0, link.loss_percent, 0, 1, 1, max_p_mw=link.max_p_mw)
        pp.create_poly_cost(net, index, "dcline", 0)
    if day.slack_weights:
        for table in (net.ext_grid, net.gen):
            table["slack_weight"] = [day.slack_weights.get(name, 0.0) for name in table["name"]]
        pp.set_user_pf_options(net, distributed_slack=True)
    if day.enforce_q_lims:
        pp.set_user_pf_options(net, enforce_q_lims=True)
    return net
