"""The DC flow after each outage, by distribution factors.

The *powers* of a step are its branches' flows, its machines' outputs, and the fixed injection that each outage loses.
An outage is mimicked on the whole network, by one action for each power that it *ends*:

    a branch             a transfer a from its one end to its other, such that a = lost share·(its flow with a)
    an injection         a withdrawal a, which the slack or those that share it make up, such that nothing is left
    one of two slacks    a shift a of its angle, such that it gives nothing

The actions are linear in the powers that they end, so afterwards  value = its value before + Σ factor·ended power.
Factors take one solve for each action. They are worked out for a block of outages at a time, and never kept for all.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.emergency import LOADING
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE
from gridceed.powerflow.dc import dc_flow
from gridceed.powerflow.outages.watched import Watched

BLOCK_FACTORS, LEAST_BLOCK = 60_000, 16  # so many stay in the processor's cache; and the fewest outages at once
SINGULAR = 1e-10  # an action that does nothing, as on a line that is open at one end


class Block(NamedTuple):
    outages: Ints
    ended: Ints  # outage × action, among the powers
    factors: Floats  # outage × action × limit, in the limit's unit per MW. NaN for a limit that is gone

    def values(self, before: Floats, powers: Floats) -> Floats:
        """outage × limit, from one step's values before the outage and its powers."""
        return before + np.einsum("oal,oa->ol", self.factors, powers[self.ended])


