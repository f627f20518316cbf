"""The limits that a power flow passes, among the net's own."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats, Ints, Texts
from gridceed.grid.capability import capability_curves
from gridceed.grid.decisions import dc_line_terms
from gridceed.grid.findings import nodes_of, result_table
from gridceed.grid.tables import BRANCH_ENDS, Net, flags, limits, numbers, voltage_limits
from gridceed.grid.taps.controllers import MOST_ROUNDS
from gridceed.grid.taps.stated import ranges
from gridceed.judge.trial import outside
from gridceed.model.network.setpoints import Setpoints, Tolerances

Violation = tuple[str, str, int | str, float, float]  # kind, et, element, value, limit


def passed(
    quantity: str,
    et: ArrayLike,
    index: ArrayLike,
    value: Floats,
    lower: Floats | float,
    upper: Floats | float,
    tolerance: float,
) -> Iterator[Violation]:
    """NaN passes nothing."""
    for violation in outside(0, quantity, et, index, value, (lower, upper), tolerance):
        yield violation.kind, violation.et, violation.element, violation.value, violation.limit


def net_violations(
    net: Net, setpoints: Setpoints, units: int, branches: pd.DataFrame, tolerances: Tolerances
) -> Iterator[Violation]:
    vm = numbers(result_table(net, "bus"), "vm_pu")
    regulating = []
    for et in (et for et in ("ext_grid", "gen", "sgen", "load", "storage") if len(net[et])):
        table = net[et]
        is_unit = np.isin(table.index.to_numpy(), setpoints.element[:units][setpoints.et[:units] == et])
        if not (is_unit.any() or et in ("ext_grid", "gen")):
            continue
        result = result_table(net, et)
        at_bus = vm[net.bus.index.get_indexer(table["bus"].to_numpy())]
        on = flags(table, "in_service", True) & ~np.isnan(at_bus)
        p = np.where(on & (is_unit | flags(table, "slack", et == "ext_grid")), numbers(result, "p_mw"), np.nan)
        yield from passed(
            "p_mw", et, table.index, p, limits(table, "min_p_mw"), limits(table, "max_p_mw"), tolerances.power_mw
        )
        q, q_limits = numbers(result, "q_mvar"), _q_limits(net, et, numbers(result, "p_mw"))
        if et in ("ext_grid", "gen"):
            regulating.append(
                (np.full(on.sum(), et), table.index[on], table["bus"].to_numpy()[on], q[on], *q_limits[:, on])
            )
        else:
            planned_q = np.where(on & is_unit, q, np.nan)
            yield from passed("q_mvar", et, table.index, planned_q, q_limits[0], q_limits[1], tolerances.power_mw)
        if et == "gen":
            yield from passed(
                "vm_pu", et, table.index, np.where(on, at_bus, np.nan), *voltage_limits(table), tolerances.vm_pu
            )
    if len(net.dcline):
        table, on = net.dcline, flags(net.dcline, "in_service", True)
        is_unit = table.index.isin(setpoints.element[:units][setpoints.et[:units] == "dcline"])
        sent = np.where(on & is_unit, numbers(table, "p_mw"), np.nan)
        least, most = dc_line_terms(table)[2]
        yield from passed("p_mw", "dcline", table.index, sent, least, most, tolerances.power_mw)
        for end in ("from", "to"):
            buses = table[f"{end}_bus"].to_numpy()
            q = -numbers(net.res_dcline, f"q_{end}_mvar")
            least_q, most_q = limits(table, f"min_q_{end}_mvar"), limits(table, f"max_q_{end}_mvar")
            regulating.append((np.full(on.sum(), "dcline"), table.index[on], buses[on], q[on], least_q[on], most_q[on]))
    yield from _reactive_by_bus(net, *map(np.concatenate, zip(*regulating, strict=True)), tolerance=tolerances.power_mw)
    yield from passed("vm_pu", "bus", net.bus.index, vm, *voltage_limits(net.bus), tolerances.vm_pu)
    et, element, loading, allowed = (
        branches[c].to_numpy() for c in ("et", "element", "loading_percent", "max_loading_percent")
    )
    yield from passed("loading_percent", et, element, loading, -np.inf, allowed, tolerances.loading_pct)
    if len(net.switch):
        yield from passed(
            "loading_percent", "switch", net.switch.index, switch_loading(net), -np.inf, 100.0, tolerances.loading_pct
        )
    yield from _angles(net, tolerances.angle_degree)


def tap_violations(net: Net, setpoints: Setpoints, restless: Sequence[int]) -> Iterator[Violation]:
    """A planned position lies within its range, and no controller has moved it, or is still moving any."""
    for (et, element, column), planned in setpoints.positions.items():
        row = net[et].index.get_loc(element)
        least, most = ranges(net[et], column)[:, row]
        yield from passed(column, et, element, np.array(planned), least, most, tolerance=0.0)
        if (found := float(numbers(net[et], column)[row])) != planned:
            yield "moved_by_controller", et, element, found, planned
    for controller in restless:
        yield "controller_rounds", "controller", controller, MOST_ROUNDS + 1, MOST_ROUNDS


def _q_limits(net: Net, et: str, p_mw: Floats) -> Floats:
    table = net[et]
    q_limits = np.array([limits(table, "min_q_mvar"), limits(table, "max_q_mvar")])
    if not flags(table, "reactive_capability_curve", False).any():
        return q_limits
    enforced = bool(net.user_pf_options.get("enforce_q_lims"))
    curves = capability_curves(net, np.full(len(table), et), table.index.to_numpy(), enforced)
    for row, (points, *sides) in curves.items():
        q_limits[:, row] = [np.interp(p_mw[row], points, side) for side in sides]
    return q_limits


def _reactive_by_bus(
    net: Net, et: Texts, element: Ints, bus: Ints, q: Floats, lower: Floats, upper: Floats, *, tolerance: float
) -> Iterator[Violation]:
    """runpp shares a bus's Q arbitrarily, so its total is judged. Each machine gets an equal part of the excess."""
    node = nodes_of(net, bus)
    total, least, most, count = (np.bincount(node, each)[node] for each in (q, lower, upper, None))
    over, under = total > most + tolerance, total < least - tolerance
    with np.errstate(invalid="ignore"):
        share = np.where(over, upper + (total - most) / count, np.where(under, lower + (total - least) / count, np.nan))
    yield from passed("q_mvar", et, element, share, lower, upper, 0.0)


