"""All that decides a schedule, and how many of its steps are solved at once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.formulation.places import Total
from gridceed.formulation.size import entries_per_step
from gridceed.model.goal import Goal
from gridceed.model.system import System
from gridceed.model.time.steps import Steps
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.settings import SolverSettings

HOURS_AT_ONCE, LEAST_STEPS_AT_ONCE = 48, 48
MOST_ENTRIES = 8e6  # of one window's rows, which then takes about 4 GB


@dataclass(frozen=True, eq=False)
class Scheduling:
    steps: Steps
    goal: Goal
    model: Model
    settings: SolverSettings
    window: int | None  # as the user gave it
    commit: bool

    def horizon(self, span: range) -> Horizon:
        return replace(self._horizon(span), ties=self.ties)

    def _horizon(self, span: range) -> Horizon:
        known, units = self._last_systems, self.steps.base.units
        systems = tuple(known.get(step) or self.steps.system(step) for step in span)
        known.clear()
        known.update(zip(span, systems, strict=True))
        if self.goal.objective == "combined":
            weights = tuple(self.goal.weights(units, system.demand_mw) for system in systems)
        else:
            weights = (self.goal.weights(units, systems[0].demand_mw),) * len(span)
        return Horizon(
            steps=systems,
            weights=weights,
            goal=self.goal,
            model=self.model,
            step_hours=self.hours,
            labels=self.steps.labels[span.start : span.stop],
            elapsed=span.stop / len(self.steps),
            commit=self.commit,
        )

    @cached_property
    def _last_systems(self) -> dict[int, System]:
        """By step: those of the last horizon, half of which the next window has too."""
        return {}

    def without_outages(self) -> "Scheduling":
        return replace(self, steps=replace(self.steps, base=self.steps.base.without_outages()))

    @property
    def hours(self) -> float:
        return self.steps.profile.step_hours

    @cached_property
    def sample(self) -> Formulation:
        """The first step's, which shows what states and totals there are."""
        return formulate(self._horizon(range(1)))

    @cached_property
    def ties(self) -> frozenset[str]:
        return self.sample.ties

    @property
    def totals(self) -> tuple[Total, ...]:
        return self.sample.totals

    @property
    def has_states(self) -> bool:
        return self.commit or bool(self.sample.states or self.sample.derived_states)

    @property
    def is_tied(self) -> bool:
        return self.has_states or bool(self.totals)

    @property
    def totals_span_windows(self) -> bool:
        return bool(self.totals) and len(self.steps) > self.steps_at_once

    @property
    def has_choices(self) -> bool:
        """Whether there are integers, or zones or curves that are not convex."""
        return self.commit or self.sample.has_integers or bool(Envelopes(self.sample).nonconvex.any())

    @property
    def two_days(self) -> int:
        """In steps. Long steps get more days."""
        return max(math.ceil(HOURS_AT_ONCE / self.hours - 1e-9), LEAST_STEPS_AT_ONCE)

    @cached_property
    def most_steps(self) -> int:
        """That memory holds at once."""
        fitting = int(MOST_ENTRIES / entries_per_step(self.sample, HOURS_AT_ONCE))
        return max(fitting, LEAST_STEPS_AT_ONCE, self.window or 0)

    @property
    def steps_at_once(self) -> int:
        return self.window or min(self.two_days, self.most_steps)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("sample", "_last_systems")}
