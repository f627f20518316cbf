"""Setpoints into a net."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed
from gridceed.grid.decisions import dc_line_terms
from gridceed.grid.tables import DECISION_TABLES, Net, element_names, flags, load_total, numbers, working_copy
from gridceed.model.network.machines import CONSUMERS
from gridceed.model.network.setpoints import PlannedStep, Setpoints

Changes = dict[tuple[str, str], pd.Series]  # by table and column, then by element
_Columns = dict[str, tuple[Ints, Floats]]  # of one table: the elements, and their values
_WRITTEN = {"ext_grid": ("vm_pu",), "gen": ("p_mw", "vm_pu")} | dict.fromkeys(
    ("sgen", "load", "storage"), ("p_mw", "q_mvar")
)
_BARELY_FORWARD_MW = 1e-12  # at 0, pandapower has the from end bear a DC line's constant loss


def write_setpoints(net: Net, setpoints: Setpoints, load_total_mw: float | None) -> None:
    """All or nothing."""
    changes = table_values(net, setpoints)
    write_changes(net, fixed_loads(net, setpoints, load_total_mw))
    write_changes(net, changes)


def with_setpoints(net: Net, planned_step: PlannedStep) -> Net:
    """A copy that holds a dispatch."""
    copy = working_copy(net)
    write_setpoints(copy, planned_step.setpoints, planned_step.load_total_mw)
    return copy


def write_changes(net: Net, changes: Changes) -> None:
    for (et, column), values in changes.items():
        cells = flags(net[et], column, True) if column == "in_service" else numbers(net[et], column)
        cells[net[et].index.get_indexer(values.index)] = values.to_numpy()
        net[et][column] = cells


def fixed_loads(net: Net, setpoints: Setpoints, total_mw: float | None, always: bool = False) -> Changes:
    """The loads that are no decisions: as they are served where some are shed, or else scaled alike to this total."""
    if (served := setpoints.loads) is not None:
        if len(absent := np.setdiff1d(served.element, net.load.index)):
            raise InputError(f"The dispatch sets load {listed(absent)}, which this net lacks. Dispatch it again.")
        power = {"p_mw": served.power.real, "q_mvar": served.power.imag}
        return {("load", column): pd.Series(values, served.element) for column, values in power.items()}
    if total_mw is None:
        return {}
    decided = setpoints.element[setpoints.et == "load"]
    fixed = net.load.drop(index=decided, errors="ignore") if len(decided) else net.load
    present = load_total({"load": fixed})
    if total_mw == present and not always:
        return {}
    if present <= 0 and total_mw != present:
        raise InputError("The dispatch scales the loads to its demand, but this net has no load.")
    return {("load", column): fixed[column] * (total_mw / present if present else 1) for column in ("p_mw", "q_mvar")}


def table_values(net: Net, setpoints: Setpoints, switched: Ints | Sequence[int] = ()) -> Changes:
    """What goes into each column of each table, so that runpp gives these injections.

    The machines in `switched` get their in_service from the caller, so they may be out of service now.
    """
    is_set = ~(np.isnan(setpoints.p_mw) & np.isnan(setpoints.vm_pu))
    changes = _positions(net, setpoints)
    for kind in DECISION_TABLES:
        chosen = is_set & (setpoints.et == kind)
        if not chosen.any():
            continue
        table, index = net[kind], setpoints.element[chosen]
        at = table.index.get_indexer(index)
        is_switched = np.isin(np.flatnonzero(chosen), switched)
        absent = at < 0 if (at < 0).any() else ~flags(table, "in_service", True)[at] & ~is_switched
        if absent.any():
            who = listed(element_names(setpoints.et[chosen][absent], index[absent]))
            raise InputError(f"The dispatch sets {who}, which this net lacks or has out of service. Dispatch it again.")
        columns = (
            _dc_line_values(net, setpoints, chosen)
            if kind == "dcline"
            else _element_values(net, setpoints, kind, chosen, at)
        )
        for column, (elements, wanted) in columns.items():
            given = ~np.isnan(wanted)
            if given.any():
                changes[kind, column] = pd.Series(wanted[given], elements[given])
    return changes


def _positions(net: Net, setpoints: Setpoints) -> Changes:
    by_column: dict[tuple[str, str], dict[int, float]] = {}
    for (et, element, column), position in setpoints.positions.items():
        if element not in net[et].index:
            raise InputError(f"The dispatch sets {et} {element}, which this net lacks. Dispatch it again.")
        by_column.setdefault((et, column), {})[element] = position
    return {key: pd.Series(positions) for key, positions in by_column.items()}


def _element_values(net: Net, setpoints: Setpoints, kind: str, chosen: Bools, at: Ints) -> _Columns:
    table = net[kind]
    scaling = numbers(table, "scaling", 1.0)[at] * (-1 if kind in CONSUMERS else 1)
    columns = {}
    for column in _WRITTEN[kind]:
        wanted = getattr(setpoints, column)[chosen]
        if (kind, column) == ("gen", "p_mw") and net.user_pf_options.get("distributed_slack"):
            wanted = wanted - numbers(table, "slack_weight", 0.0)[at] * _shared_per_weight(net, setpoints)
        if column != "vm_pu":
            wanted = wanted / np.where(scaling == 0, np.nan, scaling) + 0.0
        columns[column] = (setpoints.element[chosen], wanted)
    return columns


def _dc_line_values(net: Net, setpoints: Setpoints, chosen: Bools) -> _Columns:
    """p_mw is what the sending end takes, and is negative if that is the to end."""
    from_end, to_end = chosen & ~setpoints.is_to_end, chosen & setpoints.is_to_end
    index = setpoints.element[from_end]
    at_from = setpoints.p_mw[from_end]
    at_to = setpoints.p_mw[to_end]
    least, most = dc_line_terms(net.dcline.loc[index])[2]
    forward = (most > 0) & ((least >= 0) | (at_from <= at_to))
    sent = np.where(forward, np.maximum(-at_from, _BARELY_FORWARD_MW), np.minimum(at_to, 0))
    return {
        "p_mw": (index, sent),
        "vm_from_pu": (index, setpoints.vm_pu[from_end]),
        "vm_to_pu": (index, setpoints.vm_pu[to_end]),
    }


def _shared_per_weight(net: Net, setpoints: Setpoints) -> float:
    """With distributed slack, the imbalance per unit of weight that gives the ext_grid its planned output.

    An ext_grid's setpoint is 0, so its whole output is its share of the imbalance. The gens get their shares of the
    same imbalance, and their setpoints are lowered by that much.
    """
    planned = (setpoints.et == "ext_grid") & ~np.isnan(setpoints.p_mw)
    if not planned.any():
        return 0.0
    return float(setpoints.p_mw[planned].sum() / net.ext_grid["slack_weight"].loc[setpoints.element[planned]].sum())
