"""Working through a profile: step by step where nothing ties the steps, else in windows that carry every state on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.sets import Carried
from gridceed.model.compiled import Floats
from gridceed.model.errors import InfeasibleError
from gridceed.model.goal import Goal
from gridceed.model.steps import Steps
from gridceed.solvers.auto import solve
from gridceed.solvers.lagrangian import carried_states
from gridceed.solvers.records import Ledger, Record, step_records, total_prices
from gridceed.solvers.search import Search

LEAST_EFFORT = 0.03
ABOUT_STATES = ("ramp", "energy", "switch")  # words of the refusals that an earlier window may have caused


class Journal(Protocol):
    def read(self) -> Iterator[tuple[str, Any]]: ...
    def add(self, finished: list[tuple[str, Any]]) -> None: ...


class Workers(Protocol):
    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], title: str, journal: Any = None
    ) -> Iterator[tuple[int, Any]]: ...
    def bar(self, title: str, total: int) -> AbstractContextManager[Callable[..., None]]: ...


class Pass(NamedTuple):
    """Once through the whole profile."""

    ledger: Ledger
    bound: float | None  # on the sum of the steps' hourly objectives, with the totals' prices if they were priced
    prices: list[float]  # of the totals


@dataclass(frozen=True, eq=False)
class Scheduling:
    """All that decides a schedule."""

    steps: Steps
    goal: Goal
    model: Model
    search: Search
    window: int
    commit: bool

    def horizon(self, span: range, **more: Any) -> Horizon:
        systems = tuple(map(self.steps.system, span))
        weights = tuple(self.goal.weights(self.steps.base.units, system.demand_mw) for system in systems)
        labels, hours = tuple(map(self.steps.label, span)), self.steps.profile.step_hours
        return Horizon(systems, weights, self.goal, self.model, hours, labels, span.stop / len(self.steps), **more)

    @cached_property
    def sample(self) -> Formulation:
        """The first step's, which shows what states and totals there are."""
        return formulate(self.horizon(range(1)))

    @property
    def has_states(self) -> bool:
        return self.commit or bool(self.sample.states)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sample"}


@dataclass(frozen=True, eq=False)
class Roller:
    scheduling: Scheduling
    workers: Workers
    journal: Journal

    def priced_pass(self, prices: Sequence[float]) -> Pass:
        """With these prices on the totals, in place of their limits."""
        plan = self.scheduling
        priced = {(total.name, total.subject): price for total, price in zip(plan.sample.totals, prices, strict=True)}
        if plan.has_states:
            return self.windows(repr(priced), lambda span, ledger: {"total_prices": priced})
        ledger = Ledger(len(plan.steps))
        items = [(priced, step) for step in range(len(plan.steps))]
        for step, record in self.workers.map(_solve_step, plan, items, "Steps", self.journal):
            ledger.enter(step, record)
        return Pass(ledger, _sum(ledger["bound"]), list(prices))

    def windows(self, name: str, totals_of: Callable[[range, Ledger], dict[str, Any]]) -> Pass:
        """`totals_of` says how a window treats the totals. Where states tie windows together, half of each is kept."""
        plan, count = self.scheduling, len(self.scheduling.steps)
        ledger, saved, first, bounds = Ledger(count), dict(self.journal.read()), 0, []
        states: dict[str, Any] = {}
        with self.workers.bar("Steps", count) as advance:
            while first < count:
                span, key = range(first, min(first + plan.window, count)), repr(("window", name, first))
                found = saved.pop(key, None)
                if found is None:
                    carried = {state: Carried(*np.array(own, dtype=float)) for state, own in states.items()}
                    horizon = plan.horizon(span, carried=carried, **totals_of(span, ledger))
                    kept = len(span) if span.stop == count or not plan.has_states else plan.window // 2
                    found = _solve_window(plan, horizon, span, kept, lambda text: advance(0, text))
                    self.journal.add([(key, found)])
                for record in found["steps"]:
                    ledger.enter(first, record)
                    first += 1
                states = found["states"]
                bounds.append(found["bound"])
                advance(len(found["steps"]))
        return Pass(ledger, _sum(np.array(bounds, dtype=float)), found["prices"])


def _solve_window(
    scheduling: Scheduling, horizon: Horizon, span: range, kept: int, show_gap: Callable[[str], None]
) -> Record:
    effort = max(LEAST_EFFORT, min(1.0, 24 / len(scheduling.steps)))
    search = replace(scheduling.search.for_step(span.start), effort=effort, show_gap=show_gap)
    try:
        if scheduling.commit:
            from gridceed.solvers.commitment import solve_committed

            plan, further = solve_committed(horizon, search, kept)
        else:
            plan, further = solve(horizon, search, kept), {}
    except InfeasibleError as error:
        if span.start and any(word in str(error) for word in ABOUT_STATES):
            hint = f"Only {scheduling.window} steps are planned at once, so a longer window may help."
            raise InfeasibleError(f"{error} {hint}") from None
        raise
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
    plan = solve(scheduling.horizon(range(step, step + 1), total_prices=prices), scheduling.search.for_step(step))
    return step_records(plan, 1)[0] | {"bound": plan.lower_bound}


def _sum(bounds: Floats) -> float | None:
    return None if np.isnan(bounds).any() else float(bounds.sum())
