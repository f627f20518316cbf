"""What pandapower's own power flow finds after each outage: `runpp(enforce_q_lims=True)`, or `rundcpp`.

`pandapower.contingency` is not used. It passes an outage that cuts off load, drops one of a gen with only a line in its
log, and takes away all circuits of a parallel line.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandapower as pp
from pandapower.topology import create_nxgraph, unsupplied_buses

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import ignored_warnings, quiet_logger
from gridceed.grid import findings
from gridceed.grid.check import converges, find_operating_point, start_from
from gridceed.grid.outages.stated import Element, emergency_loading, emergency_voltages
from gridceed.grid.replay import with_step
from gridceed.grid.tables import BRANCH_ENDS, UNLIMITED, Net, Options, flags, limits, numbers, working_copy
from gridceed.grid.violations import switch_loading
from gridceed.grid.writeback import with_setpoints
from gridceed.model.network.emergency import LOADING, LOWEST_BELIEVABLE_PU, OUTPUT, VOLTAGE, EmergencyLimits, Findings
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation

_OF_RUNDCPP = ("trafo_model", "trafo_loading", "switch_rx_ratio", "trafo3w_losses")  # it reads no user_pf_options
_WITH_Q_LIMITS: Options = {"enforce_q_lims": True}
_GENERATING = ("ext_grid", "gen", "sgen")
_DRAWING = ("load", "storage", "motor", "ward", "xward", "shunt")
_WATCHED_TABLES = dict.fromkeys((*BRANCH_ENDS, "switch"), LOADING) | {"bus": VOLTAGE, "ext_grid": OUTPUT, "gen": OUTPUT}


@dataclass(frozen=True, eq=False)
class OutageCheck:
    """A net, a plan for it, and the outages to put it through."""

    net: Net
    plan: PlannedStep | Operation  # of a dispatch, or of a schedule
    elements: Sequence[Element]
    emergency_pct: float | None
    is_dc: bool


def check_outages(check: OutageCheck, item: tuple[int, range]) -> Findings:
    """Of one step, and some of the outages."""
    step, which = item
    flows = _Flows(check, step)
    found = Findings.blank(len(which), flows.limits)
    if not flows.has_base:
        found.diverges[:] = True
        return found
    for position, (et, index) in enumerate(check.elements[k] for k in which):
        net = _without(flows.net, et, index)
        if cut_off := flows.supply.cut_off_by(net, (et, index)):
            found.cut_off_mw[position] = _mw_at(flows.net, cut_off)
        elif flows.run(net, (et, index)):
            found.enter(np.array([position]), flows.values(net)[None], flows.before)
        else:
            found.diverges[position] = True
    return found


class _Flows:
    """One step's net with no outage, solved, and how its copies are."""

    def __init__(self, check: OutageCheck, step: int) -> None:
        plan, net, self.is_dc = check.plan, working_copy(check.net, ()), check.is_dc
        self.is_shared = bool(net.user_pf_options.get("distributed_slack"))
        if self.is_dc:  # rundcpp shares nothing, so each gen's setpoint must be its output
            net["user_pf_options"] = {
                key: net.user_pf_options[key] for key in _OF_RUNDCPP if key in net.user_pf_options
            }
        self.planned = plan if isinstance(plan, PlannedStep) else plan.planned_step(step)
        self.net = (
            with_setpoints(net, plan) if isinstance(plan, PlannedStep) else with_step(net, plan, step, self.planned)
        )
        self.limits, self.is_watched = self._limits(check.emergency_pct)
        self.supply = _Supply(self.net)
        self.starts: list[Options] = []
        if self.is_dc:
            self.net.gen["vm_pu"] = self.net.ext_grid["vm_pu"] = 1.0  # from which it works out currents
            _run_dc(self.net)
        elif start := find_operating_point(self.net, self.planned, Tolerances()):
            solved = self.net.res_bus
            self.starts = [start.options, start_from(self.net, solved.index, solved["vm_pu"], solved["va_degree"])]
        self.has_base = self.is_dc or bool(self.starts)
        if self.has_base:
            self.before = self.values(self.net)

    def run(self, net: Net, lost: Element) -> bool:
        """Whether it finds an operating point."""
        if self.is_dc:
            _run_dc(net)
            if self.is_shared and lost[0] not in BRANCH_ENDS:
                self._share_imbalance(net)
            return True
        usual, from_before = self.starts
        # With Q limits, runpp goes on from wherever a failed attempt has left it. After many iterations that is chance.
        return _finds_point(net, usual | _WITH_Q_LIMITS) or (
            converges(net, from_before | {"enforce_q_lims": False}) and _finds_point(net, from_before | _WITH_Q_LIMITS)
        )

    def values(self, net: Net) -> Floats:
        """Of the watched limits. An element that is out of service has none."""
        flow_limit = "power" if self.is_dc else self.planned.flow_limit
        of_tables = [findings.loading(net, et, flow_limit) for et in BRANCH_ENDS] + [switch_loading(net)]
        of_tables += [numbers(net.res_bus.reindex(net.bus.index), "vm_pu")]
        of_tables += [numbers(net[f"res_{et}"].reindex(net[et].index), "p_mw") for et in ("ext_grid", "gen")]
        is_on = np.concatenate([flags(net[et], "in_service", True) for et in _WATCHED_TABLES])
        return np.where(is_on, np.concatenate(of_tables), np.nan)[self.is_watched]

    def _limits(self, emergency_pct: float | None) -> tuple[EmergencyLimits, Bools]:
        """With which rows of the watched tables have one."""
        net = self.net
        most_loading = [emergency_loading(net, et, emergency_pct) for et in BRANCH_ENDS]
        most_loading += [np.where(numbers(net.switch, "in_ka", 0.0) > 0, 100.0, np.inf)]
        ranges = [np.array([-most, most]) for most in most_loading]
        ranges += [np.where(self.is_dc, UNLIMITED, emergency_voltages(net))]
        ranges += [self._output_range(et) for et in ("ext_grid", "gen")]
        lower, upper = np.hstack(ranges)
        counts = [len(net[et]) for et in _WATCHED_TABLES]
        quantity, et = np.repeat(list(_WATCHED_TABLES.values()), counts), np.repeat(list(_WATCHED_TABLES), counts)
        element = np.concatenate([net[table].index.to_numpy(np.int64) for table in _WATCHED_TABLES])
        is_watched = np.isfinite(lower) | np.isfinite(upper)
        columns = (each[is_watched] for each in (quantity, et.astype(object), element, lower, upper))
        return EmergencyLimits(*columns), is_watched

    def _output_range(self, et: str) -> Floats:
        """Of those that take up an imbalance: within the net's limits, and within their unit's in this step."""
        table, setpoints, units = self.net[et], self.planned.setpoints, self.planned.units
        stated = np.array([limits(table, "min_p_mw"), limits(table, "max_p_mw")])
        own = np.flatnonzero((setpoints.et[: len(units)] == et) & units.moves)
        rows = table.index.get_indexer(setpoints.element[own])
        stated[:, rows] = np.clip(units.stated_range[:, own], *stated[:, rows])
        return np.where(_slacks(self.net, et) | (self._weights(self.net, et) != 0), stated, UNLIMITED)

    def _weights(self, net: Net, et: str) -> Floats:
        return numbers(net[et], "slack_weight", 0.0) * flags(net[et], "in_service", True) * self.is_shared

    def _share_imbalance(self, net: Net) -> None:
        """What the slack has taken up is handed to the gens by their weights, as runpp would."""
        imbalance = sum(
            np.nansum((net[f"res_{et}"]["p_mw"] - self.net[f"res_{et}"]["p_mw"])[_slacks(net, et)])
            for et in ("ext_grid", "gen")
        )
        weights = self._weights(net, "gen")
        shares = weights / (weights.sum() + self._weights(net, "ext_grid").sum())
        scaling = numbers(net.gen, "scaling", 1.0)
        net["gen"] = net.gen.assign(p_mw=net.gen["p_mw"] + imbalance * shares / np.where(scaling == 0, 1, scaling))
        _run_dc(net)


