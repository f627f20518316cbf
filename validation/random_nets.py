"""Small seeded nets of any size from 1 kW to 100 GW, and changes to them that must leave the answer alone."""

import copy
from collections.abc import Callable
from functools import cache

import numpy as np
import pandapower as pp
from numpy.random import Generator

Net = pp.pandapowerNet
Change = Callable[[Net, Generator], None]

CHANGES: dict[str, Change] = {}
_empty = cache(pp.create_empty_network)


def random_net(seed: int, size_mw: float | None = None, *, meshed: bool | None = None, hard: bool = False) -> Net:
    """Three to seven buses with a demand of `size_mw`. Every unit is named, and the ext_grid's P limits never bind.

    A `hard` net has what gives local optima: valve points, concave costs, long lines with much charging, and units that
    can absorb little Q.
    """
    rng = np.random.default_rng(seed)
    drawn_mw, drawn_meshed = 10 ** rng.uniform(-3, 5), rng.random() < 0.6
    size, meshed = size_mw or drawn_mw, drawn_meshed if meshed is None else meshed
    net, count, kv = copy.deepcopy(_empty()), int(rng.integers(3, 8)), 11 * size**0.5
    net.sn_mva = float(rng.choice([1.0, 100.0, size]))
    pp.create_buses(net, count, kv, min_vm_pu=0.92, max_vm_pu=1.08)

    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(int(rng.integers(1, 4)) * meshed)]
    x_pu = rng.uniform(0.02, 0.3 if hard else 0.1, len(ends))
    r_pu, b_pu = x_pu * rng.uniform(0.1, 0.6, len(ends)), rng.uniform(0, 0.15 if hard else 0.03, len(ends))
    rating = np.where(rng.random(len(ends)) < 0.3, rng.uniform(0.35, 0.7, len(ends)), 3.0)
    ohm, ka = kv**2 / size, size / kv / 3**0.5
    lines = (1.0, r_pu * ohm, x_pu * ohm, 1e9 * b_pu / ohm / (100 * np.pi), rating * ka)
    pp.create_lines_from_parameters(net, *np.array(ends).T, *lines, max_loading_percent=100.0)

    loaded = rng.choice(count, int(rng.integers(2, count + 1)), replace=False)
    p_mw = size * rng.dirichlet(np.full(len(loaded), 3.0))
    pp.create_loads(net, loaded, p_mw, p_mw * rng.uniform(0, 0.35, len(loaded)), controllable=False)

    wide = {"min_p_mw": -5 * size, "max_p_mw": 5 * size, "min_q_mvar": -(0.2 if hard else 3) * size}
    pp.create_ext_grid(net, 0, 1.02, name="grid", max_q_mvar=3 * size, **wide)
    pp.create_poly_cost(net, 0, "ext_grid", rng.uniform(30, 50), cp2_eur_per_mw2=rng.uniform(2, 10) / size)
    for k in range(int(rng.integers(1, 4))):
        et, most = str(rng.choice(["gen", "sgen"])), size * rng.uniform(0.3, 0.9)
        least = most * rng.choice([0.0, 0.15])
        index = _add_unit(net, et, int(rng.integers(count)), least, most, f"unit {k}", 0.1 if hard else 0.5)
        curvature = rng.uniform(-8 if hard else 2, 20) / size
        row = pp.create_poly_cost(net, index, et, rng.uniform(15, 50), cp2_eur_per_mw2=curvature)
        if hard and rng.random() < 0.4:
            net.poly_cost.loc[row, ["valve_e", "valve_f"]] = most * rng.uniform(0.5, 3), rng.uniform(5, 12) / most
    return net


def _add_unit(net: Net, et: str, bus: int, least: float, most: float, name: str, absorbed: float = 0.5) -> int:
    limits = {"min_p_mw": least, "max_p_mw": most, "min_q_mvar": -absorbed * most, "max_q_mvar": 0.6 * most}
    if et == "gen":
        return int(pp.create_gen(net, bus, least, 1.02, name=name, controllable=True, **limits))
    return int(pp.create_sgen(net, bus, least, name=name, controllable=True, **limits))


