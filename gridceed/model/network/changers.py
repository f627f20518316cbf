"""What each position of a tap changer, or each step of a shunt, makes of the circuit.

pandapower's own conversion gives the values at the notches, so a position means what it means in `runpp`. Between
them, where only a relaxation or a continuous controller stands, a cubic spline joins them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridceed.base.arrays import Complexes, Floats, Ints
from gridceed.model.network.circuit import Circuit

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

NO_EFFECT = 1e-12


class Place(NamedTuple):
    """Where a position stands in the net."""

    et: str
    element: int
    column: str  # tap_pos, tap2_pos or step

    def __str__(self) -> str:
        return f"{self.et} {self.element}" + " (tap2)" * (self.column == "tap2_pos")


@dataclass(frozen=True, eq=False)
class ByPosition:
    notches: Floats  # rising
    values: Complexes  # notch × …

    def __call__(self, position: float) -> Complexes:
        notch = int(np.abs(self.notches - position).argmin())
        return np.asarray(self.values[notch] if self.notches[notch] == position else self.spline(position))

    @cached_property
    def spline(self) -> "CubicSpline":
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.notches, self.values)

    @cached_property
    def varies(self) -> bool:
        return bool(np.abs(self.values - self.values[0]).max() > NO_EFFECT)


@dataclass(frozen=True, eq=False)
class TapChanger:
    """Its tables say how a position differs from the circuit as it was read. Two on one branch multiply theirs."""

    place: Place
    branches: Ints  # a trafo3w has three
    log_admittance: ByPosition  # (own, other) × (from end, to end) × branch: the logarithm of the factor
    susceptance: ByPosition  # by branch, in the DC model: the factor
    shift: ByPosition  # by branch: the radians that are added

    @property
    def has_effect(self) -> bool:
        return self.log_admittance.varies

    @property
    def shifts_phase(self) -> bool:
        return self.shift.varies

    def is_live(self, circuit: Circuit) -> bool:
        return bool(circuit.is_live[self.branches].all())


@dataclass(frozen=True, eq=False)
class ShuntBank:
    place: Place
    node: int
    added_mva: ByPosition  # drawn at 1 pu, beyond what the circuit was read with

    @property
    def has_effect(self) -> bool:
        return self.added_mva.varies

    @property
    def shifts_phase(self) -> bool:
        return False

    def is_live(self, circuit: Circuit) -> bool:
        return bool(circuit.is_supplied[self.node])


Changer = TapChanger | ShuntBank


def at_positions(circuit: Circuit, changers: Sequence[Changer], positions: Floats) -> Circuit:
    """`circuit` has these changers as they were read. One that is out of service or not supplied changes nothing."""
    admittance = np.array([circuit.y_own, circuit.y_other]).reshape(2, 2, -1)
    susceptance, shift, shunt_mva = circuit.susceptance.copy(), circuit.shift.copy(), circuit.shunt_mva.copy()
    for changer, position in zip(changers, positions.tolist(), strict=True):
        if not changer.is_live(circuit):
            continue
        if isinstance(changer, ShuntBank):
            shunt_mva[changer.node] += changer.added_mva(position)
        else:
            admittance[..., changer.branches] *= np.exp(changer.log_admittance(position))
            susceptance[changer.branches] *= changer.susceptance(position).real
            shift[changer.branches] += changer.shift(position).real
    y_own, y_other = admittance.reshape(2, -1)
    return circuit.with_admittances(y_own, y_other, susceptance, shift, shunt_mva)
