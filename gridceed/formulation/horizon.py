"""The steps that are solved as one, with all that a formulation is built from. A dispatch has one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.model import Model
from gridceed.formulation.sets import Carried
from gridceed.model.goal import Goal, Weights
from gridceed.model.system import System
from gridceed.model.units.pieces import allowed_stretches


@dataclass(frozen=True, eq=False)
class Switching:
    """The units that may be switched on and off. Of identical ones, the first stands for `count` and the rest for 0."""

    switchable: Bools
    count: Ints
    initial_h: Floats
    must_run: Bools
    may_stop: Bools  # in the first step: whether its output and reserve before it were within stop_mw
    is_priced: bool = True  # whether starts and stops need their costs


@dataclass(frozen=True, eq=False)
class Horizon:
    steps: tuple[System, ...]
    weights: tuple[Weights, ...]  # of each step's objective
    goal: Goal
    model: Model
    step_hours: float | None = None  # None for an instant
    labels: tuple[str, ...] = ()  # only the steps of a schedule have them
    # The share of the schedule that has passed at the end. None where no condition holds at the end.
    elapsed: float | None = None
    carried: Mapping[str, Carried] | None = field(default_factory=dict)  # None leaves the first states free
    # Where a total spans more than this horizon, it is either priced or allotted here.
    total_prices: Mapping[tuple[str, str], float] | None = None
    total_ranges: Mapping[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    switching: Switching | None = None
    switch_amounts: Mapping[str | None, Floats] = field(default_factory=dict)  # of a commitment that is settled

    @classmethod
    def instant(cls, system: System, goal: Goal, model: Model) -> Self:
        return cls((system,), (goal.weights(system.units, system.demand_mw),), goal, model)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def hours(self) -> float:
        return self.step_hours or 1.0

    @property
    def total_hours(self) -> float:
        """What a step counts for in a total. Outside a schedule, totals are per hour."""
        return self.hours if self.labels else 1.0

    @property
    def working_range(self) -> Floats:
        """2 × step × unit"""
        return np.stack([step.working_range for step in self.steps], axis=1)

    @property
    def output_range(self) -> Floats:
        """The working range, with an end that lies in a prohibited zone moved to that zone's edge."""
        ranges = self.working_range
        for step, system in enumerate(self.steps):
            for unit, zones in system.units.zones.items():
                if allowed := allowed_stretches(ranges[0, step, unit], ranges[1, step, unit], zones):
                    ranges[:, step, unit] = allowed[0][0], allowed[-1][1]
        return ranges

    @property
    def stated_range(self) -> Floats:
        return np.stack([step.units.stated_range for step in self.steps], axis=1)

    def widened(self, factor: float) -> Self:
        return replace(self, steps=tuple(step.widened(factor) for step in self.steps))

    def first(self, count: int) -> Self:
        """The first steps, free of the totals and of the conditions at the end."""
        return replace(self._only(slice(count)), elapsed=None, total_prices={})

    def alone(self, step: int) -> Self:
        """One step, free of all that ties it to the others."""
        return replace(self._only(slice(step, step + 1)), elapsed=None, total_prices={}, carried=None)

    def _only(self, chosen: slice) -> Self:
        amounts = {name: amount[chosen] for name, amount in self.switch_amounts.items()}
        steps, weights, labels = self.steps[chosen], self.weights[chosen], self.labels[chosen]
        return replace(self, steps=steps, weights=weights, labels=labels, switch_amounts=amounts)
