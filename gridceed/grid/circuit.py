"""The passive part of a converted net, as a Circuit."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.grid.conversion import Conversion
from gridceed.grid.tables import (
    BRANCH_ENDS,
    SWITCHED_TABLES,
    Net,
    allowed_loading,
    bus_voltage_limits,
    flags,
    limits,
    numbers,
)
from gridceed.model.network.circuit import AngleLimits, Circuit, Ratings


class _Rated(NamedTuple):
    """One end of each of some elements, with its rating: so many MVA at so many kV."""

    et: str
    element: Ints
    branch: Ints
    side: int  # 0 for the from end
    mva: Floats
    kv: Floats | float
    allowed: Floats
    by_power: bool


@lru_cache(maxsize=1)
def read_circuit(conversion: Conversion, base: float, flow_limit: str) -> Circuit:
    net = conversion.net
    scale = net.sn_mva / base
    ends = conversion.ends
    size, count = conversion.y.shape[0], ends.shape[1]
    y_own, y_other = end_admittances(conversion) * scale
    counts_in_losses = ~np.isin(np.arange(count), conversion.branch_of.get("xward", ()))
    links = sparse.csr_matrix((np.ones(count), tuple(ends)), shape=(size, size))

    node = conversion.node_of_bus[net.bus.index]
    supplied = (node >= 0) & net.bus["in_service"].to_numpy(dtype=bool)
    vm_min, vm_max = tightest_by_node(conversion, bus_voltage_limits(net))
    present = [et for et in BRANCH_ENDS if et in conversion.branch_of]
    return Circuit(
        base=base,
        y=_with_every_entry(conversion.y * scale, ends),
        shunt_mva=conversion.shunt_mva,
        end_node=ends.ravel(),
        y_own=y_own,
        y_other=y_other,
        shift=conversion.shift,
        susceptance=conversion.susceptance * scale,
        counts_in_losses=counts_in_losses,
        is_live=np.ones(count, bool),
        is_supplied=np.ones(size, bool),
        branch_of={
            (et, i): k
            for et in present
            for i, k in zip(net[et].index.tolist(), conversion.branch_of[et].tolist(), strict=False)
        },
        island=connected_components(links, directed=False)[1].astype(np.int64),
        buses=net.bus.index.to_numpy()[supplied],
        bus_node=node[supplied],
        vm_min=vm_min,
        vm_max=vm_max,
        ratings=read_ratings(conversion, base, flow_limit, partial(allowed_loading, net)),
        angles=_angle_limits(conversion, present),
    )


def end_admittances(conversion: Conversion) -> Complexes:
    """(own, other) × end, per unit on the net's sn_mva."""
    here, there = conversion.ends.ravel(), conversion.ends[::-1].ravel()
    if not len(here):
        return np.zeros((2, 0), complex)
    end_y = sparse.vstack([conversion.y_from, conversion.y_to], format="csr")
    y_own, y_other = (np.asarray(end_y[np.arange(len(here)), at]).ravel() for at in (here, there))
    return np.array([y_own, np.where(here == there, 0, y_other)])


def _with_every_entry(y: sparse.csr_matrix, ends: Ints) -> sparse.csr_matrix:
    """A sum that cancels has no entry, but would need one at another position of a tap."""
    stated, nodes = y.tocoo(), np.arange(y.shape[0])
    rows, columns = np.hstack([[stated.row, stated.col], ends, ends[::-1], [nodes, nodes]])
    return sparse.csr_matrix((np.pad(stated.data, (0, len(rows) - stated.nnz)), (rows, columns)), y.shape)


def tightest_by_node(conversion: Conversion, by_bus: Floats) -> Floats:
    """2 × node, from the least and the greatest voltage of each bus."""
    buses = conversion.net.bus
    node = conversion.node_of_bus[buses.index]
    supplied = (node >= 0) & buses["in_service"].to_numpy(dtype=bool)
    by_node = np.full((2, conversion.y.shape[0]), [[-np.inf], [np.inf]])
    np.maximum.at(by_node[0], node[supplied], by_bus[0, supplied])
    np.minimum.at(by_node[1], node[supplied], by_bus[1, supplied])
    return by_node


def unenforceable_switches(net: Net) -> list[int]:
    """Closed bus-bus switches with an in_ka and no impedance. Their buses are one node, so their current is unknown."""
    switch = net.switch
    if not len(switch):
        return []
    fused = (switch["et"].to_numpy() == "b") & ~(numbers(switch, "z_ohm", 0.0) > 0)
    return switch.index[fused & flags(switch, "closed", True) & (numbers(switch, "in_ka", 0.0) > 0)].tolist()


