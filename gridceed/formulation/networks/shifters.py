"""Phase shifters in the model `dc`, exactly.

A branch carries b·(Δθ − φ − δ), with b and φ as its step's circuit has them, and δ the shift that the position adds.
At position k the branch has φ + φ_k and the susceptance s_k·b, so

    δ = φ_k + (1 − s_k)·(Δθ − φ − φ_k).

An ideal shifter has s_k = 1, and mostly a φ_k that is linear in k. Any other has a binary for each position, and the
angle across it is split into a part for each, of which only the chosen one is not 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.model.network.changers import NO_EFFECT, TapChanger
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.taps import Taps

SHIFT = "added shift"
WIDEST_ANGLE = np.pi / 2  # across the reactance of a shifter whose susceptance changes

Across = Callable[[Ints, int], Linear]  # from steps and a branch: Δθ − φ


@dataclass(frozen=True, eq=False)
class _ShiftedBranch:
    """Arrays are by the notches of its gang."""

    branch: int
    gang: int
    notches: Floats
    shift: Floats
    susceptance: Floats

    @property
    def keeps_susceptance(self) -> bool:
        return bool(np.abs(self.susceptance - 1).max() <= NO_EFFECT)

    @property
    def is_linear(self) -> bool:
        return self.keeps_susceptance and bool(np.abs(np.diff(self.shift, 2)).max(initial=0) <= NO_EFFECT)


class Shifters:
    def __init__(self, f: Formulation, circuits: Sequence[Circuit], taps: Taps, notch: Linear) -> None:
        self.notch, self.shifted = notch, _shifted_branches(taps)
        self.branches = np.array([each.branch for each in self.shifted], np.int64)
        self.varying = np.flatnonzero([not each.keeps_susceptance for each in self.shifted])  # among those
        self.is_live: Bools = np.array([circuit.is_live[self.branches] for circuit in circuits])
        susceptance = np.abs([circuit.susceptance[self.branches] for circuit in circuits]).max(axis=0)
        self.scale = 1 / np.where(susceptance > 0, susceptance, 1)
        self.reach = np.array([_reach(each) for each in self.shifted]) * self.is_live
        self.added = f.variable(SHIFT, len(self.branches), -self.reach, self.reach, scale=self.scale)
        gangs = {each.gang: each.notches for each in self.shifted if not each.is_linear}
        self.is_at = {gang: self._binaries(f, gang, notches) for gang, notches in gangs.items()}

    def _binaries(self, f: Formulation, gang: int, notches: Floats) -> Linear:
        """step × notch"""
        is_at = f.variable(f"position of gang {gang}", len(notches), 0.0, 1.0, integer=True)
        f.require("one position", is_at.sum() == 1)
        f.require("one position", (is_at * notches).sum() == self.notch[:, gang])
        return is_at

    def define(self, f: Formulation, across: Across) -> None:
        for k, each in enumerate(self.shifted):
            step = np.flatnonzero(self.is_live[:, k])
            angle = None if each.keeps_susceptance else across(step, each.branch)
            self.require_shift(f, k, step, self.added[step, k], angle)

    def require_shift(self, f: Formulation, k: int, step: Ints, added: Linear, across: Linear | None) -> None:
        """`added` is the δ of the k-th branch in these steps, given its Δθ − φ where that matters."""
        each = self.shifted[k]
        if each.is_linear:
            slope = (each.shift[-1] - each.shift[0]) / (each.notches[-1] - each.notches[0])
            shift = (self.notch[step, each.gang] - each.notches[0]) * slope + each.shift[0]
        else:
            shift = (self.is_at[each.gang][step] * each.shift).sum()
        if across is not None:
            is_at, at = self.is_at[each.gang][step], (step[:, None], k)
            steps, positions = np.broadcast_arrays(step[:, None], np.arange(len(each.notches)))
            parts = f.variable_at(
                "angle at a position", steps, positions, -WIDEST_ANGLE, WIDEST_ANGLE, scale=self.scale[k]
            )
            f.require(SHIFT, parts <= WIDEST_ANGLE * is_at, at=at)
            f.require(SHIFT, parts >= -WIDEST_ANGLE * is_at, at=at)
            f.require(SHIFT, parts.sum() == across - shift, at=(step, k), scale=self.scale[k])
            shift += (parts * (1 - each.susceptance)).sum()
        f.require(SHIFT, added == shift, at=(step, k), scale=self.scale[k])

    def added_to(self, step: Ints, branch: Ints) -> Linear:
        """δ, which is 0 for any other branch."""
        is_this = branch[..., None] == self.branches
        return self.added[step, is_this.argmax(axis=-1)] * is_this.any(axis=-1)


def _shifted_branches(taps: Taps) -> list[_ShiftedBranch]:
    shifted = []
    for gang, tap in zip(taps.gang.tolist(), taps.members, strict=True):
        changer, (least, most) = tap.changer, taps.notch_range[:, gang]
        assert isinstance(changer, TapChanger)
        notches = np.arange(least, most + 1)
        positions = tap.offset + tap.direction * notches
        shift, susceptance = (
            np.real([table(at) for at in positions]).T for table in (changer.shift, changer.susceptance)
        )
        for k, branch in enumerate(changer.branches.tolist()):
            each = _ShiftedBranch(branch, gang, notches, shift[k], susceptance[k])
            shifted += [each] * bool(not each.keeps_susceptance or each.shift.any())
    return shifted


def _reach(each: _ShiftedBranch) -> float:
    """Beyond the greatest δ, so that the limit never binds."""
    return float(2 * (np.abs(each.shift) + np.abs(1 - each.susceptance) * WIDEST_ANGLE).max())
