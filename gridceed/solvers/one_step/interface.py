"""A solver is any callable `(problem, budget, rng) -> Solution`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InfeasibleError
from gridceed.solvers.one_step.problem import Problem

DEFAULT_EVALUATIONS = 30_000
OPTIMAL_GAP = 1e-8


@dataclass(frozen=True)
class Budget:
    """When to stop: at the first limit met. With no limit at all, a search makes 30,000 evaluations.

    Attributes
    ----------
    population, iterations, max_evaluations : int
        As the user gave them, or None.
    time_limit : float
        In seconds, or None.
    """

    population: int | None = None
    iterations: int | None = None
    max_evaluations: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        for name, least in (("population", 4), ("iterations", 1), ("max_evaluations", 1)):
            if getattr(self, name) is not None:
                checks.count(name, getattr(self, name), least)
        if self.time_limit is not None:
            checks.number("time_limit", self.time_limit, least=0)

    @property
    def evaluations(self) -> int:
        """The limit on evaluations, for a solver that counts nothing else."""
        if self.max_evaluations is None and self.iterations is not None:
            return (self.population or 30) * (self.iterations + 1)
        return self.max_evaluations or DEFAULT_EVALUATIONS

    def deadline(self) -> float:
        """The `time.perf_counter` value at which a run that starts now must stop."""
        return math.inf if self.time_limit is None else time.perf_counter() + self.time_limit


@dataclass(frozen=True, eq=False)
class Solution:
    """Only `p_mw` is required. The study repairs and checks it, and finds the bound where none is given.

    Attributes
    ----------
    p_mw : ndarray
        The outputs in MW, in the problem's order. For two objectives it has a row for each dispatch of the front.
    evaluations : int
        Dispatches that were tried. Default: the problem's own count.
    history : ndarray
        Rows of (evaluations, best value so far). Default: the problem's own record.
    lower_bound : float
        No dispatch has a lower objective.
    multipliers : ndarray
        At a local optimum: one per balance equation, then one per cap, then one per limit.
    """

    p_mw: Floats
    evaluations: int | None = None
    history: Floats | None = None
    lower_bound: float | None = None
    multipliers: Floats | None = None


class Unexplained(InfeasibleError):
    """No solution was found, and the limit to blame is still to be sought. `finding` is what to say if none is."""

    def __init__(self, finding: str = "") -> None:
        super().__init__(finding)
        self.finding = finding


Solver = Callable[[Problem, Budget, np.random.Generator], Solution]


def is_proven(value: float, bound: float | None) -> bool:
    return bound is not None and value - bound <= OPTIMAL_GAP * abs(value)