def read_ratings(conversion: Conversion, base: float, flow_limit: str, allowed: Callable[[str], Floats]) -> Ratings:
    """`allowed` gives each table's limits in percent."""
    present = [et for et in BRANCH_ENDS if et in conversion.branch_of]
    rated = [end for et in present for end in _rated_ends(conversion, et, flow_limit, allowed(et))]
    nodes, count = conversion.ends.ravel(), conversion.ends.shape[1]
    parts: list[tuple[np.ndarray, ...]] = [
        (np.zeros(0, object), *[np.zeros(0, int)] * 2, *[np.zeros(0)] * 3, np.zeros(0, bool))
    ]
    for each in (*rated, *_switches(conversion)):
        kept = (each.branch >= 0) & np.isfinite(each.allowed * each.mva)
        end = (each.branch + each.side * count)[kept]
        # A rated current is a rated power at the rated voltage, which need not be the bus's nominal one.
        as_current = each.mva[kept] * conversion.kv[nodes[end]] / np.broadcast_to(each.kv, kept.shape)[kept]
        as_power = as_current if each.et in ("line", "switch") else each.mva[kept]
        full = (as_power if each.by_power else as_current) / base
        names, by_power = np.full(len(end), each.et, object), np.full(len(end), each.by_power)
        parts.append((names, each.element[kept], end, full, as_power, each.allowed[kept], by_power))
    return Ratings(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _rated_ends(conversion: Conversion, et: str, flow_limit: str, allowed: Floats) -> list[_Rated]:
    net = conversion.net
    table = net[et]
    by_power = flow_limit == "power" or (et.startswith("trafo") and conversion.options["trafo_loading"] == "power")
    factor = numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
    branches = conversion.branch_of[et].reshape(-1, len(table))
    rated = []
    for position, end in enumerate(BRANCH_ENDS[et]):
        kv: Floats | float
        if et == "line":
            mva, kv = np.sqrt(3) * numbers(table, "max_i_ka") * factor, 1.0
        elif et == "impedance":
            mva, kv = numbers(table, "sn_mva"), net.bus["vn_kv"].loc[table[f"{end}_bus"]].to_numpy()
        else:
            mva = numbers(table, "sn_mva") * factor if et == "trafo" else numbers(table, f"sn_{end}_mva")
            kv = numbers(table, f"vn_{end}_kv")
        branch = branches[position if et == "trafo3w" else 0]
        rated.append(_Rated(et, table.index.to_numpy(), branch, min(position, 1), mva, kv, allowed, by_power))
    return rated


def _switches(conversion: Conversion) -> list[_Rated]:
    """As in runpp, a line's switch carries the greater of its ends' currents, and a transformer's that of its side."""
    net = conversion.net
    switch, in_ka = net.switch, numbers(net.switch, "in_ka", 0.0)
    if not (in_ka > 0).any():
        return []
    kind = switch["et"].to_numpy()
    closed = flags(switch, "closed", True)
    rated = []

    def add(chosen: Bools, branch: Ints, side: int) -> None:
        mva = np.where(in_ka[chosen] > 0, np.sqrt(3) * in_ka[chosen], np.nan)
        rated.append(
            _Rated("switch", switch.index.to_numpy()[chosen], branch, side, mva, 1.0, np.full(len(mva), 100.0), False)
        )

    for code, et in SWITCHED_TABLES.items():
        row = net[et].index.get_indexer(switch["element"])
        for position, end in enumerate(BRANCH_ENDS[et] if et in conversion.branch_of else ()):
            chosen = closed & (kind == code) & (row >= 0)
            chosen &= (net[et][f"{end}_bus"].to_numpy()[row] == switch["bus"].to_numpy()) | (et == "line")
            branches = conversion.branch_of[et].reshape(-1, len(net[et]))[position if et == "trafo3w" else 0]
            add(chosen, branches[row[chosen]], min(position, 1))
    if "switch" in conversion.branch_of:
        add(np.asarray(net["_impedance_bb_switches"]), conversion.branch_of["switch"], 0)
    return rated


def _angle_limits(conversion: Conversion, tables: list[str]) -> AngleLimits:
    parts: list[tuple[np.ndarray, ...]] = [(np.zeros(0, object), *[np.zeros(0, int)] * 2, *[np.zeros(0)] * 2)]
    for et in (et for et in tables if et != "trafo3w"):
        table, branch = conversion.net[et], conversion.branch_of[et]
        lower, upper = limits(table, "min_angle_degree"), limits(table, "max_angle_degree")
        kept = (branch >= 0) & (np.isfinite(lower) | np.isfinite(upper))
        parts.append(
            (np.full(kept.sum(), et, object), table.index.to_numpy()[kept], branch[kept], lower[kept], upper[kept])
        )
    return AngleLimits(*(np.concatenate(column) for column in zip(*parts, strict=True)))
