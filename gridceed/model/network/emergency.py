"""The limits that hold after an outage, as one list, and how near each outage comes to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.model.network.setpoints import Tolerances

QUANTITIES = ("loading_percent", "vm_pu", "p_mw")
LOADING, VOLTAGE, OUTPUT = range(len(QUANTITIES))
VOLTAGE_WEIGHT = 10.0  # a voltage 0.01 pu out is as bad as a reactive output or a flow 0.1 pu out
LOWEST_BELIEVABLE_PU = 0.5  # a power flow with a lower voltage has found the low-voltage branch, or a collapse
UNMOVED = 1e-7


def tolerances_of(tolerances: Tolerances) -> Floats:
    """By quantity."""
    return np.array([tolerances.loading_pct, tolerances.vm_pu, tolerances.power_mw])


@dataclass(frozen=True, eq=False)
class EmergencyLimits:
    """A loading may have a sign, so its limits lie either side of 0. Values run outage × limit; NaN passes nothing."""

    quantity: Ints
    et: Texts
    element: Ints
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.quantity)

    def of_quantity(self, quantity: int) -> Ints:
        return np.flatnonzero(self.quantity == quantity)

    def excess(self, values: Floats, which: Ints | slice = slice(None)) -> Floats:
        """By how much each is passed, or less than 0."""
        return np.maximum(values - self.upper[which], self.lower[which] - values)

    def tolerance(self, tolerances: Tolerances) -> Floats:
        return tolerances_of(tolerances)[self.quantity]

    def is_idle(self, values: Floats, before: Floats, which: Ints | slice = slice(None)) -> Bools:
        """Of a voltage or an output that is kept, and that stays where it was before the outage, as a setpoint does."""
        is_unmoved = (np.abs(values - before[which]) < UNMOVED) & (self.quantity[which] != LOADING)
        return np.asarray(is_unmoved & (self.excess(values, which) < UNMOVED))

    @cached_property
    def size(self) -> Floats:
        """By which excesses of different limits compare."""
        stated = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0).max(axis=0)
        return np.where(self.quantity == VOLTAGE, 1 / VOLTAGE_WEIGHT, np.where(stated > 0, stated, 1.0))


class Nearest(NamedTuple):
    """outage × quantity: the limit that is nearest, or most passed. Where there is none, the numbers are NaN."""

    et: Texts
    element: Ints
    value: Floats
    limit: Floats
    is_upper: Bools
    size: Floats

    @property
    def excess(self) -> Floats:
        return np.where(self.is_upper, self.value - self.limit, self.limit - self.value)


@dataclass(eq=False)
class Findings:
    """What the power flows of one step's outages show, by whichever program they are run."""

    limits: EmergencyLimits
    nearest: Nearest
    diverges: Bools
    cut_off_mw: Floats  # NaN where the net stays whole
    highest: Floats  # each loading's, over the outages
    overload_mw: float = 0.0  # in the study's own model, of the limits that are passed beyond their tolerance

    @classmethod
    def blank(cls, count: int, limits: EmergencyLimits) -> Self:
        shape = count, len(QUANTITIES)
        value, limit, size = np.full((3, *shape), np.nan)
        nearest = Nearest(np.full(shape, None), np.zeros(shape, np.int64), value, limit, np.ones(shape, bool), size)
        highest = np.full(len(limits.of_quantity(LOADING)), np.nan)
        return cls(limits, nearest, np.zeros(count, bool), np.full(count, np.nan), highest)

    @classmethod
    def joined(cls, parts: Sequence["Findings"]) -> Self:
        """Of different outages, one after another."""
        nearest = Nearest(*map(np.concatenate, zip(*(part.nearest for part in parts), strict=True)))
        diverges, cut_off_mw = (
            np.concatenate([vars(part)[name] for part in parts]) for name in ("diverges", "cut_off_mw")
        )
        return cls(parts[0].limits, nearest, diverges, cut_off_mw, np.fmax.reduce([part.highest for part in parts]))

    def enter(self, outages: Ints, values: Floats, before: Floats) -> None:
        """The values after these outages, and those before any."""
        limits, each = self.limits, np.arange(len(outages))
        for quantity in np.unique(limits.quantity):
            which = limits.of_quantity(quantity)
            after = np.abs(values[:, which]) if quantity == LOADING else values[:, which]
            excess = limits.excess(after, which)
            if quantity == LOADING:
                self.highest = np.fmax(self.highest, np.fmax.reduce(after, axis=0, initial=np.nan))
            else:
                excess[limits.is_idle(after, before, which)] = np.nan
            badness = np.fmax(excess / limits.size[which], -np.inf)
            worst = badness.argmax(axis=1)
            value, chosen = np.where(np.isfinite(badness[each, worst]), after[each, worst], np.nan), which[worst]
            is_upper = ~(value - limits.upper[chosen] < limits.lower[chosen] - value)
            limit = np.where(is_upper, limits.upper[chosen], limits.lower[chosen])
            figures = Nearest(limits.et[chosen], limits.element[chosen], value, limit, is_upper, limits.size[chosen])
            for column, cells in zip(self.nearest, figures, strict=True):
                column[outages, quantity] = cells
