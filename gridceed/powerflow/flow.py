"""AC power flows on a Network, one at a time or in batches."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats
from gridceed.base.caching import Keyed
from gridceed.base.errors import ConvergenceError
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.machines import PQ, NodeKinds
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.powerflow.dc import LinearFlow, linear_flow
from gridceed.powerflow.newton import Layout, lay_out, solve_batch
from gridceed.powerflow.sensitivity import Flow, Sensitivity

TOLERANCE_MW = 1e-9
COLLAPSED_PU = 0.3
SUSPECT_PU = 0.85  # below this, a solution is tested for the branch of the nose curve that it lies on
PANDAPOWERS_NO_LIMIT = 1e9


class Batch(NamedTuple):
    """Power flows to be solved, as `solve_batch` takes them: flow × node, in per unit."""

    admittance: Complexes
    kinds: NodeKinds
    generation: Complexes
    consumption: Complexes
    q_limits: Floats
    sharing: Floats
    vm: Floats
    va: Floats

    @classmethod
    def of(
        cls, network: Network, p: Floats, q: Floats, va: Floats, vm: Floats, demand_mw: Floats | None = None
    ) -> Self:
        """One for each row of the units' p and q."""
        circuit, count = network.circuit, len(p)
        extra = np.zeros(count) if demand_mw is None else demand_mw - network.demand_mw
        return cls(
            admittance=layout_of(circuit).admittance[None],
            kinds=np.tile(network.node_kind, (count, 1)),
            generation=_generation(network, p, q) / circuit.base,
            consumption=(network.consumption + extra[:, None] * network.per_demand) / circuit.base,
            q_limits=_switching_q(network, p) / circuit.base,
            sharing=np.zeros(circuit.size),
            vm=np.tile(vm, (count, 1)),
            va=np.tile(va, (count, 1)),
        )

    def solve(self, network: Network, tolerance_pu: float, as_runpp: bool = False) -> tuple[Bools, Complexes]:
        """In place. Gives which converged, and the MVA that each node's regulating sources must add."""
        circuit, residue = network.circuit, np.empty(self.vm.shape, complex)
        # Rounding in V·conj(Y·V) grows with the largest admittance.
        tolerance = tolerance_pu + 2e-15 * float(np.abs(circuit.y.data).max(initial=0))
        converged = solve_batch(
            layout_of(circuit),
            shape=network.voltage_shape,
            residue=residue,
            tolerance=tolerance,
            as_runpp=as_runpp,
            **self._asdict(),
        )
        residue *= circuit.base
        return converged, residue


def solve_flow(network: Network, p: Floats, near: Flow | None = None) -> Flow | None:
    """The flow with the voltage setpoints held, or None if it diverges."""
    from_near = None
    if near:
        vm = np.where(near.kind == network.node_kind, near.vm, network.vm_set)
        from_near = solve_flows(network, p[None], near.va, vm)[0]
    return from_near or solve_flows(network, p[None], *cold_start(network, p))[0]


def starting_flow(network: Network, lower: Floats, upper: Floats) -> Flow | None:
    """At the proportional dispatch or, where the network cannot carry that, at the net's own setpoints."""
    at_first = solve_flow(network, network.proportional(lower, upper))
    return at_first or solve_flow(network, np.clip(network.stored, lower, upper))


def solve_flows(
    network: Network, p: Floats, va: Floats, vm: Floats, demand_mw: Floats | None = None, q: Floats | None = None
) -> list[Flow | None]:
    """One flow for each row of p, all started from va and vm. A regulated node keeps its vm.

    `q` is what the units that regulate nothing inject. A solution on the low-voltage branch counts as diverged.
    """
    q = network.held_q(p) if q is None else np.tile(q, (len(p), 1))
    batch = Batch.of(network, p, q, va, vm, demand_mw)
    converged, residue = batch.solve(network, TOLERANCE_MW / max(network.circuit.base, 10.0))
    slack_mw, p = residue.real[:, network.slack_node], p.copy()
    priced = network.slack_unit >= 0
    p[:, network.slack_unit[priced]] = slack_mw[:, priced]
    flows = map(Flow, p, q, slack_mw, residue.imag, batch.vm, batch.va, batch.kinds)
    return [
        flow if is_solved and _is_operable(network, flow) else None
        for flow, is_solved in zip(flows, converged, strict=True)
    ]


def cold_start(network: Network, p: Floats, spreads_losses: bool = False) -> tuple[Floats, Floats]:
    """Angles from a linear estimate, since transformers can shift them by 150°, and level voltages.

    What p gives beyond the demand goes to the slack, whose branch a large network's losses would twist by whole turns.
    With `spreads_losses`, the nodes of each island draw it alike.
    """
    circuit = network.circuit
    injection = np.bincount(network.unit_node, p, circuit.size) - network.node_demand
    if spreads_losses:
        island = network.node_island
        injection -= (np.bincount(island, injection) / np.maximum(np.bincount(island), 1))[island]
    va = _linear_estimate(network).angles(injection)
    return va, np.where(network.node_kind == PQ, network.machines.vm_pu[network.regulating].mean(), network.vm_set)


