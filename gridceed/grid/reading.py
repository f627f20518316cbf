"""A net read once into a Network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InputError, listed, warn
from gridceed.grid.circuit import read_circuit, unenforceable_switches
from gridceed.grid.conversion import Conversion, convert
from gridceed.grid.decisions import decision_table, read_held_links, read_links, read_units
from gridceed.grid.machines import read_machines, read_slacks
from gridceed.grid.replayed import warn_of_replayed_state
from gridceed.grid.stores import warn_of_simbench_losses
from gridceed.grid.tables import (
    BRANCH_ENDS,
    DECISION_TABLES,
    FLOW_LIMIT_KEY,
    MACHINE_TABLES,
    Net,
    by_element,
    flags,
    load_total,
    numbers,
)
from gridceed.grid.taps.reading import TapOptions, with_taps
from gridceed.model.network.machines import SLACK
from gridceed.model.network.network import Injections, Network
from gridceed.model.network.outages import OutageList
from gridceed.powerflow.flow import solve_flow

FLOW_LIMITS = ("current", "power")
NAMED_TABLES = ("bus", "shunt", *BRANCH_ENDS, *DECISION_TABLES)


def read_network(
    net: Net,
    flow_limit: str | None = None,
    peak_mw: float = 0.0,
    with_flexible: bool = True,
    outages: OutageList | None = None,
    taps: TapOptions | None = None,
) -> Network:
    """`peak_mw` is the greatest demand to come. Without `taps`, all positions are held."""
    flow_limit = checks.choice("flow_limit", flow_limit or net.get(FLOW_LIMIT_KEY, "current"), FLOW_LIMITS)
    warn_of_replayed_state(net)
    table = decision_table(net)
    table = table if with_flexible else table[table["et"].isin(MACHINE_TABLES)]
    conversion = convert(net, table)
    table = _supplied(table, conversion)
    warn_of_simbench_losses(net, table)
    size = conversion.y.shape[0]
    tables = {et: _injections(conversion, et, table) for et in ("load", "sgen", "storage")}
    load, sgen, storage = (each.by_node(size) for each in tables.values())

    et, element = table["et"].to_numpy(), table["element"].to_numpy()
    is_flexible = ~np.isin(et, MACHINE_TABLES)
    flexible_mw = float(np.abs(by_element(net, et[is_flexible], element[is_flexible], "p_mw", 0.0)).sum())
    size_mw = max(float(np.abs(conversion.consumption.real).sum()) + flexible_mw, abs(peak_mw)) or 1.0
    machines = read_machines(net, conversion, table)
    slacks = read_slacks(net, conversion, machines, len(table))
    unsupplied = net.bus.index[(conversion.node_of_bus[net.bus.index] < 0) & flags(net.bus, "in_service", True)]
    fixed_total = load_total(conversion.net)
    network = Network(
        units=read_units(table, size_mw + float(np.abs(machines.p_mw[len(table) :]).sum())),
        peak_mw=max(abs(peak_mw), load.real.sum() + flexible_mw if flexible_mw else 0.0),
        circuit=read_circuit(conversion, _base_mva(size_mw, size), flow_limit),
        machines=machines,
        links=read_links(net, table),
        held_links=read_held_links(net, machines, len(table)),
        flow_limit=flow_limit,
        tables=tables,
        other=conversion.consumption - load + sgen - storage,
        shape=conversion.shape,
        slacks=slacks,
        slack_angle=conversion.angle[machines.node[slacks]],
        slack_held=np.zeros(len(slacks)),
        enforces_q_limits=bool(conversion.options["enforce_q_lims"]),
        setpoint_range=_setpoint_range(net, conversion, table),
        unsupplied=tuple(map(int, unsupplied)),
        names={et: net[et]["name"].copy() for et in NAMED_TABLES if "name" in net[et]},
        table_share=fixed_total / supplied if (supplied := load.real.sum()) else 1.0,
    )
    if len(unsupplied):
        lost = fixed_total - network.demand_mw
        warn(f"Bus {listed(unsupplied)} is not supplied by any slack. Its load, {lost:.6g} MW, is not served.")
    if fused := unenforceable_switches(net):
        warn(f"The in_ka of switch {listed(fused)} is not checked: with no z_ohm, pandapower finds no current in it.")
    _warn_of_loads_at_slacks(net, conversion, network)
    if taps is not None:
        network = with_taps(net, conversion, network, taps)
    if outages is not None:
        from gridceed.grid.outages.reading import read_outages

        network = replace(network, outages=read_outages(net, conversion, network, outages))
    return _with_unpriced_slacks(net, network) if (network.slack_unit < 0).any() else network


def _base_mva(size_mw: float, nodes: int) -> float:
    """A power of ten: below the whole load and, in a large net, about that of one node."""
    return float(10 ** np.floor(np.log10(min(size_mw / 2, max(100, size_mw / nodes)))))


def _supplied(table: pd.DataFrame, conversion: Conversion) -> pd.DataFrame:
    supplied = conversion.node_of_bus[table["bus"].to_numpy(dtype=int)] >= 0
    if not supplied.all():
        cut_off = table["element"][~supplied & (table["et"] == "dcline")]
        if len(cut_off):
            raise InputError(
                f"dcline {listed(cut_off.unique())} ends on a bus that no slack supplies. Give that island one."
            )
        warn(f"Unit {listed(table['unit'][~supplied])} is on a bus that is not supplied, and is left out.")
        table = table[supplied].reset_index(drop=True)
    if table["muted"].any():
        warn(
            f"Unit {listed(table['unit'][table['muted']])} has scaling 0, so it is held at 0 MW. "
            "Set scaling to 1 to use it."
        )
    if table.empty or table["et"].iloc[0] not in MACHINE_TABLES:
        raise InputError(
            "The net has no units: no gen, sgen or ext_grid in service has a cost row. Attach a unit table with "
            "--units or attach_curves; `gridceed template` writes one to fill in."
        )
    return table


def _injections(conversion: Conversion, et: str, decisions: pd.DataFrame) -> Injections:
    table = conversion.net[et]
    bus = table["bus"].to_numpy(dtype=int)
    node = conversion.node_of_bus[bus]
    is_decision = table.index.isin(decisions["element"].to_numpy()[decisions["et"].to_numpy() == et])
    counts = flags(table, "in_service", True) & (node >= 0) & ~is_decision
    power = numbers(table, "p_mw", 0.0) + 1j * numbers(table, "q_mvar", 0.0)
    return Injections(table.index.to_numpy(), bus, np.maximum(node, 0), counts, numbers(table, "scaling", 1.0), power)


def _setpoint_range(net: Net, conversion: Conversion, table: pd.DataFrame) -> Floats | None:
    et, element = table["et"].to_numpy(), table["element"].to_numpy()
    if not (conversion.options["distributed_slack"] and conversion.options["enforce_p_lims"]):
        return None
    stated = [by_element(net, et, element, "min_p_mw", -np.inf), by_element(net, et, element, "max_p_mw", np.inf)]
    shares_with_ext_grid = flags(net.ext_grid, "in_service", True).any()
    return (
        np.array(stated) * by_element(net, et, element, "scaling", 1.0) + 0.0
        if shares_with_ext_grid
        else np.array(stated)
    )


def _warn_of_loads_at_slacks(net: Net, conversion: Conversion, network: Network) -> None:
    """runpp reports a slack's output as if the loads on its bus drew their nominal power."""
    varies = (network.node_kind == SLACK) & (conversion.shape[:, 0, 0] < 1)
    loads = network.tables["load"]
    if varies.any():
        dependent = (numbers(net.load, "const_z_p_percent", 0.0) + numbers(net.load, "const_i_p_percent", 0.0)) > 0
        warn(
            f"load {listed(loads.index[varies[loads.node] & (loads.factor != 0) & dependent])} depends on the voltage "
            "and stands at a slack. There runpp, and so gridceed, counts its nominal power: the slack's true output "
            "differs by what the voltage adds. Move it behind a short line to have it counted."
        )


def _with_unpriced_slacks(net: Net, network: Network) -> Network:
    """Generation with no cost row keeps its output, and a slack's is what a power flow of the net gives it."""
    machines = network.machines
    flow = solve_flow(network, network.stored)
    held = np.zeros(len(network.slacks))
    for k in np.flatnonzero(network.slack_unit < 0):
        slack = network.slacks[k : k + 1]
        name, place = machines.name(slack[0]), (machines.et[slack], machines.element[slack])
        if flow is None:
            raise ConvergenceError(
                f"The slack {name} has no cost row, so it keeps its output, but the power flow of the net as it stands "
                "diverges. Give it a cost row, or give the net setpoints that converge."
            )
        held[k] = np.clip(
            flow.slack_mw[k],
            by_element(net, *place, "min_p_mw", -np.inf)[0],
            by_element(net, *place, "max_p_mw", np.inf)[0],
        )
        if network.slack_is_served[k]:
            warn(
                f"The slack {name} has no cost row, so it keeps its output of {held[k]:.6g} MW. "
                "Give it one to dispatch it."
            )
        else:
            warn(f"The island of {name} has no unit, so that slack covers its load at no cost.")
    return replace(network, slack_held=held)
