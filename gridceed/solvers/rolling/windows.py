"""Working through a profile: step by step where nothing ties the steps, else in windows that carry every state on."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.records import Ledger, Record, step_records, total_prices
from gridceed.formulation.sets import Carried
from gridceed.model.goal import Goal
from gridceed.model.network.network import Network
from gridceed.model.time.steps import Steps
from gridceed.solvers.auto import solve
from gridceed.solvers.bound.lagrangian import carried_states
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.settings import SolverSettings

LEAST_EFFORT = 0.03
HOURS_AT_ONCE, LEAST_STEPS_AT_ONCE = 48, 48
# What tangents and solvers add to one step's rows: for a column, a switched unit, and a stop that a start may match.
ENTRIES_PER_COLUMN, ENTRIES_PER_SWITCH, ENTRIES_PER_MATCH = 10, 100, 8
MOST_ENTRIES = 8e6  # of one window's rows, which then takes about 4 GB


class Journal(Protocol):
    def read(self) -> Iterator[tuple[str, Any]]: ...
    def add(self, finished: list[tuple[str, Any]]) -> None: ...


class Workers(Protocol):
    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], title: str, journal: Any = None
    ) -> Iterator[tuple[int, Any]]: ...
    def bar(self, title: str, total: int) -> AbstractContextManager[Callable[..., None]]: ...


class Sweep(NamedTuple):
    """Once through the whole profile."""

    ledger: Ledger
    bound: float | None  # on the sum of the steps' hourly objectives, with the totals' prices if they were priced
    prices: list[float]  # of the totals
    rolled: bool = False  # some steps were settled before later ones that are tied to them were seen


@dataclass(frozen=True, eq=False)
class Scheduling:
    """All that decides a schedule."""

    steps: Steps
    goal: Goal
    model: Model
    settings: SolverSettings
    window: int | None  # as the user gave it
    commit: bool

    def horizon(self, span: range, **more: Any) -> Horizon:
        systems = tuple(map(self.steps.system, span))
        weights = tuple(self.goal.weights(self.steps.base.units, system.demand_mw) for system in systems)
        labels, hours = tuple(map(self.steps.label, span)), self.steps.profile.step_hours
        more = {"elapsed": span.stop / len(self.steps)} | more
        return Horizon(systems, weights, self.goal, self.model, hours, labels, **more)

    @cached_property
    def sample(self) -> Formulation:
        """The first step's, which shows what states and totals there are."""
        return formulate(self.horizon(range(1)))

    @property
    def has_states(self) -> bool:
        return self.commit or bool(self.sample.states)

    @property
    def has_choices(self) -> bool:
        """Whether units are switched, or have zones or curves that are not convex."""
        return self.commit or bool(Envelopes(self.sample).nonconvex.any())

    @property
    def has_stores(self) -> bool:
        return isinstance(self.steps.base, Network) and len(self.steps.base.storage.unit) > 0

    @property
    def two_days(self) -> int:
        """In steps. Long steps get more days."""
        return max(math.ceil(HOURS_AT_ONCE / self.steps.profile.step_hours - 1e-9), LEAST_STEPS_AT_ONCE)

    @cached_property
    def most_steps(self) -> int:
        """That memory holds at once. It is reckoned from the problem's size, so that every machine gives one result."""
        f, rules = self.sample, self.steps.base.units.rules
        entries = len(f.matrix.row) + ENTRIES_PER_COLUMN * f.column_count
        if self.commit:
            least_h = np.minimum([rules.min_up_h, rules.min_down_h], HOURS_AT_ONCE).sum()
            warm_h = sum(min(costs[-1][0], HOURS_AT_ONCE) for costs in rules.start_cost.values())
            entries += ENTRIES_PER_SWITCH * len(f.units) + int((least_h + ENTRIES_PER_MATCH * warm_h) / f.hours)
        return max(int(MOST_ENTRIES / entries), LEAST_STEPS_AT_ONCE, self.window or 0)

    @property
    def steps_at_once(self) -> int:
        return self.window or min(self.two_days, self.most_steps)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sample"}


TotalsOf = Callable[[range, Ledger], dict[str, Any]]  # how a window treats the totals, as arguments of its Horizon


class _Attempt(NamedTuple):
    span: range
    is_paced: bool  # whether its stores must end on their way to the final level, which no rule demands
    is_last: bool  # so that its failure is that of the whole schedule


