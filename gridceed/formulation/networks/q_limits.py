"""`ac` with enforce_q_lims: a node whose gens reach their Q limit holds that Q, and lets its voltage go.

Which nodes do is read from the power flow at each solution, and the problem is solved again until the two agree. Where
the optimum lies just at a node's limit, that node would change sides for ever. It then keeps both its voltage and its
limits, which the power flow agrees with too. Where a solution leans so far beyond the limits that it has no power flow,
its own Q tells which nodes let go.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.networks.setpoints import SANE_BAND, reactive_range
from gridceed.model.network.machines import PQ, PV
from gridceed.model.network.network import Network
from gridceed.powerflow.sensitivity import Flow

SAME_PU = 1e-7
MOST_CHANGES = 4  # of one node in one step, before it is taken to stand at its limit
MOST_ROUNDS = 30


class ReactiveLimits:
    """A lazy rule that adds no rows, but sets the bounds of voltages and of Q."""

    def __init__(self, steps: Sequence[Network], vm: Linear, q: Linear, flow: Callable[[int, Floats], Flow]) -> None:
        self.steps, self.vm, self.q, self.flow = steps, vm, q, flow
        self.side = np.zeros(vm.shape, np.int64)  # step × node: 1 at its greatest Q, −1 at its least, else 0
        self.changes = np.zeros(vm.shape, np.int64)
        self.rounds = 0

    def __call__(self, f: Formulation, values: Floats) -> bool:
        p = f.p.at(values)
        sides = {step: self._other_sides(step, p[step], values) for step in range(f.steps)}
        differing = {step: side for step, side in sides.items() if side is not None}
        if not differing or self.rounds == MOST_ROUNDS:  # the judge refuses a plan that still differs
            self.changes[:], self.rounds = 0, 0
            return False
        for step, side in differing.items():
            self._follow(f, step, p[step], side)
        self.rounds += 1
        return True

    def _other_sides(self, step: int, p: Floats, values: Floats) -> Ints | None:
        """By node. None if the power flow agrees with the solution."""
        network = self.steps[step]
        is_pv, (least, most) = network.node_kind == PV, (_by_node(network, each) for each in network.q_limits(p))
        try:
            flow = self.flow(step, values)
        except ConvergenceError:
            q = _by_node(network, self.q[step].at(values))
            newly = np.where(is_pv & (self.side[step] == 0), np.sign(q - np.clip(q, least, most)), 0).astype(np.int64)
            if not newly.any():
                raise
            return self.side[step] + newly
        if np.abs(flow.vm - self.vm[step].at(values)).max() <= SAME_PU:
            return None
        is_nearer_most = np.abs(flow.node_q - most) < np.abs(flow.node_q - least)
        return np.where(is_pv & (flow.kind == PQ), np.where(is_nearer_most, 1, -1), 0)

    def _follow(self, f: Formulation, step: int, p: Floats, side: Ints) -> None:
        network = self.steps[step]
        node, regulating, is_pv = network.machines.node, network.regulating, network.node_kind == PV
        limits = network.q_limits(p)
        self.changes[step] += side != self.side[step]
        self.side[step] = side

        is_on_edge = self.changes[step] > MOST_CHANGES
        lets_go = (side != 0) & ~is_on_edge
        reactive = np.where(regulating & is_on_edge[node], limits, reactive_range(network, False))
        reactive = np.where(regulating & lets_go[node], np.where(side[node] > 0, limits[1], limits[0]), reactive)
        voltage = np.where(lets_go, np.array(SANE_BAND)[:, None], network.vm_set)
        f.set_bounds(self.q[step], *reactive)
        f.set_bounds(self.vm[step, is_pv], *voltage[:, is_pv])


def _by_node(network: Network, q: Floats) -> Floats:
    """Summed over the machines that regulate each node."""
    return np.bincount(network.machines.node, np.where(network.regulating, q, 0.0), network.circuit.size).astype(float)
