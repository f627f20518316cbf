"""The steps that are solved as one, with all that a formulation is built from. A dispatch has one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.model import Model
from gridceed.formulation.places import Carried
from gridceed.model.goal import Goal, Weights
from gridceed.model.system import System, working_ranges
from gridceed.model.units.pieces import allowed_stretches
from gridceed.model.units.units import stated_ranges

TotalPrices = Mapping[tuple[str, str], float]  # by each total's key
TotalRanges = Mapping[tuple[str, str], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Switching:
    """Of a commitment that is sought: the units that may be switched, and their state before the first step."""

    switchable: Bools
    initial_h: Floats
    must_run: Bools  # throughout
    may_stop: Bools  # in the first step: whether its output and reserve before it were within stop_mw
    is_priced: bool = True  # whether starts and stops need their costs


class LossEstimate(NamedTuple):
    """By step: losses = loss_mw + slopes·move + Σ curvature·(direction·move)², with the outputs' move."""

    around: Floats
    loss_mw: Floats
    slopes: Floats
    curvature: Floats  # step × direction
    directions: Floats  # step × direction × unit


@dataclass(frozen=True, eq=False)
class Horizon:
    steps: tuple[System, ...]
    weights: tuple[Weights, ...]  # of each step's objective
    goal: Goal
    model: Model
    step_hours: float | None = None  # None for an instant
    labels: tuple[str, ...] = ()  # only the steps of a schedule have them
    loss_estimate: LossEstimate | None = None  # for the objective, where the model stands for one with losses

    # Its place in a schedule.
    ties: frozenset[str] | None = None  # those of the schedule's first step, by which its method was chosen
    lookahead: int = 0  # the last steps, which the next window solves again
    elapsed: float | None = None  # the share of the schedule that has passed at the end; None frees the end
    carried: Mapping[str, Carried] | None = field(default_factory=dict)  # None leaves the first states free
    # Where a total spans more than this horizon, it is either priced or allotted here.
    total_prices: TotalPrices | None = None
    total_ranges: TotalRanges = field(default_factory=dict)

    # A commitment is asked for, then sought, and then decided. See switching.py.
    commit: bool = False
    switching: Switching | None = None
    hours_in_state: Floats | None = None  # (steps + 1) × unit, once decided: before each step, negative while off

    @classmethod
    def instant(cls, system: System, goal: Goal, model: Model) -> Self:
        return cls((system,), (goal.weights(system.units, system.demand_mw),), goal, model)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def kept(self) -> int:
        """The steps whose plan stands."""
        return len(self) - self.lookahead

    @property
    def is_whole(self) -> bool:
        """Whether no window before or after is tied to it, so that a bound on it is one on its kept steps."""
        return not self.lookahead and not self.carried

    @property
    def hours(self) -> float:
        return self.step_hours or 1.0

    @property
    def total_hours(self) -> float:
        """What a step counts for in a total. Outside a schedule, totals are per hour."""
        return self.hours if self.labels else 1.0

    @property
    def shortage_weights(self) -> Floats:
        """By step."""
        return np.array([weights.shortage for weights in self.weights])

    @cached_property
    def available(self) -> Bools:
        """step × unit: whether it is in service and, once a commitment is decided, on."""
        return np.array([step.units.running for step in self.steps])

    @cached_property
    def working_range(self) -> Floats:
        """2 × step × unit"""
        return working_ranges(self.steps, self.stated_range, np.array([step.widening for step in self.steps]))

    @property
    def output_range(self) -> Floats:
        """The working range, with an end that lies in a prohibited zone moved to that zone's edge."""
        ranges = self.working_range.copy()
        for step, system in enumerate(self.steps):
            for unit, zones in system.units.zones.items():
                if allowed := allowed_stretches(ranges[0, step, unit], ranges[1, step, unit], zones):
                    ranges[:, step, unit] = allowed[0][0], allowed[-1][1]
        return ranges

    @cached_property
    def stated_range(self) -> Floats:
        by_step = [step.units for step in self.steps]
        limits = np.array([[units.p_min for units in by_step], [units.p_max for units in by_step]])
        unlimited = np.array([units.unlimited for units in by_step]).swapaxes(0, 1)
        return stated_ranges(limits, unlimited, np.array([units.held for units in by_step]))

    def state_before(self, name: str, at_first: Floats) -> Floats:
        """A state's value before this horizon: as the window before left it, else `at_first`. NaN is free."""
        if self.carried is None:
            return np.full(len(at_first), np.nan)
        return self.carried[name].value if name in self.carried else at_first

    @property
    def pollutant(self) -> str | None:
        """The one that `emission` means, if the units have any."""
        return self.steps[0].units.pollutant_named(self.goal.pollutant)

    @property
    def enforces_outages(self) -> bool:
        return self.model.has_limits and self.steps[0].has_outages

    def without_outages(self) -> Self:
        return replace(self, steps=tuple(step.without_outages() for step in self.steps))

    def widened(self, factor: float) -> Self:
        return replace(self, steps=tuple(step.widened(factor) for step in self.steps))

    def first(self, count: int) -> Self:
        """The first steps, free of the totals and of the conditions at the end."""
        return self._only(0, count)

    def alone(self, step: int) -> Self:
        """One step, free of all that ties it to the others."""
        return replace(self._only(step, step + 1), carried=None)

    def _only(self, start: int, stop: int) -> Self:
        return replace(
            self,
            steps=self.steps[start:stop],
            weights=self.weights[start:stop],
            labels=self.labels[start:stop],
            hours_in_state=None if self.hours_in_state is None else self.hours_in_state[start : stop + 1],
            loss_estimate=self.loss_estimate and LossEstimate._make(each[start:stop] for each in self.loss_estimate),
            lookahead=0,
            elapsed=None,
            total_prices={},
        )