@dataclass(frozen=True, eq=False)
class Sweeper:
    scheduling: Scheduling
    workers: Workers
    journal: Journal

    def priced_sweep(self, prices: Sequence[float]) -> Sweep:
        """With these prices on the totals, in place of their limits."""
        plan, priced = self.scheduling, self._by_total(prices)
        if plan.has_states:
            return self.windows(repr(priced), lambda span, ledger: {"total_prices": priced})
        ledger = Ledger(len(plan.steps))
        items = [(priced, step) for step in range(len(plan.steps))]
        for step, record in self.workers.map(_solve_step, plan, items, "Steps", self.journal):
            ledger.enter(step, record)
        return Sweep(ledger, _sum(ledger["bound"]), list(prices))

    def freed_use(self, prices: Sequence[float]) -> Floats:
        """The totals at these prices if each window could start as it likes, which no schedule betters."""
        plan, count = self.scheduling, len(self.scheduling.steps)
        spans = [range(first, min(first + plan.steps_at_once, count)) for first in range(0, count, plan.steps_at_once)]
        windows = [self._freed(span, plan.settings, self._by_total(prices)) for span in spans]
        hourly = [record["totals"] for window in windows for record in window["steps"]]
        return np.sum(hourly, axis=0) * plan.steps.profile.step_hours

    def windows(self, name: str, totals_of: TotalsOf) -> Sweep:
        """Where states tie windows together, half of each is kept."""
        plan, count, length = self.scheduling, len(self.scheduling.steps), self.scheduling.steps_at_once
        ledger, saved, first = Ledger(count), dict(self.journal.read()), 0
        settled: dict[int, Record] = {}  # the windows so far, by the step that follows each
        with self.workers.bar("Steps", count) as advance:

            def solved(attempt: _Attempt) -> Record:
                span, key = attempt.span, repr(("window", name, attempt))
                kept_until = span.stop if span.stop == count or not plan.has_states else first + length // 2
                if key not in saved:
                    states = settled[span.start]["states"] if span.start else {}
                    more = totals_of(span, ledger) | ({} if attempt.is_paced else {"elapsed": None})
                    more["carried"] = {state: Carried(*np.array(own, dtype=float)) for state, own in states.items()}
                    settings = replace(plan.settings, explains=attempt.is_last, show_gap=lambda text: advance(0, text))
                    saved[key] = _solve_window(
                        plan, plan.horizon(span, **more), settings, span, kept_until - span.start
                    )
                    self.journal.add([(key, saved[key])])
                return saved.pop(key)

            while first < count:
                span = range(first, min(first + length, count))
                for attempt in self._attempts(span, list(settled), "total_ranges" in totals_of(span, ledger)):
                    try:
                        window = solved(attempt)
                        break
                    except InfeasibleError:
                        if attempt.is_last:
                            raise
                records = window.pop("steps")
                for step, record in enumerate(records, attempt.span.start):
                    ledger.enter(step, record)
                advance(step + 1 - first)
                first = step + 1
                settled = {end: earlier for end, earlier in settled.items() if end <= attempt.span.start}
                settled[first] = window
        bounds = np.array([window["bound"] for window in settled.values()], dtype=float)
        return Sweep(ledger, _sum(bounds), window["prices"], rolled=len(settled) > 1)

    def _attempts(self, span: range, ends: list[int], is_allotted: bool) -> Iterator[_Attempt]:
        """The window and then, while there is no solution, ever more steps around it.

        Only a window that starts with the schedule, and has no limit of our own making, speaks for the whole.
        """
        plan, count = self.scheduling, len(self.scheduling.steps)
        if span.stop < count and plan.has_stores:
            yield _Attempt(span, is_paced=True, is_last=False)
        starts, more = [0, *ends][:-1], 1
        while True:
            is_at_end = span.stop == count
            yield _Attempt(span, is_paced=is_at_end, is_last=span.start == 0 and (is_at_end or not is_allotted))
            start, starts = (starts or [0])[-more:][0], starts[:-more]
            if start:  # this raises the error if no earlier window is to blame, which spares going back through all
                self._freed(span, replace(SolverSettings.quick(), budget=plan.settings.budget, gap_pct=100.0), {})
            stop = min(span.stop + more * plan.steps_at_once, count) if is_allotted else span.stop
            span, more = range(start, stop), 2 * more
            if len(span) > plan.most_steps:
                raise ConvergenceError(
                    f"No schedule was found in windows up to step {plan.steps.label(stop - 1)}, though one may exist. "
                    f"Give a window of {len(span)} steps or more, if memory allows."
                )

    def _freed(self, span: range, settings: SolverSettings, prices: dict[tuple[str, str], float]) -> Record:
        """These steps from whatever state suits them."""
        plan = self.scheduling
        more = {} if span.stop == len(plan.steps) else {"elapsed": None}
        horizon = plan.horizon(span, carried=None if span.start else {}, total_prices=prices, **more)
        return _solve_window(plan, horizon, replace(settings, bound=False), span, len(span))

    def _by_total(self, prices: Sequence[float]) -> dict[tuple[str, str], float]:
        totals = self.scheduling.sample.totals
        return {(total.name, total.subject): price for total, price in zip(totals, prices, strict=True)}


def _solve_window(scheduling: Scheduling, horizon: Horizon, settings: SolverSettings, span: range, kept: int) -> Record:
    effort = settings.effort * max(LEAST_EFFORT, min(1.0, 24 / len(scheduling.steps)))
    settings = replace(settings.for_step(span.start), effort=effort)
    if scheduling.commit:
        from gridceed.solvers.commitment.commit import solve_committed

        with deadline.limited(settings.budget.time_limit):
            plan, further = solve_committed(horizon, settings, kept)
    else:
        plan, further = solve(horizon, settings, kept), {}
    states = carried_states(plan, kept) | further
    if OUTPUT in states:  # a unit that is off has nothing to ramp from
        running = plan.formulation.horizon.steps[kept - 1].units.running
        states[OUTPUT] = states[OUTPUT]._replace(value=np.where(running, states[OUTPUT].value, np.nan))
    return {
        "steps": step_records(plan, kept),
        "bound": plan.lower_bound,
        "prices": total_prices(plan),
        "states": {name: np.array(state) for name, state in states.items()},
    }


def _solve_step(scheduling: Scheduling, item: tuple[dict[tuple[str, str], float], int]) -> Record:
    prices, step = item
    plan = solve(scheduling.horizon(range(step, step + 1), total_prices=prices), scheduling.settings.for_step(step))
    return step_records(plan, 1)[0] | {"bound": plan.lower_bound}


def _sum(bounds: Floats) -> float | None:
    return None if np.isnan(bounds).any() else float(bounds.sum())
