"""Buses, with their fixed loads and shunts. `net.bus` keeps the order of the case's rows."""

from dataclasses import replace

import numpy as np
import pandapower as pp

from gridceed.base.errors import listed, warn
from gridceed.files.matpower.case_file import ISOLATED, MatpowerCase
from gridceed.grid.tables import Net

_DEFAULT_KV = 100.0  # for a case in per unit alone
_LARGEST_INDEX = 10_000_000  # pandapower's power flow makes arrays as long as the largest bus index


def disconnect_isolated(case: MatpowerCase) -> MatpowerCase:
    """As in MATPOWER, all that touches a bus of type 4 is out of service, whatever its own status."""
    isolated = case.bus[case.bus["bus_type"] == ISOLATED]
    in_use = set(isolated["bus_i"][(isolated[["pd", "qd"]] != 0).any(axis=1)])
    tables = {}
    for key, status, ends in (
        ("gen", "gen_status", ["gen_bus"]),
        ("branch", "br_status", ["f_bus", "t_bus"]),
        ("dcline", "br_status", ["f_bus", "t_bus"]),
    ):
        table = getattr(case, key)
        on, buses = table[status].to_numpy() > 0, table[ends].to_numpy()
        cut = np.isin(buses, isolated["bus_i"])
        in_use |= set(buses[cut & on[:, None]])
        tables[key] = table.assign(in_service=on & ~cut.any(axis=1))
    if in_use:
        numbers = listed(sorted(map(int, in_use)))
        warn(f"{case.name}: bus {numbers} is isolated (type 4), so all that is connected to it is out of service.")
    return replace(case, **tables)


def add_buses(net: Net, case: MatpowerCase, charging_mvar: np.ndarray) -> None:
    bus = {column: values.to_numpy() for column, values in case.bus.items()}
    numbers = bus["bus_i"].astype(np.int64)
    index = numbers - 1 if numbers.min() > 0 and numbers.max() <= _LARGEST_INDEX else np.arange(len(numbers))
    on = bus["bus_type"] != ISOLATED
    case.refuse("bus", (bus["base_kv"] > 0) & (bus["base_kv"] < 1e-6), "BASE_KV is too small to be a voltage")
    kv = np.where(bus["base_kv"] > 0, bus["base_kv"], _DEFAULT_KV)
    pp.create_buses(net, len(index), kv, index=index, type="b", zone=bus["zone"], in_service=on)
    net.bus["name"] = numbers.astype(object)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = limit(bus["vmin"]), limit(bus["vmax"])
    net.bus["start_vm_pu"] = np.where(bus["vm"] > 0, bus["vm"], 1.0)
    net.bus["start_va_degree"] = bus["va"]
    if "bus_name" in bus:
        net.bus["label"] = bus["bus_name"]

    p, q = bus["pd"], bus["qd"]
    draws, feeds = (p > 0) | ((p == 0) & (q != 0)), p < 0
    pp.create_loads(net, index[draws], p[draws], q[draws], in_service=on[draws], controllable=False)
    pp.create_sgens(net, index[feeds], -p[feeds], -q[feeds], in_service=on[feeds], controllable=False, type="")
    susceptance = bus["bs"] + charging_mvar
    shunt = (bus["gs"] != 0) | (susceptance != 0)
    pp.create_shunts(net, index[shunt], q_mvar=-susceptance[shunt], p_mw=bus["gs"][shunt], in_service=on[shunt])


def limit(values: np.ndarray) -> np.ndarray:
    """No limit is NaN, which pandapower's power flows and files all take; they do not all take infinity."""
    return np.where(np.isinf(values), np.nan, values)
