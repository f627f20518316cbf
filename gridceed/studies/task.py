"""The three parts of one solve: what is asked, who solves it, and what came out."""

import secrets
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model import checks
from gridceed.model.balance import Balance
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, InputError, warn
from gridceed.model.objectives import LEAST_EMISSION, Objective, make_objective
from gridceed.model.problem import Problem
from gridceed.model.units import Units
from gridceed.solvers import Budget, Exact, Solution
from gridceed.solvers.interface import Solver, is_proven
from gridceed.solvers.local import nearest_feasible
from gridceed.solvers.polish import polish
from gridceed.solvers.registry import name_of, resolve

CHEAP_BOUND_WORK = 100_000  # nodes × units


@dataclass(frozen=True)
class Goal:
    """The user's words for the objective. h depends on the demand, so each demand gets its own Task."""

    objective: str = "cost"
    weight: float | None = None
    penalty: float | str | None = None
    emission_cap: float | None = None

    def task(self, units: Units, demand_mw: float) -> "Task":
        if self.emission_cap is not None:
            checks.number("emission_cap", self.emission_cap)
            units.require_emission("emission_cap")
        objective = make_objective(units, demand_mw, self.objective, self.weight, self.penalty)
        return Task(units, objective, *units.window(), self.emission_cap)


@dataclass(frozen=True, eq=False)
class Task:
    """A Problem without its network."""

    units: Units
    objective: Objective
    lower: Floats
    upper: Floats
    emission_cap: float | None

    def problem(self, balance: Balance, limits: tuple[Floats, Floats] | None = None) -> Problem:
        return Problem(self.units, self.objective, balance, self.lower, self.upper, self.emission_cap, limits)

    def value(self, p: Floats) -> float:
        return self.objective.value(self.units, p)

    def cleanest(self) -> "Task":
        return replace(self, objective=LEAST_EMISSION, emission_cap=None)


@dataclass(frozen=True)
class Search:
    solver: Solver = field(default_factory=Exact)
    budget: Budget = field(default_factory=Budget)
    seed: int | None = None
    polish: bool = False

    @classmethod
    def of(cls, solver: str | Solver, seed: int | None, polish: bool, *limits: Any) -> "Search":
        """A random search without a seed draws one, so that the result can name it."""
        search = cls(resolve(solver), Budget(*limits), None if seed is None else checks.count("seed", seed, 0), polish)
        return search if search.is_exact or seed is not None else replace(search, seed=secrets.randbelow(2**31))

    @property
    def is_exact(self) -> bool:
        return isinstance(self.solver, Exact)

    @property
    def name(self) -> str:
        return name_of(self.solver)

    def for_step(self, k: int) -> "Search":
        """For the k-th run or time step."""
        return replace(self, seed=(self.seed or 0) + k)

    def run(self, problem: Problem, bound: bool = True) -> Solution:
        """The solver's dispatch, checked. With `bound`, another solver's gets the exact solver's cheap bound."""
        if self.is_exact:
            return self.solver(problem, self.budget, np.random.default_rng(0))
        problem.check_capacity()
        reference = _cheap_reference(problem) if bound else None
        found = self.solver(problem, self.budget, np.random.default_rng(self.seed))
        if not isinstance(found, Solution) or np.shape(found.p_mw) != problem.lower.shape:
            raise InputError(f"The solver {self.name} must return Solution(p_mw), with {len(problem.units)} outputs.")
        if not np.isfinite(found.p_mw).all():
            raise ConvergenceError(f"The solver {self.name} returned outputs that are not finite.")
        p, multipliers = self._feasible(problem, found.p_mw), None
        if self.polish:
            p, multipliers = polish(problem, p)
        lower_bound = reference.lower_bound if reference else None
        if reference and multipliers is None and is_proven(problem.objective.value(problem.units, p), lower_bound):
            multipliers = reference.multipliers
        history = np.array(problem.meter.history) if found.history is None else np.asarray(found.history, dtype=float)
        return Solution(p, found.evaluations or problem.evaluations or None, history, lower_bound, multipliers)

    def _feasible(self, problem: Problem, found: Floats) -> Floats:
        p, score = problem.scored(found)
        if score < problem.arrays.ceiling:
            return p
        nearest = nearest_feasible(problem, p)
        if nearest is None:
            raise ConvergenceError(
                f'{self.name} found no feasible dispatch. Give it more evaluations, or use solver="auto".'
            )
        if problem.emission_cap is not None:
            warn(
                f"{self.name} did not meet the emission cap. Its best dispatch was moved to the nearest one that does."
            )
        return nearest


def _cheap_reference(problem: Problem) -> Solution | None:
    try:
        return Exact(max(20, CHEAP_BOUND_WORK // len(problem.units)))(problem)
    except ConvergenceError:
        return None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved step as arrays. Network fields are None where the model does not give them."""

    p: Floats
    loss_mw: float
    fixed_injection_mw: float
    mismatch_mw: float
    is_local_optimum: bool = False
    lower_bound: float | None = None
    price: float | None = None
    emission_price: float | None = None
    evaluations: int | None = None
    history: Floats | None = None
    q: Floats | None = None  # of each unit
    vm: Floats | None = None  # at each node
    moved_mw: float | None = None
    buses: pd.DataFrame | None = None
    binding: pd.DataFrame | None = None

    def status(self, value: float) -> str:
        return "optimal" if is_proven(value, self.lower_bound) else "local" if self.is_local_optimum else "feasible"
