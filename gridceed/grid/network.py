"""The passive network as arrays: admittances, islands, and the limits on branches and voltages."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridceed.grid.angles import AngleLimits, angle_limits
from gridceed.grid.conversion import Conversion
from gridceed.grid.newton import Layout, lay_out
from gridceed.grid.tables import Net, allowed_loading, numbers, voltage_limits
from gridceed.model.compiled import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ratings:
    """One row for each rated end of a branch."""

    et: Any
    element: Ints
    node: Ints
    y: sparse.csr_matrix  # the current there is y·V
    full: Floats  # the flow at 100 %, per unit
    allowed: Floats  # percent
    by_power: Any  # whether the flow is |S| rather than |I|

    @property
    def limit(self) -> Floats:
        return self.full * self.allowed / 100

    def flow(self, v: Any) -> Floats:
        return np.abs(self.y @ v) * np.where(self.by_power, np.abs(v[self.node]), 1)


@dataclass(frozen=True, eq=False)
class Network:
    base: float  # MVA, chosen so that per-unit powers are near 1
    y: sparse.csr_matrix
    y_loss: sparse.csr_matrix  # of the branches alone, so that their loss is Re V·conj(y_loss·V)
    ends: Ints
    shift: Floats
    stiffness: Floats  # |y| of each branch
    island: Ints
    buses: Ints  # the supplied ones, by pandapower's index
    bus_node: Ints
    vm_min: Floats
    vm_max: Floats
    ratings: Ratings
    angles: AngleLimits

    @property
    def size(self) -> int:
        return self.y.shape[0]

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.y)

    def bus_at(self, node: int | np.integer) -> int:
        """A bus of this node or, for a node inside an element, of a neighbour."""
        near = [node, *self.y[node].indices]
        return int(next(self.buses[self.bus_node == k][0] for k in near if k in self.bus_node))

    def dc_angles(self, injection: Floats, slacks: Ints, angle: Floats) -> Floats:
        """A linear estimate of the angles, to start from. Transformers can shift them by 150°."""
        count = len(self.shift)
        signs, branch = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
        incidence = sparse.csr_matrix((signs, (branch, self.ends.ravel())), shape=(count, self.size))
        laplacian = sparse.csr_matrix(incidence.T @ sparse.diags(self.stiffness) @ incidence)
        theta, free = np.zeros(self.size), np.setdiff1d(np.arange(self.size), slacks)
        theta[slacks] = angle
        if len(free):
            right = injection + incidence.T @ (self.stiffness * self.shift) - laplacian @ theta
            theta[free] = spsolve(laplacian[free][:, free], right[free])
        return theta


@lru_cache(maxsize=1)
def read_network(conversion: Conversion, base: float, flow_limit: str) -> Network:
    net, scale = conversion.net, conversion.net.sn_mva / base
    y, ends = conversion.y * scale, conversion.ends
    y.sum_duplicates()
    n, count = y.shape[0], ends.shape[1]
    end_y = sparse.vstack([conversion.y_from, conversion.y_to], format="csr") * scale
    counted = np.ones(count)
    xward = conversion.branch_of.get("xward", np.zeros(0, int))
    counted[xward[xward >= 0]] = 0  # its inner impedance belongs to the element, not to the network
    gather = sparse.csr_matrix((np.tile(counted, 2), (ends.ravel(), np.arange(2 * count))), shape=(n, 2 * count))
    links = sparse.csr_matrix((np.ones(count), tuple(ends)), shape=(n, n))

    node = conversion.node_of_bus[net.bus.index]
    supplied = (node >= 0) & net.bus["in_service"].to_numpy(dtype=bool)
    vm_min, vm_max = np.full(n, -np.inf), np.full(n, np.inf)
    gen_node = conversion.node_of_bus[net.gen["bus"].to_numpy(dtype=int)]
    gen_on = (gen_node >= 0) & net.gen["in_service"].to_numpy(dtype=bool)
    for table, nodes, used in ((net.bus, node, supplied), (net.gen, gen_node, gen_on)):
        lower, upper = voltage_limits(table)
        np.maximum.at(vm_min, nodes[used], lower[used])
        np.minimum.at(vm_max, nodes[used], upper[used])
    return Network(
        base=base,
        y=y,
        y_loss=sparse.csr_matrix(gather @ end_y),
        ends=ends,
        shift=conversion.shift,
        stiffness=np.abs(np.asarray(end_y[np.arange(count), ends[1]]).ravel()) if count else np.zeros(0),
        island=connected_components(links, directed=False)[1].astype(np.int64),
        buses=net.bus.index.to_numpy()[supplied],
        bus_node=node[supplied],
        vm_min=vm_min,
        vm_max=vm_max,
        ratings=_ratings(conversion, end_y, base, flow_limit),
        angles=angle_limits(net),
    )


def _ratings(conversion: Conversion, end_y: sparse.csr_matrix, base: float, flow_limit: str) -> Ratings:
    net, nodes, count = conversion.net, conversion.ends.ravel(), conversion.ends.shape[1]
    parts: list[tuple[Any, ...]] = [
        (np.zeros(0, object), *[np.zeros(0, int)] * 2, *[np.zeros(0)] * 2, np.zeros(0, bool))
    ]
    for et in ("line", "trafo", "trafo3w", "impedance"):
        if et not in conversion.branch_of:
            continue
        table, allowed = net[et], allowed_loading(net, et)
        by_power = flow_limit == "power" or (et.startswith("trafo") and conversion.options["trafo_loading"] == "power")
        for winding, side, mva, rated_kv in _rated_ends(net, et):
            branch = conversion.branch_of[et].reshape(-1, len(table))[winding]
            rated = (branch >= 0) & np.isfinite(allowed * mva)
            end = branch[rated] + side * count
            # A rated current is a rated power at the rated voltage, which need not be the bus's nominal one.
            ratio = 1.0 if by_power and et != "line" else conversion.kv[nodes[end]] / rated_kv[rated]
            full = mva[rated] * ratio / base
            flags = np.full(len(end), by_power)
            parts.append(
                (np.full(len(end), et, object), table.index.to_numpy()[rated], end, full, allowed[rated], flags)
            )
    tables, element, end, full, allowed, by_power = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Ratings(tables, element, nodes[end], end_y[end], full, allowed, by_power)


def _rated_ends(net: Net, et: str) -> list[tuple[int, int, Floats, Floats]]:
    """(which of the element's branches, which end of it, rated MVA, at which kV)."""
    table = net[et]
    factor = numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
    if et == "line":
        return [(0, side, np.sqrt(3) * numbers(table, "max_i_ka") * factor, np.ones(len(table))) for side in (0, 1)]
    if et == "trafo":
        return [
            (0, i, numbers(table, "sn_mva") * factor, numbers(table, f"vn_{s}_kv")) for i, s in enumerate(("hv", "lv"))
        ]
    if et == "trafo3w":
        sides = enumerate(("hv", "mv", "lv"))
        return [(i, min(i, 1), numbers(table, f"sn_{s}_mva"), numbers(table, f"vn_{s}_kv")) for i, s in sides]
    kv = [net.bus["vn_kv"].loc[table[end]].to_numpy() for end in ("from_bus", "to_bus")]
    return [(0, side, numbers(table, "sn_mva"), kv[side]) for side in (0, 1)]
