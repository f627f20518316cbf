"""AC power flows on a Grid, one at a time or in batches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gridceed.grid.newton import PQ, solve_batch
from gridceed.model.compiled import Floats

if TYPE_CHECKING:
    from gridceed.grid.system import Grid

TOLERANCE_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Flow:
    """A converged power flow."""

    p: Floats  # the units' outputs, with each slack's as the flow found it
    q: Floats  # of the sgen units
    slack_mw: Floats
    node_q: Floats  # Mvar from each node's regulating sources
    vm: Floats
    va: Floats
    kind: Any  # each node's, after any switch from PV to PQ

    @property
    def v(self) -> Any:
        return self.vm * np.exp(1j * self.va)


def solve_flow(grid: Grid, p: Floats, near: Flow | None = None) -> Flow | None:
    """The flow with the voltage setpoints held, or None if it diverges."""
    found = (
        solve_flows(grid, p[None], near.va, np.where(near.kind == grid.machines.kind, near.vm, grid.machines.vm_set))[0]
        if near
        else None
    )
    return found or solve_flows(grid, p[None], *cold_start(grid, p))[0]


def starting_flow(grid: Grid, lower: Floats, upper: Floats) -> Flow | None:
    """At the proportional dispatch or, where the network cannot carry that, at the net's own setpoints."""
    return solve_flow(grid, grid.proportional(lower, upper)) or solve_flow(grid, np.clip(grid.stored, lower, upper))


def solve_flows(
    grid: Grid, p: Floats, va: Floats, vm: Floats, demand_mw: Floats | None = None, q: Floats | None = None
) -> list[Flow | None]:
    """One flow for each row of p, all started from va and vm. A regulated node keeps its vm."""
    network, machines, count = grid.network, grid.machines, len(p)
    q = machines.q_mvar if q is None else q
    generation = _generation(grid, p, q)
    extra = np.zeros(count) if demand_mw is None else demand_mw - grid.demand_mw
    consumption = grid.consumption + extra[:, None] * grid.per_demand
    kinds, vm, va = (np.tile(values, (count, 1)) for values in (machines.kind, vm, va))
    residue, base = np.empty((count, network.size), complex), network.base
    # Rounding in V·conj(Y·V) grows with the largest admittance.
    tolerance = TOLERANCE_MW / base + 2e-15 * float(np.abs(network.y.data).max(initial=0))
    converged = solve_batch(
        *(network.layout, kinds, generation / base, consumption / base, np.ascontiguousarray(grid.shape)),
        *(machines.switch_at / base, vm, va, residue, tolerance),
    )
    residue *= base
    slack_mw, p = residue.real[:, machines.slack_node], p.copy()
    priced = machines.slack_unit >= 0
    p[:, machines.slack_unit[priced]] = slack_mw[:, priced]
    return [
        Flow(p[k], q, slack_mw[k], residue[k].imag, vm[k], va[k], kinds[k]) if converged[k] else None
        for k in range(count)
    ]


def branch_loss_mw(grid: Grid, flow: Flow) -> float:
    v = flow.v
    return float((v * np.conj(grid.network.y_loss @ v)).real.sum() * grid.network.base)


def slack_plan(grid: Grid, p: Floats) -> Floats:
    unit = grid.machines.slack_unit
    return np.where(unit >= 0, p[unit], grid.slack_held)


def unit_reactive(grid: Grid, flow: Flow) -> Floats:
    sources, q = grid.machines.sources, flow.q.copy()
    q[sources.unit[sources.unit >= 0]] = sources.share_q(flow.node_q)[sources.unit >= 0]
    return q


def _generation(grid: Grid, p: Floats, q: Floats) -> Any:
    """Complex MVA at each node, for each row of p, without the slacks."""
    machines = grid.machines
    s = p + 1j * q
    s[:, machines.slack_unit[machines.slack_unit >= 0]] = 0
    generation = np.tile(machines.fixed_mw.astype(complex), (len(p), 1))
    np.add.at(generation.T, machines.node, s.T)
    return generation


def cold_start(grid: Grid, p: Floats) -> tuple[Floats, Floats]:
    network, machines = grid.network, grid.machines
    injection = _generation(grid, p[None], machines.q_mvar)[0].real - grid.consumption.real - grid.shunt_mw
    va = network.dc_angles(injection / network.base, machines.slack_node, machines.slack_angle)
    return va, np.where(machines.kind == PQ, machines.vm_set[machines.sources.node].mean(), machines.vm_set)
