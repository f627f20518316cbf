"""Exact derivatives of a power flow with respect to the units' outputs, voltage setpoints held.

The state is x = (θ, ln v) and the equations are r(x) = S(x) + consumption(v) − generation = 0, for P at every node
but the slacks and for Q at the PQ nodes. A slack's output is its own row of r, so one adjoint solve gives its
gradient, and its Hessian is that of the Lagrangian along the tangents dx/dP.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.grid.flow import Flow
from gridceed.grid.newton import PQ, SLACK
from gridceed.grid.system import Grid
from gridceed.model.balance import Balance
from gridceed.model.compiled import Floats, Ints


class Sensitivity:
    def __init__(self, grid: Grid, flow: Flow) -> None:
        self.grid, self.flow = grid, flow
        y, n, v = grid.network.y, grid.network.size, flow.v
        rows, columns, nodes = np.repeat(np.arange(n), np.diff(y.indptr)), y.indices, np.arange(n)
        self.rows, self.t = rows, v[rows] * np.conj(y.data * v[columns])
        s = v * np.conj(y @ v)
        by_angle = np.concatenate([-1j * self.t, 1j * s])
        by_voltage = np.concatenate([self.t, s + self._drawn(0, 1, 2)])
        rows, columns = np.concatenate([rows, nodes]), np.concatenate([columns, nodes])
        i = np.concatenate([rows, rows, rows + n, rows + n])
        k = np.concatenate([columns, columns + n, columns, columns + n])
        entries = np.concatenate([by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag])
        self.free = np.concatenate([flow.kind != SLACK, flow.kind == PQ])
        # As in `newton`, a held variable's equation is an identity row.
        used, held = self.free[i], np.flatnonzero(~self.free)
        jacobian = (np.append(entries[used], np.ones(len(held))), (np.append(i[used], held), np.append(k[used], held)))
        self.factors = splu(sparse.csc_matrix(jacobian, shape=(2 * n, 2 * n)))
        slacks = grid.machines.slack_node
        own = np.array([np.bincount(k[i == node], entries[i == node], 2 * n) for node in slacks])
        # weights[r]: how slack r's output follows extra consumption of P, then of Q, at each node
        self.weights = -self.factors.solve(own.T, trans="T").T * self.free
        self.weights[np.arange(len(slacks)), slacks] = 1

    @cached_property
    def moving(self) -> Any:
        return ~np.isin(np.arange(len(self.grid.units)), self.grid.machines.slack_unit)

    @property
    def slack_gradient(self) -> Floats:
        """∂(each slack's output)/∂(each unit's); 0 for the slacks themselves."""
        return -self.weights[:, self.grid.machines.node] * self.moving

    @property
    def slack_per_demand(self) -> Floats:
        more = self._drawn(1, 1, 1, self.grid.per_demand) * self.grid.network.base
        return self.weights @ np.concatenate([more.real, more.imag])

    @property
    def loss_gradient(self) -> Floats:
        """The incremental losses: ∂(total generation)/∂P, with the slacks taking up the change."""
        return (1 + self.slack_gradient.sum(axis=0)) * self.moving

    @cached_property
    def tangents(self) -> Any:
        """d(ln V)/dP per unit, node × unit: the real part is d ln v and the imaginary part dθ."""
        n, node = self.grid.network.size, self.grid.machines.node
        push = np.zeros((2 * n, len(node)))
        push[node, np.arange(len(node))] = self.free[node]
        x = self.factors.solve(push)
        return x[n:] + 1j * x[:n]

    @property
    def hessian(self) -> Floats:
        """∂²(loss)/∂P², in 1/MW.

        In these variables each term T_ik is an exponential of ln V_i + conj(ln V_k), so along tangents d its second
        derivative is T_ik·(d_i + conj d_k)².
        """
        y, n, d = self.grid.network.y, self.grid.network.size, self.tangents
        total = self.weights.sum(axis=0)
        weight = total[:n] - 1j * total[n:]
        terms = sparse.csr_matrix((weight[self.rows] * self.t, y.indices, y.indptr), shape=y.shape)
        by_row, by_column = (np.asarray(terms.sum(axis=axis)).ravel() for axis in (1, 0))
        half = d.T @ (0.5 * (by_row + by_column.conj())[:, None] * d + terms @ d.conj())
        loads = d.real.T @ ((weight * self._drawn(0, 1, 4)).real[:, None] * d.real)
        return (half.real + half.real.T + loads) / self.grid.network.base

    def balance(self) -> Balance:
        """The balance to second order here. An island's first slack carries its total; each further one, a link."""
        grid, flow, machines = self.grid, self.flow, self.grid.machines
        island = grid.network.island[machines.slack_node]
        first = np.unique(island, return_index=True)[1]
        sums = np.eye(len(island))
        sums[first] = island[first][:, None] == island
        group = first[grid.unit_island]
        priced = np.flatnonzero(machines.slack_unit >= 0)
        group[machines.slack_unit[priced]] = priced

        linear = self.slack_gradient
        linear[priced, machines.slack_unit[priced]] = -1
        constant = sums @ (flow.slack_mw - grid.slack_held - self.slack_gradient @ flow.p)
        linear = sums @ linear
        quadratic = positive_part(self.hessian / 2) * (group[:, None] == group)
        pull = quadratic @ flow.p
        linear[group, np.arange(len(group))] -= 2 * pull
        constant += np.bincount(group, flow.p * pull, len(constant))
        per_demand = sums @ self.slack_per_demand
        served = np.isin(island, grid.unit_island)  # an island with no unit has nothing to balance
        group = (np.cumsum(served) - 1)[group].astype(np.int64)
        return Balance(constant[served], np.ascontiguousarray(linear[served]), quadratic, group, per_demand[served])

    def loading_gradient(self, ends: Ints) -> Floats:
        """∂(flow in percent of its rating)/∂P in MW, for these rated ends."""
        ratings, v, d = self.grid.network.ratings, self.flow.v, self.tangents
        y = ratings.y[ends]
        relative = ((y @ (v[:, None] * d)) / (y @ v)[:, None]).real
        relative += ratings.by_power[ends, None] * d[ratings.node[ends]].real
        return relative * (100 * ratings.flow(v)[ends] / ratings.full[ends] / self.grid.network.base)[:, None]

    def _drawn(self, constant: float, current: float, impedance: float, power: Any = None) -> Any:
        """Per-unit consumption with its three parts weighted, which gives it or its derivatives in ln v."""
        power, vm = self.grid.consumption if power is None else power, self.flow.vm
        factor = (self.grid.shape * np.array([constant + 0 * vm, current * vm, impedance * vm**2]).T[:, None]).sum(
            axis=2
        )
        return (power.real * factor[:, 0] + 1j * power.imag * factor[:, 1]) / self.grid.network.base


def positive_part(matrix: Floats) -> Floats:
    """The nearest positive semidefinite matrix. Rows of zeros stay exactly zero."""
    used = np.ix_(matrix.any(axis=0), matrix.any(axis=0))
    values, vectors = np.linalg.eigh((matrix + matrix.T)[used] / 2)
    clipped = (vectors * np.maximum(values, 0)) @ vectors.T
    result = np.zeros(matrix.shape)
    result[used] = (clipped + clipped.T) / 2
    return result
