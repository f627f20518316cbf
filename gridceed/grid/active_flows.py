"""The active power of every element and branch, from pandapower's result tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.grid.check import find_operating_point, missed_plan_mw
from gridceed.grid.findings import branch_table, bus_table, nodes_of, with_open_ends
from gridceed.grid.replay import with_step
from gridceed.grid.tables import BRANCH_ENDS, LIMIT_COLUMNS, MACHINE_TABLES, Net, flags, numbers
from gridceed.grid.writeback import with_setpoints
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation
from gridceed.powerflow.tracing import ActiveFlow

_GIVING = (*MACHINE_TABLES, "asymmetric_sgen")
_DRAWING = ("load", "asymmetric_load", "motor", "storage", "shunt", "ward", "xward")
_CARRYING = BRANCH_ENDS | {"dcline": ("from", "to"), "switch": ("from", "to")}
_MOST_ENDS = max(map(len, _CARRYING.values()))
_SWITCH_BUSES = {"from": "bus", "to": "element"}


class NetFlow(NamedTuple):
    """Its elements are those of `bus_elements`."""

    flow: ActiveFlow
    bus_node: Ints  # of each row of the net's buses
    is_supplied: Bools
    missed_plan_mw: float
    drawing: tuple[pd.DataFrame, pd.DataFrame] | None  # the buses and the branches, as a map takes them


def bus_elements(net: Net) -> pd.DataFrame:
    """`et`, `element`, `bus` and `in_service` of all that gives or draws active power at one bus."""
    tables = {et: net[et] for et in _element_tables(net)}
    return pd.DataFrame(
        {
            "et": np.concatenate([np.full(len(table), et, object) for et, table in tables.items()]),
            "element": np.concatenate([table.index.to_numpy(np.int64) for table in tables.values()]),
            "bus": np.concatenate([table["bus"].to_numpy(np.int64) for table in tables.values()]),
            "in_service": np.concatenate([flags(table, "in_service", True) for table in tables.values()]),
        }
    )


def flow_of_dispatch(net: Net, planned_step: PlannedStep) -> NetFlow | None:
    """That which `verify` finds, on a copy. None if it diverges."""
    return _run(with_setpoints(net, planned_step), planned_step, with_drawing=True)


def flow_of_step(shared: tuple[Net, Operation], step: int) -> NetFlow | None:
    """The same of a schedule. The first step has the drawing."""
    net, operation = shared
    planned_step = operation.planned_step(step)
    return _run(with_step(net, operation, step, planned_step), planned_step, with_drawing=step == 0)


def _run(net: Net, planned_step: PlannedStep, with_drawing: bool) -> NetFlow | None:
    if find_operating_point(net, planned_step, Tolerances()) is None:
        return None
    nodes, bus_node = np.unique(nodes_of(net, net.bus.index), return_inverse=True)

    def node_of(buses: pd.Series) -> Ints:
        return np.asarray(bus_node[net.bus.index.get_indexer(buses)], np.int64)

    tables = _element_tables(net)
    node = np.concatenate([node_of(net[et]["bus"]) for et in tables])
    injected_mw = np.concatenate([_result(net, et, net[et], "p_mw") * (1 if et in _GIVING else -1) for et in tables])
    is_dispatchable = np.concatenate([np.full(len(net[et]), et in (*MACHINE_TABLES, "storage")) for et in tables])
    end_node, entering_mw = [np.zeros((0, _MOST_ENDS), np.int64)], [np.zeros((0, _MOST_ENDS))]
    for et, ends in _CARRYING.items():
        if len(table := _branches(net, et)):
            columns = [_SWITCH_BUSES[end] if et == "switch" else f"{end}_bus" for end in ends]
            spare = ((0, 0), (0, _MOST_ENDS - len(ends)))
            end_node.append(np.pad(np.column_stack([node_of(table[column]) for column in columns]), spare, "edge"))
            entering_mw.append(np.pad(np.column_stack([_result(net, et, table, f"p_{e}_mw") for e in ends]), spare))
    flow = ActiveFlow(len(nodes), node, injected_mw, is_dispatchable, np.vstack(end_node), np.vstack(entering_mw))
    is_supplied = net.res_bus["vm_pu"].reindex(net.bus.index).notna().to_numpy()
    drawing = _drawing(net, planned_step) if with_drawing else None
    return NetFlow(flow, bus_node, is_supplied, missed_plan_mw(net, planned_step), drawing)


def _element_tables(net: Net) -> list[str]:
    """In the order that `bus_elements` and a flow's arrays share."""
    return [et for et in (*_GIVING, *_DRAWING) if len(net[et])]


def _branches(net: Net, et: str) -> pd.DataFrame:
    """Those in service. A switch is one if it has an impedance; the buses that another joins are one node."""
    table = net[et]
    if et == "switch":
        return table[(table["et"] == "b") & (numbers(table, "z_ohm", 0.0) > 0) & flags(table, "closed", True)]
    return table[flags(table, "in_service", True)]


def _result(net: Net, et: str, rows: pd.DataFrame, column: str) -> Floats:
    result = net[f"res_{et}"]
    return np.append(numbers(result, column, 0.0), 0.0)[result.index.get_indexer(rows.index)]


def _drawing(net: Net, planned_step: PlannedStep) -> tuple[pd.DataFrame, pd.DataFrame]:
    branches = with_open_ends(net, branch_table(net, planned_step.flow_limit))
    return bus_table(net, pd.DataFrame(columns=LIMIT_COLUMNS)), branches
