"""The linear power flow: angles and flows that follow from the injections, with every slack's angle held."""

import copy
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.base.arrays import Floats, Ints
from gridceed.base.caching import Keyed
from gridceed.base.errors import InputError, listed
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.network import Network


class LinearFlow:
    """A branch carries base·susceptance·(θ_from − θ_to − shift) MW."""

    def __init__(self, circuit: Circuit, susceptance: Floats, slacks: Ints, slack_angle: Floats) -> None:
        count = len(susceptance)
        signs, branch = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
        self.incidence = sparse.csr_matrix((signs, (branch, circuit.end_node)), shape=(count, circuit.size))
        self.mw_per_radian = susceptance * circuit.base
        self.shift = circuit.shift
        self.slacks = slacks
        self.laplacian = sparse.csr_matrix(self.incidence.T @ sparse.diags(self.mw_per_radian) @ self.incidence)
        self.free = np.setdiff1d(np.arange(circuit.size), slacks)
        self.factors = splu(self.laplacian[self.free][:, self.free].tocsc()) if len(self.free) else None
        self.held = np.zeros(circuit.size)
        self.held[slacks] = slack_angle

    @cached_property
    def by_shift(self) -> Floats:
        return np.asarray(self.incidence.T @ (self.mw_per_radian * self.shift))

    def with_shift(self, shift: Floats) -> "LinearFlow":
        if shift is self.shift or np.array_equal(shift, self.shift):
            return self
        other = copy.copy(self)
        other.shift = shift
        for cached in ("by_shift", "idle_slack_mw"):
            vars(other).pop(cached, None)
        return other

    def angles(self, injection_mw: Floats) -> Floats:
        """For each row of injections by node."""
        return self.held + self.angles_added_by(injection_mw + self.by_shift - self.laplacian @ self.held)

    def differences(self, injection_mw: Floats) -> Floats:
        """θ_from − θ_to of each branch, for each row of injections."""
        return np.asarray((self.incidence @ self.angles(injection_mw).T).T)

    def differences_per_mw(self, branches: Ints) -> Floats:
        """branch × node: how those follow an injection, which the slacks take."""
        return self.angles_added_by(self.incidence[branches].toarray())

    @cached_property
    def slack_rows(self) -> Floats:
        """slack × node: the MW that leave its node for each radian."""
        return np.asarray(self.laplacian[self.slacks].toarray())

    @cached_property
    def slack_shares(self) -> Floats:
        """slack × node: the share of an injection that each slack takes."""
        shares = -self.angles_added_by(self.slack_rows)
        shares[np.arange(len(self.slacks)), self.slacks] = 1
        return np.where(np.abs(shares - shares.round()) < 1e-9, shares.round(), shares)

    @cached_property
    def idle_slack_mw(self) -> Floats:
        """What each slack gives when nothing else is injected, because of the angles at which they are held."""
        idle = (self.laplacian @ self.angles(np.zeros(len(self.held))) - self.by_shift)[self.slacks]
        return np.where(np.count_nonzero(self.slack_shares % 1, axis=1) + (np.abs(idle) > 1e-6), idle, 0.0)

    def angles_added_by(self, injection_mw: Floats) -> Floats:
        """For each row of further injections, which the slacks take."""
        solved = np.zeros(injection_mw.shape)
        if self.factors is not None:
            solved[..., self.free] = self.factors.solve(np.ascontiguousarray(injection_mw[..., self.free].T)).T
        return solved


def dc_flow(network: Network) -> LinearFlow:
    """As `rundcpp` has it."""
    circuit = network.circuit
    if not (has_reactance := np.isfinite(circuit.susceptance)).all():
        shorted = [f"{et} {index}" for (et, index), k in circuit.branch_of.items() if k >= 0 and not has_reactance[k]]
        raise InputError(f"The DC model cannot take {listed(shorted) or 'a branch'}, which has no reactance.")
    return linear_flow(network, circuit.susceptance)


def linear_flow(network: Network, susceptance: Floats) -> LinearFlow:
    """Networks that differ only in their loading, their ratings or their phase shifts share one factorisation."""
    circuit = network.circuit
    content = (circuit.end_node, susceptance, network.slack_node, network.slack_angle)
    key = (circuit.base, circuit.size, *(each.tobytes() for each in content))
    return _linear_flow(Keyed(key, (network, susceptance))).with_shift(circuit.shift)


@lru_cache(maxsize=16)
def _linear_flow(keyed: Keyed[tuple[Network, Floats]]) -> LinearFlow:
    network, susceptance = keyed.value
    return LinearFlow(network.circuit, susceptance, network.slack_node, network.slack_angle)
