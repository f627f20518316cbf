"""The AC network as a Block.

variables   θ and v at each node, then Q of each regulated node and of each sgen unit
rows        P balance and Q balance at each node, then the squared flow at each watched branch end
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np
import pandas as pd
from scipy import sparse

from gridceed.grid.flow import Flow, solve_flows
from gridceed.grid.newton import PQ
from gridceed.grid.system import Grid
from gridceed.grid.tables import LIMIT_COLUMNS
from gridceed.model.block import Block, BlockSolution
from gridceed.model.compiled import Floats, Ints
from gridceed.model.errors import InfeasibleError, listed, warn

REGULATED_BAND = (0.9, 1.1)  # for a voltage setpoint whose bus has no limits
SANE_BAND = (0.3, 2.0)


@dataclass(frozen=True, eq=False)
class AcProgram:
    """With `enforced` off, voltage setpoints are held and network limits dropped, which is the model `ac`."""

    grid: Grid
    watched: Ints  # the rated ends that have a row
    enforced: bool = True

    @classmethod
    def of(cls, grid: Grid, enforced: bool = True, watch_all: bool = False) -> "AcProgram":
        """Ratings beyond twice the whole load stand for "unlimited", and get no row unless a flow passes them."""
        reach = np.inf if watch_all else 2 * grid.size_mva / grid.network.base
        return cls(grid, np.flatnonzero((grid.network.ratings.limit < reach) & enforced), enforced)

    def misses(self, flow: Flow) -> bool:
        """Whether this flow passes a rating that has no row."""
        ratings = self.grid.network.ratings
        return len(np.setdiff1d(np.flatnonzero(ratings.flow(flow.v) > ratings.limit), self.watched)) > 0

    @cached_property
    def regulated(self) -> Ints:
        return np.flatnonzero(self.grid.machines.kind != PQ)

    @cached_property
    def sgens(self) -> Ints:
        return np.flatnonzero(self.grid.machines.et == "sgen")

    @cached_property
    def held(self) -> Any:
        """The nodes whose voltage does not move."""
        sources = self.grid.machines.sources
        return np.bincount(sources.node, ~(sources.free & self.enforced), self.grid.network.size) > 0

    def check_voltages(self) -> None:
        network, machines = self.grid.network, self.grid.machines
        outside = (machines.vm_set < network.vm_min - 1e-5) | (machines.vm_set > network.vm_max + 1e-5)
        for node in np.flatnonzero(self.held & outside | (network.vm_min > network.vm_max)):
            holders = [machines.source_name(k) for k in np.flatnonzero(machines.sources.node == node)]
            held = (
                f"is held at {machines.vm_set[node]:g} pu by {listed(holders)}, outside" if self.held[node] else "has"
            )
            raise InfeasibleError(
                f"Bus {network.bus_at(node)} {held} its limits of {network.vm_min[node]:g} to {network.vm_max[node]:g} "
                'pu. Change the setpoint or the limits, make the source controllable, or use model="ac".'
            )
        open_ended = (machines.kind != PQ) & ~self.held & np.isinf(network.vm_max - network.vm_min)
        if open_ended.any():
            buses = listed(network.bus_at(node) for node in np.flatnonzero(open_ended))
            warn(
                f"Bus {buses} lacks a voltage limit, so its setpoint moves within "
                f"{REGULATED_BAND[0]} to {REGULATED_BAND[1]} pu."
            )

    def block(self, va: Floats, vm: Floats) -> Block:
        """Started at these voltages."""
        grid = self.grid
        network, machines, base = grid.network, grid.machines, grid.network.base
        supply = machines.fixed_mw.copy()
        supply[machines.slack_node] += grid.slack_held
        x_min, x_max = self._bounds
        balanced, limit = np.zeros(2 * network.size), network.ratings.limit[self.watched]
        row_min, row_max = np.append(balanced, np.full(len(limit), -np.inf)), np.append(balanced, limit**2)
        # In an island with no unit, the slack gives whatever is needed.
        idle = machines.slack_node[~np.isin(network.island[machines.slack_node], grid.unit_island)]
        row_min[idle], row_max[idle] = -np.inf, np.inf
        v = vm * np.exp(1j * va)
        q = (v * np.conj(network.y @ v)).imag + grid.consumption.imag / base
        start = np.concatenate([va, vm, q[self.regulated], machines.q_mvar[self.sgens] / base])
        data = np.concatenate([grid.consumption.real, grid.consumption.imag, supply]) / base
        return Block(self._key, self._rows, base, data, np.clip(start, x_min, x_max), x_min, x_max, row_min, row_max)

    def flow(self, solution: BlockSolution) -> Flow | None:
        """The power flow at the solution's setpoints."""
        grid = self.grid
        n, q = grid.network.size, grid.machines.q_mvar.copy()
        q[self.sgens] = solution.x[2 * n + len(self.regulated) :] * grid.network.base
        return solve_flows(grid, solution.p[None], solution.x[:n], solution.x[n : 2 * n], q=q)[0]

    def demand_price(self, solution: BlockSolution) -> float:
        """Of one more MW of demand, with every load's P and Q scaled alike."""
        grid = self.grid
        n = grid.network.size
        factor = np.einsum("ikp,pi->ki", grid.shape, solution.x[n : 2 * n] ** np.arange(3)[:, None])
        more = np.concatenate([grid.per_demand.real, grid.per_demand.imag]) * factor.ravel()
        return float(solution.row_multipliers[: 2 * n] @ more / grid.network.base)

    def binding(self, solution: BlockSolution) -> pd.DataFrame:
        """The limits that bind, with what relaxing each by one pu, Mvar or percent of loading would save."""
        network = self.grid.network
        n, (x_min, x_max), ratings = network.size, self._bounds, network.ratings
        full, limit = ratings.full[self.watched], ratings.limit[self.watched]
        multiplier = np.append(solution.x_multipliers[n:], solution.row_multipliers[2 * n :] * 2 * limit)
        at = np.append(solution.x[n:], np.sqrt(np.maximum(solution.rows[2 * n :], 0)))
        edge = np.append(np.where(solution.x_multipliers > 0, x_max, x_min)[n:], limit)
        movable = np.append((x_min < x_max)[n:], np.ones(len(full), bool))
        material = np.abs(multiplier) > 1e-6 * np.abs(solution.row_multipliers[:n]).max()
        chosen = np.flatnonzero(movable & material & (np.abs(at - edge) < 1e-6))
        table = self._describe(chosen, multiplier[chosen] > 0, at[chosen], edge[chosen])
        table["shadow_price"] = np.abs(multiplier[chosen]) / self._unit_size[chosen]
        return table

    def elastic(self, block: Block) -> Block:
        """The block with its limits as rows that may be passed, at a cost: further variables say by how much."""
        n, size = self.grid.network.size, len(block.x_start)
        soft = size - n
        count = soft + len(self.watched)
        # A held setpoint is no limit that the user could relax.
        held_q = np.equal(*self.grid.machines.q_range[:, self.sgens])
        rigid = np.concatenate([np.ones(n, bool), self.held, np.zeros(len(self.regulated), bool), held_q])
        loose = np.full((2, size), [[-np.inf], [np.inf]])
        loose[:, n : 2 * n] = np.array(SANE_BAND)[:, None]
        limit = self.grid.network.ratings.limit[self.watched]

        def rows(p: Any, x: Any, data: Any) -> Any:
            own = self._rows(p, x[:size], data)
            flows = [own[2 * n :] / (2 * limit)] if len(limit) else []
            return casadi.vertcat(
                own[: 2 * n], casadi.vertcat(x[n:size], *flows) - x[size : size + count] + x[size + count :]
            )

        # A voltage 0.01 pu out is as bad as a reactive output or a flow 0.1 pu out.
        cost = np.tile(np.where(np.arange(count) < n, 10.0, 1.0), 2)
        return Block(
            *(
                (self._key, "elastic", limit.tobytes()),
                rows,
                block.base,
                block.data,
                np.append(block.x_start, 0 * cost),
            ),
            x_min=np.append(np.where(rigid, block.x_min, loose[0]), 0 * cost),
            x_max=np.append(np.where(rigid, block.x_max, loose[1]), np.full(2 * count, np.inf)),
            row_min=np.concatenate(
                [block.row_min[: 2 * n], np.where(rigid, -np.inf, block.x_min)[n:], -np.inf * limit]
            ),
            row_max=np.concatenate([block.row_max[: 2 * n], np.where(rigid, np.inf, block.x_max)[n:], limit / 2]),
            x_cost=np.append(np.zeros(size), cost),
        )

    def passed(self, solution: BlockSolution) -> pd.DataFrame:
        """The limits that an elastic solution passes, the worst first."""
        network, (x_min, x_max) = self.grid.network, self._bounds
        n, size, ratings = network.size, len(x_min), network.ratings
        over, under = solution.x[size:].reshape(2, -1)
        v = solution.x[n : 2 * n] * np.exp(1j * solution.x[:n])
        at = np.append(solution.x[n:size], ratings.flow(v)[self.watched])
        edge = np.append(np.where(solution.x[:size] > x_max, x_max, x_min)[n:], ratings.limit[self.watched])
        badness = np.maximum(over, under) * np.where(np.arange(len(over)) < n, 10, 1)
        chosen = np.argsort(-badness)[: np.count_nonzero(badness > 1e-6)]
        table = self._describe(chosen, (over > under)[chosen], at[chosen], edge[chosen])
        return table.drop_duplicates(["kind", "et", "element"]).reset_index(drop=True)

    @cached_property
    def _unit_size(self) -> Floats:
        """One per unit of each voltage, reactive output and watched flow, in pu, Mvar and percent."""
        network = self.grid.network
        reactive = np.full(len(self.regulated) + len(self.sgens), network.base)
        return np.concatenate([np.ones(network.size), reactive, 100 / network.ratings.full[self.watched]])

    def _describe(self, chosen: Ints, upper: Any, at: Floats, edge: Floats) -> pd.DataFrame:
        network, machines = self.grid.network, self.grid.machines
        sources, ratings = machines.sources, network.ratings
        starts = np.cumsum([0, network.size, len(self.regulated), len(self.sgens)])
        found = []
        for k, side in zip(chosen, np.where(upper, "max", "min"), strict=True):
            part = int(np.searchsorted(starts, k, "right")) - 1
            i = k - starts[part]
            if part == 0:
                found.append((f"{side}_vm_pu", "bus", network.bus_at(i)))
            elif part == 1:
                source = ((sources.node == self.regulated[i]) * (1 + sources.q_max - sources.q_min)).argmax()
                found.append((f"{side}_q_mvar", sources.et[source], sources.element[source]))
            elif part == 2:
                found.append((f"{side}_q_mvar", "sgen", machines.element[self.sgens[i]]))
            else:
                found.append(("max_loading_percent", ratings.et[self.watched[i]], ratings.element[self.watched[i]]))
        size = self._unit_size[chosen]
        return pd.DataFrame(
            [(*row, a, b) for row, a, b in zip(found, at * size, edge * size, strict=True)], columns=LIMIT_COLUMNS
        )

    @cached_property
    def _bounds(self) -> Floats:
        network, machines = self.grid.network, self.grid.machines
        angle = np.full((2, network.size), [[-np.inf], [np.inf]])
        angle[:, machines.slack_node] = machines.slack_angle
        voltage = np.full((2, network.size), np.array(SANE_BAND)[:, None])
        node_q = np.full((2, len(self.regulated)), [[-np.inf], [np.inf]])
        sgen_q = np.tile(machines.q_mvar[self.sgens], (2, 1))
        if self.enforced:
            setpoint = machines.vm_set[self.regulated]
            voltage[:, self.regulated] = (
                np.minimum(setpoint, REGULATED_BAND[0]),
                np.maximum(setpoint, REGULATED_BAND[1]),
            )
            given = np.array([network.vm_min, network.vm_max])
            voltage = np.sort(np.where(np.isfinite(given), given, voltage), axis=0)
            node_q, sgen_q = machines.node_q_range[:, self.regulated], machines.q_range[:, self.sgens]
        voltage[:, self.held] = machines.vm_set[self.held]
        return np.hstack([angle, voltage, node_q / network.base, sgen_q / network.base])

    @cached_property
    def _key(self) -> str:
        network, ratings, digest = self.grid.network, self.grid.network.ratings, hashlib.sha256()
        watched = ratings.y[self.watched]
        matrices = [part for y in (network.y, watched) for part in (y.data, y.indices, y.indptr)]
        places = (self.regulated, self.sgens, self.grid.machines.node, ratings.node[self.watched])
        for part in (*matrices, *places, ratings.by_power[self.watched], self.grid.shape, np.array(network.base)):
            digest.update(part.tobytes() + b"|")
        return digest.hexdigest()

    def _rows(self, p: Any, x: Any, data: Any) -> Any:
        network, machines, shape = self.grid.network, self.grid.machines, self.grid.shape
        n, ratings = network.size, network.ratings
        va, vm, q = x[:n], x[n : 2 * n], x[2 * n :]
        e, f = vm * casadi.cos(va), vm * casadi.sin(va)

        def current(y: Any) -> tuple[Any, Any]:
            return _times(y.real, e) - _times(y.imag, f), _times(y.imag, e) + _times(y.real, f)

        def gathered(nodes: Ints, values: Any) -> Any:
            return _times(
                sparse.csc_matrix((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), (n, len(nodes))), values
            )

        real, imaginary = current(network.y)
        drawn = [
            data[k * n : (k + 1) * n] * (shape[:, k, 0] + (shape[:, k, 1] + shape[:, k, 2] * vm) * vm) for k in (0, 1)
        ]
        rows = [
            e * real + f * imaginary + drawn[0] - data[2 * n :] - gathered(machines.node, p),
            f * real - e * imaginary + drawn[1] - gathered(np.append(self.regulated, machines.node[self.sgens]), q),
        ]
        if len(self.watched):
            real, imaginary = current(ratings.y[self.watched])
            by_power = 1.0 * ratings.by_power[self.watched]
            rows.append(
                (real**2 + imaginary**2) * (by_power * vm[ratings.node[self.watched].tolist()] ** 2 + (1 - by_power))
            )
        return casadi.vertcat(*rows)


def _times(matrix: Any, vector: Any) -> Any:
    matrix = sparse.csc_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.mtimes(casadi.DM(pattern, matrix.data.tolist()), vector)
