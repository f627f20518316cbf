"""Once through a profile: step by step where no state ties the steps, else in windows that carry every state on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from gridceed.base.arrays import Floats, Json
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.horizon import Horizon, TotalPrices, TotalRanges
from gridceed.formulation.places import Carried
from gridceed.formulation.plan import Plan
from gridceed.formulation.records import Ledger, StepRecords
from gridceed.solvers.rolling.scheduling import Scheduling
from gridceed.solvers.rolling.window import SolvedWindow
from gridceed.solvers.settings import SolverSettings

FULL_EFFORT_STEPS, LEAST_EFFORT = 24, 0.03  # the windows of a longer profile share the effort of so many steps

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Solve = Callable[[Horizon, SolverSettings], Plan]
Allotment = Callable[[range, Ledger], TotalRanges]  # what a window may use of each total, given the steps before it


class Journal(Protocol):
    def read(self) -> Iterator[tuple[str, Json]]: ...
    def add(self, finished: list[tuple[str, Json]]) -> None: ...


class Workers(Protocol):
    def map(
        self,
        work: Callable[[Shared, Item], Json],
        shared: Shared,
        items: Sequence[Item],
        title: str,
        journal: Journal | None = None,
    ) -> Iterator[tuple[int, Json]]: ...
    def bar(self, title: str, total: int) -> AbstractContextManager[Callable[[int], None]]: ...


class Sweep(NamedTuple):
    """A plan of the whole profile."""

    records: StepRecords
    bound: float | None  # on the sum of the steps' hourly objectives, with the totals' prices if they were priced
    prices: list[float]  # of the totals
    rolled: bool = False  # some steps were settled before later ones that are tied to them were seen

    @property
    def overload_mw(self) -> float:
        """After outages, summed over the steps."""
        return 0.0 if self.records.overload_mw is None else float(self.records.overload_mw.sum())


class _Attempt(NamedTuple):
    span: range
    is_paced: bool  # whether its states must end on their way to their final targets, which no rule demands
    is_last: bool  # so that its failure is that of the whole schedule


@dataclass(frozen=True, eq=False)
class Sweeper:
    scheduling: Scheduling
    solve: Solve
    workers: Workers
    journal: Journal

    def step_by_step(self, prices: Sequence[float] = ()) -> Sweep:
        """With these prices on the totals, in place of their limits."""
        count = len(self.scheduling.steps)
        ledger, bounds = Ledger(count), np.full(count, np.nan)
        shared, items = (self.scheduling, self.solve), [(self._by_total(prices), step) for step in range(count)]
        for step, saved in self.workers.map(_solve_step, shared, items, "Steps", self.journal):
            window = SolvedWindow.from_json(saved)
            ledger.enter(step, window.records)
            bounds[step] = np.nan if window.bound is None else window.bound
        return Sweep(ledger.records, _sum(bounds), list(prices))

    def in_windows(self, prices: Sequence[float] | None = None, allotment: Allotment | None = None) -> Sweep:
        """Totals are priced, or allotted to each window, or else lie within the one window that there is."""
        with self.workers.bar("Steps", len(self.scheduling.steps)) as advance:
            return _Windows(self, None if prices is None else self._by_total(prices), allotment, advance).solve()

    def priced(self, prices: Sequence[float]) -> Sweep:
        return self.in_windows(prices) if self.scheduling.has_states else self.step_by_step(prices)

    def freed_use(self, prices: Sequence[float]) -> Floats:
        """The totals at these prices if each window could start as it likes, which no schedule betters."""
        scheduling, count, length = self.scheduling, len(self.scheduling.steps), self.scheduling.steps_at_once
        spans = [range(first, min(first + length, count)) for first in range(0, count, length)]
        windows = [self.solve_freed(span, scheduling.settings, self._by_total(prices)) for span in spans]
        return np.vstack([window.records.totals for window in windows]).sum(axis=0) * scheduling.hours

    def solve_freed(self, span: range, settings: SolverSettings, prices: TotalPrices) -> SolvedWindow:
        """These steps from whatever state suits them."""
        horizon = replace(self.scheduling.horizon(span), carried=None if span.start else {}, total_prices=prices)
        if span.stop < len(self.scheduling.steps):
            horizon = replace(horizon, elapsed=None)
        return self.solve_window(span, horizon, replace(settings, bound=False))

    def solve_window(self, span: range, horizon: Horizon, settings: SolverSettings) -> SolvedWindow:
        share = np.clip(FULL_EFFORT_STEPS / len(self.scheduling.steps), LEAST_EFFORT, 1.0)
        settings = replace(settings.for_step(span.start), effort=settings.effort * float(share))
        return SolvedWindow.of(self.solve(horizon, settings))

    def _by_total(self, prices: Sequence[float]) -> TotalPrices:
        return {total.key: price for total, price in zip(self.scheduling.totals, prices, strict=True)}


class _Windows:
    """One sweep in windows. Where states tie them together, half of each is kept."""

    def __init__(
        self, sweeper: Sweeper, prices: TotalPrices | None, allotment: Allotment | None, advance: Callable[[int], None]
    ) -> None:
        self.sweeper, self.scheduling = sweeper, sweeper.scheduling
        self.prices, self.allotment, self.advance = prices, allotment, advance
        self.count, self.length = len(self.scheduling.steps), self.scheduling.steps_at_once
        self.ledger = Ledger(self.count)
        self.saved = dict(sweeper.journal.read())
        # Of the windows so far, by the step that follows each.
        self.states: dict[int, dict[str, Carried]] = {0: {}}
        self.bounds: dict[int, float | None] = {}

    def solve(self) -> Sweep:
        first = 0
        while first < self.count:
            start, window = self._first_that_succeeds(range(first, min(first + self.length, self.count)))
            end = start + len(window.records)
            self.ledger.enter(start, window.records)
            self.states = {step: states for step, states in self.states.items() if step <= start} | {end: window.states}
            self.bounds = {step: bound for step, bound in self.bounds.items() if step <= start} | {end: window.bound}
            self.advance(end - first)
            first = end
        bound = _sum(np.array(list(self.bounds.values()), dtype=float))
        return Sweep(self.ledger.records, bound, window.total_prices, rolled=len(self.bounds) > 1)

    def _first_that_succeeds(self, span: range) -> tuple[int, SolvedWindow]:
        """With its first step, which lies before the span if earlier windows had to be solved again."""
        attempts = self._attempts(span)
        while True:
            attempt = next(attempts)
            try:
                return attempt.span.start, self._solve_or_recall(attempt, kept_until=span.start + self.length // 2)
            except InfeasibleError:
                if attempt.is_last:
                    raise

    def _attempts(self, span: range) -> Iterator[_Attempt]:
        """The window and then, while there is no solution, ever more steps around it.

        Only a window that starts with the schedule, and has no limit of our own making, speaks for the whole.
        """
        scheduling, is_allotted = self.scheduling, self.allotment is not None
        if span.stop < self.count and scheduling.sample.has_end_targets:
            yield _Attempt(span, is_paced=True, is_last=False)
        earlier_starts, windows_back = list(self.states)[:-1], 1
        while True:
            is_at_end = span.stop == self.count
            yield _Attempt(span, is_paced=is_at_end, is_last=span.start == 0 and (is_at_end or not is_allotted))
            start = (earlier_starts or [0])[-windows_back:][0]
            earlier_starts = earlier_starts[:-windows_back]
            if start:  # this raises the error if no earlier window is to blame, which spares going back through all
                any_plan = replace(SolverSettings.quick(), budget=scheduling.settings.budget, gap_pct=100.0)
                self.sweeper.solve_freed(span, any_plan, {})
            stop = min(span.stop + windows_back * self.length, self.count) if is_allotted else span.stop
            span, windows_back = range(start, stop), 2 * windows_back
            if len(span) > scheduling.most_steps:
                raise ConvergenceError(
                    f"No schedule was found in windows up to step {scheduling.steps.label(stop - 1)}, though one may "
                    f"exist. Give a window of {len(span)} steps or more, if memory allows."
                )

    def _solve_or_recall(self, attempt: _Attempt, kept_until: int) -> SolvedWindow:
        key = repr(("window", self.prices, self.allotment is not None, attempt))
        if key in self.saved:
            return SolvedWindow.from_json(self.saved.pop(key))
        span, horizon = attempt.span, self.scheduling.horizon(attempt.span)
        looks_ahead = span.stop < self.count and self.scheduling.has_states
        horizon = replace(
            horizon,
            lookahead=span.stop - kept_until if looks_ahead else 0,
            elapsed=horizon.elapsed if attempt.is_paced else None,
            carried=self.states[span.start],
            total_prices=self.prices,
            total_ranges=self.allotment(span, self.ledger) if self.allotment else {},
        )
        settings = replace(self.scheduling.settings, explains=attempt.is_last)
        window = self.sweeper.solve_window(span, horizon, settings)
        self.sweeper.journal.add([(key, window.as_json())])
        return window


def _solve_step(shared: tuple[Scheduling, Solve], item: tuple[TotalPrices, int]) -> Json:
    (scheduling, solve), (prices, step) = shared, item
    horizon = replace(scheduling.horizon(range(step, step + 1)), total_prices=prices)
    return SolvedWindow.of(solve(horizon, scheduling.settings.for_step(step))).as_json()


def _sum(bounds: Floats) -> float | None:
    return None if np.isnan(bounds).any() else float(bounds.sum())