def outputs(net: Net, units: object) -> dict[str, float]:
    """A result's outputs by the elements' names, which no change alters."""
    return {net[row.et].at[row.element, "name"]: row.p_mw for row in units.itertuples()}


def _change(change: Change) -> Change:
    CHANGES[change.__name__] = change
    return change


@_change
def loosen_slack(net: Net, rng: Generator) -> None:
    limit = max(float(rng.choice([999, 9999, 1e9, 1e9])), net.ext_grid["max_p_mw"].max())
    net.ext_grid[["min_p_mw", "max_p_mw", "max_q_mvar"]] = -limit, limit, limit
    net.ext_grid["min_q_mvar"] = -limit


@_change
def change_base(net: Net, rng: Generator) -> None:
    net.sn_mva = float(rng.choice([base for base in (0.1, 1.0, 100.0, 1000.0) if base != net.sn_mva]))


@_change
def renumber(net: Net, rng: Generator) -> None:
    def new(table: str) -> dict[int, int]:
        return dict(zip(net[table].index, rng.choice(np.arange(100, 200), len(net[table]), replace=False), strict=True))

    pp.toolbox.reindex_buses(net, new("bus"))
    for table in (table for table in ("line", "load", "gen", "sgen", "ext_grid") if len(net[table])):
        pp.toolbox.reindex_elements(net, table, lookup=new(table))


@_change
def reorder(net: Net, rng: Generator) -> None:
    for table in ("bus", "line", "load", "gen", "sgen", "poly_cost"):
        net[table] = net[table].iloc[rng.permutation(len(net[table]))].copy()


@_change
def split_load(net: Net, rng: Generator) -> None:
    index, share = rng.choice(net.load.index[net.load["in_service"]]), rng.uniform(0.1, 0.9)
    bus, p_mw, q_mvar = net.load.loc[index, ["bus", "p_mw", "q_mvar"]]
    net.load.loc[index, ["p_mw", "q_mvar"]] = share * p_mw, share * q_mvar
    pp.create_load(net, bus, (1 - share) * p_mw, (1 - share) * q_mvar, controllable=False)


@_change
def fuse_bus(net: Net, rng: Generator) -> None:
    """An element moves to a new bus, which a closed switch joins to its old one."""
    table = str(rng.choice([table for table in ("load", "gen", "sgen", "ext_grid") if len(net[table])]))
    index = rng.choice(net[table].index)
    old = net[table].at[index, "bus"]
    new = pp.create_bus(net, **net.bus.loc[old, ["vn_kv", "min_vm_pu", "max_vm_pu"]])
    pp.create_switch(net, old, new, "b")
    net[table].at[index, "bus"] = new


@_change
def add_out_of_service(net: Net, rng: Generator) -> None:
    size, (bus, other) = net.load["p_mw"].sum(), rng.choice(net.bus.index, 2, replace=False)
    kind = str(rng.choice(["gen", "sgen", "load", "line", "bus"]))
    if kind == "load":
        pp.create_load(net, bus, 100 * size, in_service=False, controllable=False)
    elif kind == "line":
        pp.create_line_from_parameters(net, bus, other, 1, 0.1, 0.1, 0, 1e-6, in_service=False, max_loading_percent=100)
    elif kind == "bus":
        dead = pp.create_bus(net, net.bus.at[bus, "vn_kv"], in_service=False, min_vm_pu=0.92, max_vm_pu=1.08)
        pp.create_load(net, dead, size, controllable=False)
    else:
        index = _add_unit(net, kind, bus, size, 100 * size, "retired")
        net[kind].at[index, "in_service"] = False
        pp.create_poly_cost(net, index, kind, 1.0, cp0_eur=1000.0)


def add_idle_unit(net: Net, rng: Generator) -> None:
    """It may stay at zero, so the cost can only fall. It is an sgen, since a gen would also hold a voltage."""
    size = net.load["p_mw"][net.load["in_service"]].sum()
    index = _add_unit(net, "sgen", rng.choice(net.load["bus"]), 0.0, float(rng.choice([0.5 * size, 1e9])), "added")
    pp.create_poly_cost(net, index, "sgen", rng.uniform(20, 90), cp2_eur_per_mw2=rng.uniform(5, 20) / size)
