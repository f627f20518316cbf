"""Where two fuels meet, either may be burnt, but a curve has one value there: that of the lower piece.

The upper piece begins JUMP_MW later, which is as good, unless the limits force the output onto the knot itself. So for
one step's Problem each knot goes to the piece with the lower objective, and a solution that stands on it is moved onto
that piece afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.model.units import curves
from gridceed.model.units.curves import JUMP_MW, Curve


@dataclass(frozen=True)
class Drops:
    """The (unit, knot) pairs at which an objective jumps down."""

    knots: tuple[tuple[int, float], ...] = ()

    @classmethod
    def of(cls, objective: Sequence[Curve]) -> "Drops":
        change: dict[tuple[int, float], float] = {}
        for curve in (curve for curve in objective if curve.has_knots):
            for piece in np.flatnonzero(curve.jumps):
                unit, knot = int(curve.owner[piece]), float(curve.begins[piece])
                below, above = curves.value(curve.terms[piece - 1 : piece + 1], knot)
                change[unit, knot] = change.get((unit, knot), 0.0) + above - below
        return cls(tuple(place for place, rise in change.items() if rise < 0))

    def given_to_upper(self, curve: Curve) -> Curve:
        if not self.knots:
            return curve
        begins = curve.begins.copy()
        for unit, knot in self.knots:
            begins[(curve.owner == unit) & (curve.begins == knot)] -= JUMP_MW
        return replace(curve, begins=begins)

    def outputs(self, p: Floats) -> Floats:
        """From a solution on the curves of `given_to_upper`, one at which the true curves have the same pieces."""
        p = p.copy()
        for unit, knot in self.knots:
            if knot - JUMP_MW / 2 < p[unit] < knot + JUMP_MW:
                p[unit] = knot + JUMP_MW
        return p
