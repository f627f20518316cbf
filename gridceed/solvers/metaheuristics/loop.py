"""The compiled loop that all algorithms share. An algorithm supplies its parameters and one iteration's move."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats, Records
from gridceed.base.compiled import kernel
from gridceed.solvers.metaheuristics.draws import Stream, stream_of
from gridceed.solvers.metaheuristics.swarm import Swarm, empty_swarm, evaluate, scatter
from gridceed.solvers.one_step.interface import DEFAULT_EVALUATIONS, Budget, Solution
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.scoring import VIOLATION_MEASURES, CompiledProblem

UNLIMITED = 2**62
SLICE_SECONDS = 0.02  # compiled code is left this often, so that Ctrl-C and the time limit act

Presets = dict[str, dict[str, Any]]  # by paper: values of the algorithm's fields, each of its own type
Parameters = Any  # a record of the algorithm's, by name
Move = Callable[[CompiledProblem, Swarm, Parameters, Stream], None]
Loop = Callable[..., int]


def parameter(default: float, least: float, most: float, meaning: str) -> Any:
    """A parameter of the move, which reads it by name."""
    return field(default=default, metadata={"range": (least, most), "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Metaheuristic:
    """Settings common to all algorithms. A study's own `population` and limits take precedence.

    spread: stop when the population's objectives differ by less than this share of the best (Ramli 2020).
    violation: how infeasible dispatches are ranked, by "sum", "mean" or "count" (Zaoui 2022).
    """

    name: ClassVar[str]
    title: ClassVar[str]
    move: ClassVar[Move]
    presets: ClassVar[Presets]  # the first is also called "paper"

    population: int = 30
    iterations: int | None = None
    spread: float = 0.0
    violation: str = "sum"

    def __post_init__(self) -> None:
        Budget(self.population, self.iterations)
        checks.number("spread", self.spread, least=0)
        checks.choice("violation measure", self.violation, VIOLATION_MEASURES)
        for item in fields(self):
            if item.metadata:
                label, value = f"{self.name}'s {item.name}", getattr(self, item.name)
                checks.number(label, value, *item.metadata["range"])
                if item.type is int:
                    checks.count(label, value, least=0)

    @classmethod
    def preset(cls, name: str = "paper", **changes: Any) -> Self:
        """The algorithm with a paper's own settings."""
        checks.choice(f"preset of {cls.name}", name, ["paper", *cls.presets])
        return cls(**{**cls.presets.get(name, next(iter(cls.presets.values()))), **changes})

    def __call__(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> Solution:
        swarm = empty_swarm(budget.population or self.population, problem)
        iterations = budget.iterations or (None if budget.max_evaluations else self.iterations)
        by_clock = not (iterations or budget.max_evaluations) and budget.time_limit is not None
        tally = swarm.tally[0]
        tally["iterations"] = iterations or UNLIMITED
        tally["max_evaluations"] = budget.max_evaluations or (
            UNLIMITED if iterations or by_clock else DEFAULT_EVALUATIONS
        )
        tally["spread"], tally["measure"] = self.spread, VIOLATION_MEASURES.index(self.violation)
        # Backwards, or Numba would warn that it takes a subclass's record for its parent's.
        names = [item.name for item in reversed(fields(self)) if item.metadata]
        given = np.array([tuple(getattr(self, name) for name in names)], [(name, np.float64) for name in names])
        advance = partial(_loop_around(type(self).move), problem.compiled, swarm, given)

        with stream_of(rng) as stream:
            advance(stream, np.empty((0, 2)))  # which compiles it, before the clock starts
            deadline, length, parts = budget.deadline(), 1, []
            while not tally["done"]:
                started, history = time.perf_counter(), np.empty((length, 2))
                if by_clock and budget.time_limit:
                    tally["progress"] = min(1.0, 1 - (deadline - started) / budget.time_limit)
                parts.append(history[: advance(stream, history)])
                tally["done"] |= time.perf_counter() >= deadline
                length = int(length * min(max(SLICE_SECONDS / (time.perf_counter() - started), 1), 32))
        history = np.concatenate(parts)
        return Solution(swarm.best, int(tally["evaluations"]), history[history[:, 1] < problem.infeasible_above])


@cache
def _loop_around(move: Move) -> Loop:
    """Each has a name of its own, since machine code that is loaded from the cache is found by name."""

    def advance(problem: CompiledProblem, swarm: Swarm, given: Records, rng: Stream, history: Floats) -> int:
        """Run until `history` is full or a limit is met. Returns the rows written: evaluations and best score."""
        tally = swarm.tally[0]
        for row in range(len(history)):
            if tally["evaluations"] == 0:
                for i in range(len(swarm.f)):
                    scatter(swarm, swarm.x[i], rng)
                    swarm.f[i] = evaluate(problem, swarm, swarm.x[i], rng)
            else:
                used = max(tally["evaluations"] / tally["max_evaluations"], tally["iteration"] / tally["iterations"])
                tally["progress"] = max(tally["progress"], used)
                move(problem, swarm, given[0], rng)
                tally["iteration"] += 1
            history[row, 0], history[row, 1] = tally["evaluations"], tally["best"]
            least, most = math.inf, -math.inf
            for value in swarm.f:
                least, most = min(least, value), max(most, value)
            gathered = most < problem.infeasible_above and most - least < tally["spread"] * abs(least)
            is_spent = tally["evaluations"] >= tally["max_evaluations"] or tally["iteration"] >= tally["iterations"]
            if gathered or is_spent:
                tally["done"] = 1
            if tally["done"]:
                return row + 1
        return len(history)

    advance.__qualname__ = f"advance.{move.__module__}.{move.__qualname__}"
    return kernel(advance)
