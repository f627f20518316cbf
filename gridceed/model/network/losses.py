"""Kron's loss formula: loss = PᵀBP + B0·P + B00."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.base.rounding import number
from gridceed.model.units.unit_table import TOKEN_LIMIT_MW
from gridceed.model.units.units import Outputs, Units, outputs_by_name

IMPLAUSIBLE_SHARE = 0.5  # of the output; the lossiest published systems lose about a tenth


@dataclass(frozen=True, eq=False)
class BCoefficients:
    """Kron's loss formula, PᵀBP + B0·P + B00, with P in MW.

    Attributes
    ----------
    b : ndarray
        B, unit × unit, in 1/MW.
    b0 : ndarray
        B0, by unit, with no unit of measure.
    b00 : float
        B00, in MW.
    units : tuple of str
        The units' names; None for a bare matrix, which is taken in the units' order.
    method : str
        How it was derived; None for one that was given.
    fingerprint : str
        Of the network that it was derived from.
    """

    b: Floats
    b0: Floats
    b00: float = 0.0
    units: tuple[str, ...] | None = None
    method: str | None = None
    fingerprint: str | None = None

    def __post_init__(self) -> None:
        b, b0 = np.array(self.b, dtype=float), np.array(self.b0, dtype=float)
        if b.ndim != 2 or b.shape[0] != b.shape[1] or b0.shape != b.shape[:1]:
            raise InputError(f"B must be square, with one B0 per row; B is {b.shape} and B0 {b0.shape}.")
        if not (np.isfinite(b).all() and np.isfinite(b0).all() and np.isfinite(self.b00)):
            raise InputError("The B-coefficients must be finite numbers.")
        if self.units is not None and not len(b) == len(self.units) == len(set(self.units)):
            raise InputError(f"B needs {len(b)} different unit names, not {listed(self.units)}.")
        object.__setattr__(self, "b", b)
        object.__setattr__(self, "b0", b0)

    def loss_mw(self, p_mw: Outputs) -> float | Floats:
        """The loss of one dispatch, or of each row of several."""
        p = outputs_by_name(p_mw, self.units or tuple(str(i + 1) for i in range(len(self.b))))
        return ((p @ self.b + self.b0) * p).sum(axis=-1) + self.b00

    def incremental(self, p: Floats) -> Floats:
        """∂loss/∂P."""
        return p @ (self.b + self.b.T) + self.b0

    def for_units(self, units: Units, demand_mw: float | None = None) -> "BCoefficients":
        """These coefficients in the units' order, checked for size, labels, symmetry and plausibility."""
        names = units.names if len(self.b) == len(units) else units.generators  # it may cover the flexible ones too
        if len(self.b) != len(names):
            raise InputError(f"B has {len(self.b)} rows, but there are {len(names)} units: {listed(names)}.")
        spelled = {name.casefold(): name for name in names}
        labels = [label if label in names else spelled.get(label.casefold(), label) for label in self.units or names]
        if set(labels) != set(names):
            raise InputError(
                f"B is labelled {listed(labels)}, but the units are {listed(names)}. "
                "Rename them to match, or give a bare matrix in the units' order."
            )
        position = {label: i for i, label in enumerate(labels)}
        order = [position[name] for name in names]
        matched = replace(self, b=self.b[np.ix_(order, order)], b0=self.b0[order], units=names)
        if self.method is None:
            matched._check_plausible(units, demand_mw)
        matched._warn_if_asymmetric(names)
        return matched

    def padded(self, names: tuple[str, ...]) -> "BCoefficients":
        """With further outputs after its own, which cause no loss."""
        more = len(names) - len(self.b)
        return replace(self, b=np.pad(self.b, (0, more)), b0=np.pad(self.b0, (0, more)), units=names)

    def _check_plausible(self, units: Units, demand_mw: float | None) -> None:
        lower, upper = np.maximum([units.p_min, units.p_max], 0)[:, : len(self.b)]
        if demand_mw is None and upper.max() >= TOKEN_LIMIT_MW:  # nothing tells yet at which outputs it will be used
            return
        upper = upper if demand_mw is None else np.clip(demand_mw, lower, upper)
        room = (upper - lower).sum()
        share = 0.5 if demand_mw is None or room == 0 else np.clip((demand_mw - lower.sum()) / room, 0.1, 1)
        p = lower + share * (upper - lower)
        loss = self.loss_mw(p)
        if abs(loss) > IMPLAUSIBLE_SHARE * p.sum():
            raise InputError(
                f"This B implies losses of {number(float(loss))} MW at an output of {number(p.sum())} MW. "
                "It is probably per unit (read it with base_mva=100, or --b-base-mva 100), "
                "or has lost a factor such as 10⁻⁵."
            )

    def _warn_if_asymmetric(self, names: tuple[str, ...]) -> None:
        skew = np.abs(self.b - self.b.T)
        if skew.max() > 1e-9 * np.abs(self.b).max():
            i, k = np.unravel_index(skew.argmax(), skew.shape)
            warn(
                f"B is not symmetric: B[{names[i]}, {names[k]}] = {self.b[i, k]:g} but B[{names[k]}, "
                f"{names[i]}] = {self.b[k, i]:g}. It is used as given; check it for a misprint."
            )


class LossFormula(NamedTuple):
    b: BCoefficients  # over all the outputs
    b00_by_island: Floats | None = None
