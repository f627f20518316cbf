"""Working through a profile: step by step where nothing ties the steps, else in windows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, InfeasibleError
from gridceed.solvers.exact.search import cap_error
from gridceed.studies.horizon import Horizon, at_step, priced
from gridceed.studies.steps import Ledger, Record, Steps, record
from gridceed.studies.task import Task
from gridceed.studies.workers import Journal, Workers

LEAST_EFFORT = 0.03
PRICE_ROUNDS = 20
CAP_USED = 1e-6  # a price is good enough when it leaves less than this share of the cap unused


class Solved(NamedTuple):
    ledger: Ledger
    bound: float | None  # on the sum of the steps' hourly objectives
    emission_price: float | None


@dataclass(frozen=True, eq=False)
class Roller:
    steps: Steps
    window: int
    workers: Workers
    journal: Journal

    def solve(self, emission_cap: float | None) -> Solved:
        if emission_cap is None:
            return self._pass(0.0)._replace(emission_price=None)
        return self._windows(0.0, emission_cap) if len(self.steps) <= self.window else self._by_price(emission_cap)

    def _pass(self, price: float) -> Solved:
        """The whole profile with this price on emission; an infinite one asks for the least emission."""
        if self.steps.base.units.has_ramps:
            return self._windows(price, None)
        ledger, items = Ledger(len(self.steps)), [(price, t) for t in range(len(self.steps))]
        for t, found in self.workers.map(_solve_step, self.steps, items, "Steps", self.journal):
            ledger.enter(t, found)
        return Solved(ledger, _total(ledger["bound"]), price)

    def _windows(self, price: float, emission_cap: float | None) -> Solved:
        total, ledger, saved = len(self.steps), Ledger(len(self.steps)), dict(self.journal.read())
        first, p_prev, bounds = 0, self.steps.base.units.p_prev, []
        with self.workers.bar("Steps", total) as advance:
            while first < total:
                key = repr(("window", price, first))
                found = saved.pop(key, None)
                if found is None:
                    found = self._window(first, p_prev, price, emission_cap)
                    self.journal.add([(key, found)])
                for step in found["steps"]:
                    ledger.enter(first, step)
                    first += 1
                p_prev = ledger["p"][first - 1]
                bounds.append(found["bound"])
                advance(len(found["steps"]))
        return Solved(ledger, _total(np.array(bounds, dtype=float)), found["emission_price"])

    def _window(self, first: int, p_prev: Floats, price: float, emission_cap: float | None) -> Record:
        steps = self.steps
        span = range(first, min(first + self.window, len(steps)))
        kept = len(span) if span.stop == len(steps) else self.window // 2
        models = [steps.model(t) for t in span]
        tasks = [steps.task(model) for model in models]
        solved, labels = [_with_price(task, price) for task in tasks], [steps.label(t) for t in span]
        horizon = Horizon(models, solved, labels, p_prev, steps.profile.step_hours, emission_cap)
        effort = max(LEAST_EFFORT, min(1.0, 24 / len(steps)) * (1 if steps.search.is_exact else 0.1))
        try:
            plan = horizon.plan(effort, steps.search.budget.time_limit)
        except InfeasibleError as error:
            hint = f" Only {self.window} steps are planned at once, so a longer window may help." if first else ""
            raise InfeasibleError(f"{error}{hint * ('ramp' in str(error))}") from None
        outcomes = horizon.outcomes(plan, kept, steps.search, first)
        value = sum(task.value(outcome.p) for task, outcome in zip(solved, outcomes, strict=False))
        return {
            "steps": [record(*step) for step in zip(models, tasks, outcomes, strict=False)],
            "bound": horizon.lower_bound(kept, value, is_first=first == 0),
            "emission_price": plan.emission_price + price,
        }

    def _by_price(self, cap: float) -> Solved:
        """A cap on a horizon too long for one program: the least price on emission that meets it, by regula falsi."""
        hours, units = self.steps.profile.step_hours, self.steps.base.units
        bounds = []

        def attempt(price: float) -> tuple[Solved, float]:
            found = self._pass(price)
            if found.bound is not None and price < np.inf:
                bounds.append(found.bound - price * cap / hours)
            return found, float(found.ledger["emission"].sum() * hours - cap)

        free, over = attempt(0.0)
        if over <= 0:
            return free
        best, under = attempt(np.inf)
        if under > 0:
            raise cap_error(cap, cap + under, units.emission_unit, proven=False, per=" over the horizon")
        # The price is scale·s / (1 − s), which puts both of these ends at a finite s.
        scale = (
            abs(float((best.ledger["objective_value"] - free.ledger["objective_value"]).sum())) * hours / (over - under)
        )
        ends, weights, last = [0.0, 1.0], [over, under], -1
        for _ in range(PRICE_ROUNDS):
            if -under <= CAP_USED * abs(cap) or ends[1] - ends[0] < 1e-5:
                break
            s = (ends[0] * weights[1] - ends[1] * weights[0]) / (weights[1] - weights[0])
            found, excess = attempt(scale * s / (1 - s))
            side = int(excess <= 0)
            weights[1 - side] *= 0.5 if side == last else 1  # the Illinois rule
            ends[side], weights[side], last = s, excess, side
            if side:
                best, under = found, excess
        finite = best.emission_price if best.emission_price != np.inf else None
        return Solved(best.ledger, max(bounds, default=None), finite)


def _solve_step(steps: Steps, item: tuple[float, int]) -> Record:
    price, t = item
    model = steps.model(t)
    try:
        task = steps.task(model)
        # A formula's bound is cheap, and the detail of a network is not kept.
        outcome = model.solve(
            _with_price(task, price), steps.search.for_step(t), detail=model.name in ("b", "lossless")
        )
    except (InfeasibleError, ConvergenceError) as error:
        raise at_step(steps.label(t), error) from None
    return record(model, task, outcome)


def _with_price(task: Task, price: float) -> Task:
    return task.cleanest() if price == np.inf else priced(task, price)


def _total(bounds: Floats) -> float | None:
    return None if np.isnan(bounds).any() else float(bounds.sum())
