"""A day as plain data, in the manual's words, and the same as gridceed's arguments."""

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl
from pandapower.control.controller.shunt_control import DiscreteShuntController

import gridceed as gc

KV = 110.0
R_PER_X = 0.15  # in the models with losses
LINEAR_MODELS = ("lossless", "dc")

_empty_net = cache(pp.create_empty_network)


class Profiled:
    by_step: dict[str, list[float]]  # its columns of the profile

    def at(self, step: int, column: str, default: float) -> float:
        return self.by_step[column][step] if column in self.by_step else default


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

    def cost(self, p_mw: float) -> float:
        ripple = abs(self.valve_e * math.sin(self.valve_f * (self.lower - p_mw)))
        return self.cost_c0 + self.cost_c1 * p_mw + self.cost_c2 * p_mw**2 + ripple


@dataclass
class Energy:
    """The columns that make a store."""

    max_e_mwh: float
    min_e_mwh: float
    soc_percent: float
    final_soc_percent: float
    charge_efficiency: float
    discharge_efficiency: float
    inflow_mw: float = 0.0
    self_discharge_pct_per_h: float = 0.0
    wear_cost: float = 0.0


@dataclass
class Unit(Profiled):
    """A generator, a pump or, with `is_load`, a load that is a decision. Its MW are in its own sign convention."""

    name: str
    segments: list[Segment]
    bus: int = 0
    is_slack: bool = False
    is_load: bool = False
    is_broken_line: bool = False
    exports: bool = False  # its first segment is then that of the export
    reservoir: Energy | None = None
    zones: list[tuple[float, float]] = field(default_factory=list)
    start_costs: list[tuple[float, float]] = field(default_factory=list)  # hours off, and the cost
    columns: dict[str, float] = field(default_factory=dict)  # its further cells of the unit table
    by_step: dict[str, list[float]] = field(default_factory=dict)

    @property
    def lower(self) -> float:
        return self.segments[0].lower

    @property
    def upper(self) -> float:
        return self.segments[-1].upper

    def in_step(self, segment: Segment, step: int) -> Segment:
        """One of its segments, with that step's price and emission factor."""
        if self.exports and segment is self.segments[0]:
            return replace(segment, cost_c1=self.at(step, "export_price", segment.cost_c1))
        return replace(segment, **{key: self.at(step, key, vars(segment)[key]) for key in ("cost_c1", "em_c1")})


@dataclass
class Store(Profiled):
    name: str
    bus: int
    most_discharge_mw: float
    most_charge_mw: float
    energy: Energy
    reserve_max_mw: float | None = None
    is_in_table: bool = False  # or else in the net's own columns
    by_step: dict[str, list[float]] = field(default_factory=dict)


@dataclass
class Changer:
    """A tap changer on its transformer's hv side, or a shunt's steps."""

    least: int
    most: int
    position: int
    move_cost: float = 0.0
    is_marked: bool = False  # controllable
    band: tuple[float, float] | None = None  # of its controller, in pu
    step_percent: float = 0.0  # an ideal shifter has none
    step_degree: float = 0.0


@dataclass
class Line(Profiled):
    """With a tap it is a transformer. Its index in either table is its place among the day's lines."""

    start: int
    end: int
    x_ohm: float
    rating_mw: float  # like x_ohm, of one circuit
    parallel: int = 1
    emergency_percent: float | None = None
    tap: Changer | None = None
    by_step: dict[str, list[float]] = field(default_factory=dict)

    @property
    def et(self) -> str:
        return "line" if self.tap is None else "trafo"


@dataclass
class Shunt:
    bus: int
    q_mvar: float
    steps: Changer