def without_turns(network: Network, va: Floats) -> Floats:
    """The same voltages, with no whole turn across a branch beyond its shift. A long step of Newton's can leave one."""
    circuit = network.circuit
    turns = np.round((va[circuit.ends[0]] - va[circuit.ends[1]] - circuit.shift) / (2 * np.pi)) * circuit.is_live
    if not turns.any():
        return va
    shifted = _linear_estimate(network).with_shift(turns)
    return va - 2 * np.pi * np.round(shifted.angles_added_by(shifted.by_shift))


def _linear_estimate(network: Network) -> LinearFlow:
    return linear_flow(network, np.abs(network.circuit.y_other[: len(network.circuit.shift)]))


def divergence(network: Network) -> ConvergenceError:
    return ConvergenceError(
        f"The AC power flow diverges at a demand of {network.demand_mw:.6g} MW. The network may be unable to carry it: "
        "lower the demand, or check the impedances and voltage setpoints with pandapower.diagnostic."
    )


def branch_loss_mw(network: Network, flow: Flow) -> float:
    v = flow.v
    return float((v * np.conj(network.circuit.y_loss @ v)).real.sum() * network.circuit.base)


def slack_errors(network: Network, p: Floats, flow: Flow) -> Floats:
    """Each slack's planned output, less what the flow needs of it."""
    planned = np.where(network.slack_unit >= 0, p[network.slack_unit], network.slack_held)
    return (planned - flow.slack_mw)[network.slack_is_served]


def machine_q(network: Network, flow: Flow) -> Floats:
    """Each machine's Q, as runpp reports it.

    Those that regulate one node stand at the same point of their ranges, and an ext_grid gets nothing beside a gen.
    """
    machines, regulating, node = network.machines, network.regulating, network.machines.node
    limits = network.q_limits(flow.p) if network.enforces_q_limits else machines.q_range
    sharing = regulating & (machines.et != "ext_grid")
    low, high = np.clip(limits, -PANDAPOWERS_NO_LIMIT, PANDAPOWERS_NO_LIMIT) * sharing
    least, span, count = (np.bincount(node, weights)[node] for weights in (low, high - low, regulating))
    total = flow.node_q[node]
    by_range = low + (total - least) * (high - low) / np.where(span > 0, span, 1)
    q = np.where((span > 0) & (count > 1), by_range, total / np.maximum(count, 1))
    return np.where(regulating, q, np.pad(flow.q, (0, len(machines) - len(flow.q))))


def operating_point(network: Network, p: Floats, flow: Flow) -> OperatingPoint:
    errors, loss = slack_errors(network, p, flow), branch_loss_mw(network, flow)
    fixed = float(network.served_mw + loss + errors.sum() - p[: network.units.generating].sum())
    mismatch = float(errors[np.abs(errors).argmax()])
    return OperatingPoint(loss, fixed, mismatch, machine_q(network, flow), flow.vm, flow.va)


def _generation(network: Network, p: Floats, q: Floats) -> Complexes:
    """Complex MVA at each node, for each row of p, without the slacks."""
    s = p + 1j * q
    s[:, network.slack_unit[network.slack_unit >= 0]] = 0
    generation = np.tile(network.fixed_mw.astype(complex), (len(p), 1))
    np.add.at(generation.T, network.unit_node, s.T)
    return generation


def _switching_q(network: Network, p: Floats) -> Floats:
    """flow × (least, greatest) × node: the Q at which a PV node lets its voltage go."""
    if not network.enforces_q_limits:
        return np.tile([[-np.inf], [np.inf]], (len(p), 1, network.circuit.size))
    sums, regulating = np.zeros((len(p), 2, network.circuit.size)), network.regulating
    np.add.at(sums.T, network.machines.node[regulating], network.q_limits(p)[..., regulating].transpose(2, 0, 1))
    return sums


def _is_operable(network: Network, flow: Flow) -> bool:
    """On the upper branch of the nose curve, more reactive power raises a node's voltage. On the lower one it falls."""
    node = int(np.where(flow.kind == PQ, flow.vm, np.inf).argmin())
    if flow.kind[node] != PQ or flow.vm[node] >= SUSPECT_PU:
        return True
    return flow.vm[node] > COLLAPSED_PU and Sensitivity(network, flow).voltage_per_q(node) > 0


def layout_of(circuit: Circuit) -> Layout:
    """Circuits that differ only in their admittances share the ordering and the fill."""
    layout = _layout(Keyed((circuit.y.indptr.tobytes(), circuit.y.indices.tobytes()), circuit))
    return layout._replace(admittance=circuit.y.data.astype(complex, copy=False))


@lru_cache(maxsize=4)
def _layout(of_pattern: Keyed[Circuit]) -> Layout:
    return lay_out(of_pattern.value.y)