class _Supply:
    """Which buses have a way to a slack, in pandapower's own graph of the net."""

    def __init__(self, net: Net) -> None:
        self.graph = create_nxgraph(net, include_dclines=False)
        self.edges_of: dict[Element, list[tuple[int, int, Element]]] = {}
        for edge in self.graph.edges(keys=True):
            self.edges_of.setdefault(edge[2], []).append(edge)
        self.unsupplied = unsupplied_buses(net, self.graph)

    def cut_off_by(self, net: Net, lost: Element) -> set[int]:
        """`net` is without the lost element, or without one of its circuits."""
        edges = [] if net[lost[0]].at[lost[1], "in_service"] else self.edges_of.get(lost, [])
        self.graph.remove_edges_from(edges)
        unsupplied = unsupplied_buses(net, self.graph)
        self.graph.add_edges_from((*edge, {}) for edge in edges)
        return unsupplied - self.unsupplied


def _without(net: Net, et: str, index: int) -> Net:
    """A copy. runpp adds rows to the table of gens for its own ends, and writes the results."""
    copy = working_copy(net, {et, "gen", *(key for key in net if key.startswith("res_"))})
    if "parallel" in copy[et] and copy[et].at[index, "parallel"] > 1:
        copy[et].at[index, "parallel"] -= 1
    else:
        copy[et].at[index, "in_service"] = False
    return copy


def _finds_point(net: Net, options: Options) -> bool:
    return converges(net, options) and bool(np.nanmin(numbers(net.res_bus, "vm_pu")) >= LOWEST_BELIEVABLE_PU)


def _run_dc(net: Net) -> None:
    with quiet_logger("pandapower"), ignored_warnings(), np.errstate(all="ignore"):
        pp.rundcpp(net, **net.user_pf_options)


def _slacks(net: Net, et: str) -> Bools:
    return flags(net[et], "slack", et == "ext_grid") & flags(net[et], "in_service", True)


def _mw_at(net: Net, buses: set[int]) -> float:
    """Their load or, if that is more, their generation."""
    places = [(et, "bus", "p_mw") for et in (*_GENERATING, *_DRAWING)]
    places += [("dcline", f"{end}_bus", f"p_{end}_mw") for end in ("from", "to")]
    injected = np.concatenate(
        [
            (1 if et in _GENERATING else -1)
            * numbers(net[f"res_{et}"].reindex(net[et].index), power, 0.0)[net[et][bus].isin(buses)]
            for et, bus, power in places
        ]
    )
    return float(max(injected[injected > 0].sum(), -injected[injected < 0].sum()))