@dataclass
class DcLine(Profiled):
    start: int
    end: int
    max_p_mw: float
    loss_percent: float
    by_step: dict[str, list[float]] = field(default_factory=dict)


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
    lost_load_price: float | None = None
    reserve_shortfall_price: float | None = None
    emission_cap: float | None = None
    penalty: float | None = None
    window: int | None = None
    gap_pct: float = 1e-3  # that both gridceed and the oracle are asked for
    solver: str = "auto"
    enforce_q_lims: bool = False
    outages: list[tuple[str, int | str]] = field(default_factory=list)
    emergency_pct: float | None = None
    slack_weights: dict[str, float] = field(default_factory=dict)  # by unit, for a distributed slack
    shunts: list[Shunt] = field(default_factory=list)
    taps: bool = False
    minimises_losses: bool = False
    minimises_emission: bool = False

    @property
    def steps(self) -> range:
        return range(len(self.demand_mw))

    @property
    def planned(self) -> dict[tuple[str, int], Changer]:
        """By table and index: the changers whose positions are decisions, or follow a controller."""
        each = {
            ("trafo", k): line.tap for k, line in enumerate(self.lines) if line.tap and "tap_pos" not in line.by_step
        }
        each |= {("shunt", k): shunt.steps for k, shunt in enumerate(self.shunts)}
        return {place: changer for place, changer in each.items() if self._plans(changer)}

    def _plans(self, changer: Changer) -> bool:
        if changer.band:
            return self.model in ("ac", "opf")
        can_move = self.model == "opf" or (self.model == "dc" and changer.step_degree != 0)
        return can_move and (changer.is_marked or self.taps)

    def supplied(self, step: int, lost: tuple[str, int | str] | None = None) -> set[int]:
        """The buses that have a way to the slack, which is at bus 0."""
        lines = [line for line, count in zip(self.lines, self.circuits(step, lost), strict=True) if count]
        supplied = set() if lost == ("unit", self.units[0].name) else {0}
        for line in lines * len(lines):
            supplied |= {line.start, line.end} if supplied & {line.start, line.end} else set()
        return supplied

    def drawn_mw(self, step: int) -> list[float]:
        """By bus: the fixed load that has a way to the slack."""
        shares, supplied = self.load_shares or [1], self.supplied(step)
        return [self.demand_mw[step] * share / sum(shares) * (bus in supplied) for bus, share in enumerate(shares)]

    def circuits(self, step: int, lost: tuple[str, int | str] | None = None) -> list[int]:
        """Of each line, in service."""
        each = enumerate(self.lines)
        return [(line.parallel - (lost == (line.et, k))) * int(line.at(step, "in_service", 1)) for k, line in each]

    @property
    def has_valve_points(self) -> bool:
        return any(segment.valve_e for unit in self.units for segment in unit.segments)


def arguments(day: Day) -> tuple[Any, pd.DataFrame, dict[str, Any]]:
    """The system, the profile and the keywords of `schedule`."""
    profile = {"demand_mw": day.demand_mw} | ({"reserve_mw": day.reserve_mw} if day.reserve_mw else {})
    profile |= {
        f"unit.{unit.name}.{key}": values for unit in (*day.units, *day.stores) for key, values in unit.by_step.items()
    }
    elements = [(line.et, k, line) for k, line in enumerate(day.lines)] + [
        ("dcline", *each) for each in enumerate(day.dc_lines)
    ]
    profile |= {f"{et}.{k}.{key}": values for et, k, each in elements for key, values in each.by_step.items()}
    options = {"step_hours": day.step_hours, "commit": day.commit, "model": day.model, "window": day.window}
    options |= {"limits": day.limits, "emission_cap": day.emission_cap, "gap_pct": day.gap_pct}
    options |= {"objective": "combined", "penalty": day.penalty} if day.penalty else {}
    options |= {"objective": "loss"} if day.minimises_losses else {}
    options |= {"objective": "emission"} if day.minimises_emission else {}
    options |= {"lost_load_price": day.lost_load_price, "reserve_shortfall_price": day.reserve_shortfall_price}
    options |= {"taps": True} if day.taps else {}
    options |= {"outages": day.outages, "emergency_pct": day.emergency_pct} if day.outages else {}
    options |= {} if day.solver == "auto" else {"solver": day.solver, "max_evaluations": 600}
    rows = [_row_of(store) for store in day.stores if store.is_in_table]
    table = pd.DataFrame(rows + [row for unit in day.units if not unit.is_load for row in _rows(unit)])
    return _net(day, table) if day.load_shares else gc.load_case(table), pd.DataFrame(profile), options


def _row_of(store: Store) -> dict[str, Any]:
    power = {"p_min_mw": -store.most_charge_mw, "p_max_mw": store.most_discharge_mw}
    return {"unit": store.name, **power, **vars(store.energy), "reserve_max_mw": store.reserve_max_mw}


