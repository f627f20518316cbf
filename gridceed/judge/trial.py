"""What every check is given, and what it finds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridceed.base.arrays import Bools, Floats
from gridceed.model.network.emergency import Findings
from gridceed.model.operation import Operation
from gridceed.model.units.units import Units


class Violation(NamedTuple):
    step: int
    kind: str  # the column that states the limit, such as max_p_mw
    et: str  # a table of the net, or unit, limit, reserve, pollutant or system
    element: int | str
    value: float
    limit: float
    per_mw: float = 1.0  # how far `value` may move if every output is off by 1 MW


class LimitValue(NamedTuple):
    """A `Limit`, or a constraint of `extend`, at one step. NaN stands for no limit."""

    name: str
    value: float
    min: float
    max: float


class Reading(NamedTuple):
    """What a power flow shows of one step. Where it diverges, it has the planned outputs and no limits."""

    outputs: Floats
    limits: Sequence[LimitValue] = ()
    violations: Sequence[Violation] = ()  # of the network's own rules
    further_cost: float = 0.0  # what `extend` adds
    outages: Findings | None = None  # in the study's own model


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays are step × unit, and outputs are injections."""

    operation: Operation
    tolerance_mw: float = 0.0
    readings: Sequence[Reading] = ()

    @property
    def units(self) -> Units:
        return self.operation.units

    @property
    def sign(self) -> Floats:
        """What turns an injection into its element's own sign convention."""
        return self.operation.steps.base.sign

    @property
    def delivered(self) -> Floats:
        """The outputs as the power flow has them, in which a slack makes up for what the model missed."""
        return np.array([reading.outputs for reading in self.readings]) if self.readings else self.operation.p

    @property
    def available(self) -> Bools:
        """Whether the profile lets each unit run."""
        return self.operation.steps.ranges.running

    @cached_property
    def stated_range(self) -> Floats:
        """2 × step × unit: the least and the greatest output of a unit that runs."""
        return self.operation.steps.ranges.stated

    @cached_property
    def was_running(self) -> Bools:
        """A step earlier. Without a commitment, or without initial_h, the first step is no start and no stop."""
        running, initial_h = self.operation.running, self.units.rules.initial_h
        is_known = self.operation.is_committed & ~np.isnan(initial_h)
        return np.vstack([np.where(is_known, initial_h > 0, running[0]), running[:-1]])

    @cached_property
    def before(self) -> Floats:
        """The outputs a step earlier; NaN where a unit was off, or where that is not known."""
        return np.where(self.was_running, np.vstack([self.units.p_prev, self.operation.p[:-1]]), np.nan)

    def of_units(self, kind: str, broken: Bools, value: ArrayLike, limit: ArrayLike) -> Iterator[Violation]:
        """A violation for each step and unit that breaks a rule."""
        for step, unit in np.argwhere(broken).tolist():
            actual, allowed = (float(np.broadcast_to(each, broken.shape)[step, unit]) for each in (value, limit))
            yield Violation(step, kind, "unit", self.units.names[unit], actual, allowed)


def outside(
    step: int,
    quantity: str,
    et: ArrayLike,
    element: ArrayLike,
    value: ArrayLike,
    limits: tuple[ArrayLike, ArrayLike],
    tolerance: float,
) -> Iterator[Violation]:
    """A min_ or a max_ of this quantity, for each element whose value is beyond it. NaN passes nothing."""
    values, lower, upper = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (value, *limits))
    for side, limit, excess in (("min", lower, lower - values), ("max", upper, values - upper)):
        for k in np.flatnonzero(excess > tolerance):
            table, index, allowed = (np.broadcast_to(each, excess.shape)[k] for each in (et, element, limit))
            owner = str(index) if isinstance(index, str) else int(index)
            yield Violation(step, f"{side}_{quantity}", str(table), owner, float(values[k]), float(allowed))