def switch_loading(net: Net) -> Floats:
    """runpp leaves out the switches of three-winding transformers."""
    switch = net.switch
    current = numbers(net.res_switch.reindex(switch.index), "i_ka")
    rated = numbers(switch, "in_ka", 0.0)
    for row in np.flatnonzero((switch["et"].to_numpy() == "t3") & flags(switch, "closed", True) & (rated > 0)):
        index, bus = switch["element"].iloc[row], switch["bus"].iloc[row]
        side = next(end for end in BRANCH_ENDS["trafo3w"] if net.trafo3w.at[index, f"{end}_bus"] == bus)
        current[row] = net.res_trafo3w.at[index, f"i_{side}_ka"]
    return 100 * current / np.where(rated > 0, rated, np.nan)


def _angles(net: Net, tolerance: float) -> Iterator[Violation]:
    for et, ends in BRANCH_ENDS.items():
        table = net[et]
        if "min_angle_degree" in table or "max_angle_degree" in table:
            start, end = (net.res_bus["va_degree"].reindex(table[f"{side}_bus"]).to_numpy() for side in ends[:2])
            angle = np.where(flags(table, "in_service", True), (start - end + 180) % 360 - 180, np.nan)
            yield from passed(
                "angle_degree",
                et,
                table.index,
                angle,
                limits(table, "min_angle_degree"),
                limits(table, "max_angle_degree"),
                tolerance,
            )