def _rows(unit: Unit) -> list[dict[str, Any]]:
    shared = {"unit": unit.name, **_cells(unit), **(vars(unit.reservoir) if unit.reservoir else {})}
    segments = unit.segments
    if unit.exports:
        shared["export_price"], segments = segments[0].cost_c1, [replace(segments[1], lower=unit.lower)]
    if unit.is_broken_line:
        ends = [(unit.lower, unit.segments[0]), *((segment.upper, segment) for segment in unit.segments)]
        points = ";".join(f"{mw}:{segment.cost_c0 + segment.cost_c1 * mw}" for mw, segment in ends)
        emission = {"em_c0": unit.segments[0].em_c0, "em_c1": unit.segments[0].em_c1}
        return [shared | emission | {"p_min_mw": unit.lower, "p_max_mw": unit.upper, "cost_points": points}]
    assert all(below.upper <= above.lower for below, above in pairwise(unit.segments))
    renamed = {"lower": "p_min_mw", "upper": "p_max_mw"}
    return [shared | {renamed.get(key, key): cell for key, cell in vars(each).items()} for each in segments]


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
    for k, line in enumerate(day.lines):
        _add_branch(net, k, line, r_per_x)
    for shunt in day.shunts:
        steps = shunt.steps
        index = pp.create_shunt(net, shunt.bus, shunt.q_mvar, step=steps.position, max_step=steps.most, **_marks(steps))
        if steps.band:
            DiscreteShuntController(net, index, sum(steps.band) / 2, tol=(steps.band[1] - steps.band[0]) / 2)
    for unit in (unit for unit in day.units if not unit.is_load):
        if unit.is_slack:
            pp.create_ext_grid(net, unit.bus, name=unit.name)
        else:
            most_q = 2.0 if day.enforce_q_lims else 200.0
            pp.create_gen(net, unit.bus, 0, name=unit.name, min_q_mvar=-most_q, max_q_mvar=most_q)
    for store in day.stores:
        _add_store(net, store)
    gc.attach_curves(net, table)
    for unit in (unit for unit in day.units if unit.is_load):
        index = pp.create_load(net, unit.bus, 0, min_p_mw=unit.lower, max_p_mw=unit.upper, controllable=True)
        pp.create_poly_cost(net, index, "load", unit.segments[0].cost_c1, unit=unit.name, **_cells(unit))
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


def _add_store(net: pp.pandapowerNet, store: Store) -> None:
    if store.is_in_table:
        pp.create_storage(net, store.bus, 0, math.nan, name=store.name)
        return
    columns = {"min_p_mw": -store.most_discharge_mw, "max_p_mw": store.most_charge_mw, **vars(store.energy)}
    columns |= {} if store.reserve_max_mw is None else {"reserve_max_mw": store.reserve_max_mw}
    index = pp.create_storage(net, store.bus, 0, name=store.name, controllable=True, **columns)
    pp.create_poly_cost(net, index, "storage", 0)


def _add_branch(net: pp.pandapowerNet, index: int, line: Line, r_per_x: float) -> None:
    columns = {
        "index": index,
        "parallel": line.parallel,
        "max_loading_percent_nminus1": line.emergency_percent or math.nan,
    }
    if (tap := line.tap) is None:
        ka = line.rating_mw / KV / math.sqrt(3)
        pp.create_line_from_parameters(net, line.start, line.end, 1, r_per_x * line.x_ohm, line.x_ohm, 0, ka, **columns)
        return
    x_percent = 100 * line.x_ohm * line.rating_mw / KV**2
    columns |= {"tap_side": "hv", "tap_neutral": 0, "tap_min": tap.least, "tap_max": tap.most, "tap_pos": tap.position}
    columns |= {"tap_changer_type": "Ratio" if tap.step_percent else "Ideal", "tap_step_degree": tap.step_degree}
    columns |= {"tap_step_percent": tap.step_percent or math.nan, **_marks(tap)}
    impedance = r_per_x * x_percent, math.hypot(1, r_per_x) * x_percent
    pp.create_transformer_from_parameters(
        net, line.start, line.end, line.rating_mw, KV, KV, *impedance, 0, 0, **columns
    )
    if tap.band:
        DiscreteTapControl(net, index, *tap.band)


def _marks(changer: Changer) -> dict[str, float]:
    return {"move_cost": changer.move_cost} | ({"controllable": True} if changer.is_marked else {})
