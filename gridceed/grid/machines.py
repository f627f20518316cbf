"""The units and the other sources of a net, placed on the circuit's nodes."""

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.base.errors import InputError, listed
from gridceed.grid.capability import capability_curves
from gridceed.grid.conversion import Conversion
from gridceed.grid.decisions import reactive_costs
from gridceed.grid.tables import NO_LIMIT, ColumnReader, Net, by_element, column_reader, element_names, flags, numbers
from gridceed.model.network.machines import CONSUMERS, Machines, dc_line_outputs


def read_machines(net: Net, conversion: Conversion, table: pd.DataFrame) -> Machines:
    sources, count = conversion.sources, len(table)
    keys = ["et", "element", "is_to_end"]
    source_of = {place: row for row, place in enumerate(zip(*(sources[key].tolist() for key in keys), strict=True))}
    of_units = [source_of.pop(place, -1) for place in zip(*(table[key].tolist() for key in keys), strict=True)]
    others = np.array(list(source_of.values()), dtype=np.int64)
    source = np.append(of_units, others).astype(np.int64)
    et, element, is_to_end = (np.append(table[key].to_numpy(), sources[key].to_numpy()[others]) for key in keys)
    node = np.append(conversion.node_of_bus[table["bus"].to_numpy()], sources["node"].to_numpy()[others])
    regulates = source >= 0
    is_unit = np.arange(len(et)) < count
    sign = np.where(np.isin(et, CONSUMERS), -1.0, 1.0)
    _refuse_voltage_dependent(et, element, ~regulates & (conversion.shape[node, :, 0].min(axis=1) < 1))

    column = column_reader(net, et, element)
    scaling = column("scaling", 1.0)
    q_per_p = np.where(regulates, 0, column("q_per_p", 0.0))
    stored = _dc_line_outputs(column, is_to_end, et == "dcline", sign * column("p_mw", 0.0) * scaling)
    q_mvar = np.where(regulates | (q_per_p != 0), 0, sign * column("q_mvar", 0.0) * scaling)
    enforced = bool(conversion.options["enforce_q_lims"])
    capability = capability_curves(net, et, element, enforced)
    q_range = _q_range(column, et, is_to_end)
    if enforced:  # runpp then clips an sgen's q_mvar before it scales it
        q_range = np.where(et == "sgen", q_range * np.where(scaling > 0, np.minimum(scaling, 1), 1), q_range)
    p_mw = np.where(is_unit, stored, sources["p_mw"].to_numpy()[source])
    for machine, (points, least, most) in capability.items():
        q_range[:, machine] = (
            (least.min(), most.max())
            if is_unit[machine]
            else [np.interp(p_mw[machine], points, q) for q in (least, most)]
        )
    # With no limit at all, nothing says that a converter can give reactive power.
    has_no_q_limit = np.isinf(q_range).all(axis=0) & (q_per_p == 0)
    is_held = np.append(table["held_mw"].notna(), np.zeros(len(others), bool)) | has_no_q_limit
    held_q = np.where(enforced & (et == "sgen"), np.clip(q_mvar, *q_range), q_mvar)
    stated = column("controllable")
    return Machines(
        et=et,
        element=element.astype(np.int64),
        is_to_end=is_to_end.astype(bool),
        node=node,
        in_service=np.ones(len(et), bool),
        regulates=regulates,
        free=np.where(et == "dcline", is_unit, np.where(np.isnan(stated), et == "gen", stated != 0)) & regulates,
        vm_pu=np.where(regulates, sources["vm_pu"].to_numpy()[source], np.nan),
        scaling=scaling,
        p_mw=p_mw,
        q_mvar=q_mvar,
        q_per_p=q_per_p,
        q_range=np.where(~regulates & is_held, held_q, q_range),
        capability=capability,
        q_cost=reactive_costs(table),
        slack_weight=column("slack_weight", 0.0) * bool(conversion.options["distributed_slack"]),
    )


def read_slacks(net: Net, conversion: Conversion, machines: Machines, units: int) -> Ints:
    """Those with no cost row come first."""
    et, element, node = machines.et, machines.element, machines.node
    slacks = np.flatnonzero((et == "ext_grid") | (by_element(net, et, element, "slack", 0.0) != 0))
    slacks = slacks[np.lexsort((element[slacks], et[slacks] != "ext_grid"))]
    if conversion.options["distributed_slack"]:
        _check_distributed_slack(net, machines, units)
        return slacks[:1]  # with setpoints that balance, the sharing has nothing to share; see `writeback`
    shared = slacks[np.bincount(node[slacks])[node[slacks]] > 1]
    if len(shared):
        names = listed(element_names(et[shared], element[shared]))
        raise InputError(
            f"{names} are slacks on one bus, so no setpoint can share their output. Keep one as the slack."
        )
    return slacks[np.argsort(slacks < units, kind="stable")]


def _dc_line_outputs(column: ColumnReader, is_to_end: Bools, is_line: Bools, otherwise: Floats) -> Floats:
    if not is_line.any():
        return otherwise
    efficiency = 1 - column("loss_percent", 0.0) / 100
    at_from, at_to = dc_line_outputs(column("p_mw", 0.0), efficiency, column("loss_mw", 0.0))
    return np.where(is_line, np.where(is_to_end, at_to, at_from), otherwise)


def _q_range(column: ColumnReader, et: Texts, is_to_end: Bools) -> Floats:
    """Of the injection. pandapower states a DC line's so too, but a load's and a storage's as drawn."""
    stated = np.array([column(f"{side}_q_mvar") for side in ("min", "max")])
    for end, is_at_end in (("from", (et == "dcline") & ~is_to_end), ("to", is_to_end)):
        if is_at_end.any():
            stated = np.where(is_at_end, [column(f"{side}_q_{end}_mvar") for side in ("min", "max")], stated)
    stated = np.where(np.isin(et, ("load", "storage")), -stated[::-1], stated)
    return np.where(np.abs(stated) < NO_LIMIT, stated, [[-np.inf], [np.inf]])


def _refuse_voltage_dependent(et: Texts, element: Ints, affected: Bools) -> None:
    if affected.any():
        raise InputError(
            f"{listed(element_names(et[affected], element[affected]))} shares a bus with a voltage-dependent load, "
            "and pandapower would scale its output with that load's. Make it a gen, or the load constant power."
        )


def _check_distributed_slack(net: Net, machines: Machines, units: int) -> None:
    cannot, weight = "With distributed_slack, gridceed cannot model", machines.slack_weight
    if (numbers(net.xward, "slack_weight", 0.0) * flags(net.xward, "in_service", True)).any():
        raise InputError(f"{cannot} an xward with a slack_weight. Set it to 0.")
    external = np.flatnonzero(machines.et == "ext_grid")
    if len(external) > 1 or (weight[external] == 0).any():
        raise InputError(
            f"{cannot} ext_grid {listed(machines.element[external])}: an ext_grid has no setpoint, so there can be "
            "only one, with a slack_weight above 0. Replace the others by gens."
        )
    unpriced = (weight != 0) & (np.arange(len(machines)) >= units) & (machines.et == "gen")
    if unpriced.any():
        raise InputError(f"{cannot} gen {listed(machines.element[unpriced])}: it has a slack_weight but no cost row.")