class DcOutages:
    def __init__(self, network: Network) -> None:
        assert network.outages is not None
        self.network, self.outages, self.flow = network, network.outages, dc_flow(network)
        self.watched = watched = Watched.of(network, has_voltages=False)
        self.first_machine = len(network.circuit.shift)
        self.first_fixed = self.first_machine + len(network.machines)
        is_loading = watched.quantity == LOADING
        self.watched_power = np.where(is_loading, watched.place, self.first_machine + watched.place)
        self.per_mw = 1 / watched.mw_per_unit
        self.ended = self._ended_powers()

    def powers(self, networks: Sequence[Network], p: Floats) -> Floats:
        """step × power, of networks that differ from its own in no more than their loading, limits and shifts."""
        first, flow = self.network, self.flow
        shift = np.array([network.circuit.shift for network in networks])
        injection = -np.array([network.node_demand for network in networks])
        injection += ((shift - flow.shift) * flow.mw_per_radian) @ flow.incidence
        np.add.at(injection.T, first.unit_node, p.T)
        outputs = np.array([network.machine_mw(of_step) for network, of_step in zip(networks, p, strict=True)])
        unserved = ~first.slack_is_served
        outputs[:, first.slacks[unserved]] += flow.idle_slack_mw[unserved] - injection @ flow.slack_shares[unserved].T
        flows = flow.mw_per_radian * (flow.differences(injection) - shift)
        return np.hstack([flows, outputs, [-network.lost_consumption.power.real for network in networks]])

    def powers_per_shift(self, branches: Ints) -> Floats:
        """branch × power: what one radian more of its shift adds."""
        response = self._response(np.zeros(len(branches), np.int64), branches)[:, :-1]
        response[np.arange(len(branches)), branches] -= 1
        return np.pad(response * self.flow.mw_per_radian[branches, None], ((0, 0), (0, len(self.outages))))

    def flow_factors(self, outages: Ints, branch: int) -> Floats:
        """outage × ended power: as in a `Block`, for the MW on any branch, as if it kept all of its circuits."""
        response, actions = self._actions(outages)
        return np.asarray(np.einsum("oa,oae->oe", response[..., branch], actions))

    def before(self, powers: Floats) -> Floats:
        """The watched values with no outage."""
        return powers[..., self.watched_power] * self.per_mw

    def blocks(self) -> Iterator[Block]:
        assessed, count = self.outages.assessed, max(BLOCK_FACTORS // self.first_fixed, LEAST_BLOCK)
        for first in range(0, len(assessed), count):
            yield self.block(assessed[first : first + count])

    def _ended_powers(self) -> Ints:
        """outage × action, padded with NONE."""
        outages = self.outages
        machines = np.where(outages.machines == NONE, NONE, self.first_machine + outages.machines)
        is_fixed = self.network.lost_consumption.node != NONE
        fixed = np.where(is_fixed, self.first_fixed + np.arange(len(outages)), NONE)
        ended = -np.sort(-np.column_stack([outages.branches, machines, fixed]), axis=1)
        return ended[:, : max(np.count_nonzero(ended != NONE, axis=1).max(initial=0), 1)]

    def _actions(self, outages: Ints) -> tuple[Floats, Floats]:
        """Their response, and outage × action × ended power: how large each is."""
        ended = self.ended[outages]
        response = self._response(np.repeat(outages, ended.shape[1]), ended.ravel()).reshape(*ended.shape, -1)
        is_branch = (ended != NONE) & (ended < self.first_machine)
        share = np.where(is_branch, self.outages.lost_share[outages, None], ended != NONE)
        # For each ended power:  (a if it is a branch's, else 0) = share·(power + response·a)
        on_ended = np.take_along_axis(response, np.minimum(ended, self.first_fixed)[:, None, :], axis=2)
        equations = np.eye(ended.shape[1]) * is_branch[:, None] - share[..., None] * on_ended.transpose(0, 2, 1)
        return response, _inverted(equations) * share[:, None, :]

    def block(self, outages: Ints) -> Block:
        ended, (response, actions) = self.ended[outages], self._actions(outages)
        factors = np.einsum("oal,oae->oel", response[..., self.watched_power], actions)

        position, limit, scale = self.watched.on_lost_elements(outages)
        is_itself = ended[position] == self.watched_power[limit, None]
        factors[position, :, limit] = scale[:, None] * (factors[position, :, limit] + is_itself) - is_itself
        factors *= self.per_mw
        return Block(outages, ended, factors)

    def _response(self, outage: Ints, ended: Ints) -> Floats:
        """action × (flows, outputs, and last its own fixed injection): what one unit of each action adds to them."""
        network, flow, machines = self.network, self.flow, self.network.machines
        response = np.zeros((len(ended), self.first_fixed + 1))
        outputs, injection = response[:, self.first_machine : -1], np.zeros((len(ended), network.circuit.size))

        transfers = np.flatnonzero((ended != NONE) & (ended < self.first_machine))
        for end, sign in zip(network.circuit.ends, (1, -1), strict=True):
            injection[transfers, end[ended[transfers]]] += sign
        shifted_slack = {}
        for action in np.flatnonzero(ended >= self.first_machine):
            machine = ended[action] - self.first_machine
            if machine in network.slacks:
                shifted_slack[action] = network.slacks.tolist().index(machine)
                continue
            outputs[action] = network.shares_without(self.outages.machines[outage[action]])
            if machine < len(machines):
                outputs[action, machine] = -1
            else:
                response[action, -1] = injection[action, network.lost_consumption.node[outage[action]]] = -1
            injection[action] += np.bincount(machines.node, outputs[action], network.circuit.size)

        angles = flow.angles_added_by(injection)
        for action, slack in shifted_slack.items():
            angles[action] = flow.slack_shares[slack]  # the Laplacian is symmetric
        start, end = network.circuit.ends
        response[:, : self.first_machine] = (angles[:, start] - angles[:, end]) * flow.mw_per_radian
        outputs[:, network.slacks] += angles @ flow.slack_rows.T - injection[:, network.slack_node]
        return response


def _inverted(matrices: Floats) -> Floats:
    """Their pseudo-inverses. NumPy's own has only a relative threshold, under which no single number falls."""
    left, singular, right = np.linalg.svd(matrices)
    reciprocal = np.divide(1, singular, out=np.zeros(singular.shape), where=singular > SINGULAR)
    return np.asarray((right.transpose(0, 2, 1) * reciprocal[:, None, :]) @ left.transpose(0, 2, 1))
