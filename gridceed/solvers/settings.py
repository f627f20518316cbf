"""Who solves, and for how long."""

import secrets
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gridceed.base import checks, deadline
from gridceed.base.arrays import Floats
from gridceed.base.caching import ByContent
from gridceed.base.errors import ConvergenceError, InputError, warn
from gridceed.solvers.exact.branch_and_bound import Exact
from gridceed.solvers.one_step.interface import Budget, Solution, Solver, is_proven
from gridceed.solvers.one_step.local_optimum import nearest_feasible
from gridceed.solvers.one_step.polish import polish
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.registry import name_of, resolve

CHEAP_BOUND_WORK = 100_000  # nodes × units
CHEAP_BOUND_SHARE = 0.3  # of the time limit
NODES_PER_ROUND = 20_000  # on an approximated network no bound is claimed, so a longer proof would buy little

_references = ByContent[Solution](8)


@dataclass(frozen=True)
class SolverSettings:
    solver: Solver = field(default_factory=Exact)
    budget: Budget = field(default_factory=Budget)
    seed: int | None = None
    polish: bool = False
    bound: bool = False  # on the AC network too
    cheap_bound: bool = True  # for a named solver's answer, where the network is exact
    effort: float = 1.0  # of the search for valve points over a horizon
    gap_pct: float | None = None  # at which a search among integers is good enough
    explains: bool = True  # whether the cause of a failure is sought

    @classmethod
    def of(
        cls, solver: str | Solver, budget: Budget, *, seed: int | None, polish: bool, bound: bool
    ) -> "SolverSettings":
        """A random search without a seed draws one, so that the result can name it."""
        seed = None if seed is None else checks.count("seed", seed, 0)
        settings = cls(resolve(solver), budget, seed, bool(polish), bool(bound))
        return settings if settings.is_auto or seed is not None else replace(settings, seed=secrets.randbelow(2**31))

    @classmethod
    def quick(cls) -> "SolverSettings":
        """For a plan that only serves as a start."""
        return cls(Exact(200), effort=0.1)

    @property
    def is_auto(self) -> bool:
        return isinstance(self.solver, Exact)

    @property
    def name(self) -> str:
        return name_of(self.solver)

    def for_step(self, k: int) -> "SolverSettings":
        """For the k-th run or time step."""
        return replace(self, seed=(self.seed or 0) + k)

    def for_time_left(self) -> "SolverSettings":
        """With no more time than the deadline leaves."""
        if self.budget.time_limit is None:
            return self
        return replace(self, budget=replace(self.budget, time_limit=deadline.left()))

    def for_share_of_time(self, share: float) -> "SolverSettings":
        limit = self.budget.time_limit
        return replace(self, budget=replace(self.budget, time_limit=None if limit is None else share * limit))

    def for_planning(self) -> "SolverSettings":
        """For the plan that a named solver then follows."""
        return SolverSettings(effort=self.effort / 10, gap_pct=self.gap_pct)

    def for_rounds(self, rounds: int) -> "SolverSettings":
        """The exact search for one of several rounds on an approximated network."""
        if not isinstance(self.solver, Exact):
            return self
        return replace(self.for_share_of_time(1 / rounds), solver=Exact(min(self.solver.max_nodes, NODES_PER_ROUND)))

    def run(self, problem: Problem, bound: bool = False) -> Solution:
        """The solver's dispatch, checked. With `bound`, another solver's gets the exact solver's cheap bound."""
        if self.is_auto:
            return self.solver(problem, self.budget, np.random.default_rng(0))
        problem.check_capacity()
        reference = _cheap_reference(problem) if bound else None
        solution = self.answer(problem)
        p, multipliers = self._feasible(problem, solution.p_mw), None
        if self.polish:
            p, multipliers = polish(problem, p)
        lower_bound = reference.lower_bound if reference else None
        if reference and multipliers is None and is_proven(problem.value(p), lower_bound):
            multipliers = reference.multipliers
        history = (
            np.array(problem.meter.history) if solution.history is None else np.asarray(solution.history, dtype=float)
        )
        return Solution(p, solution.evaluations or problem.evaluations or None, history, lower_bound, multipliers)

    def answer(self, problem: Problem) -> Solution:
        """As a named solver gives it: finite outputs of one dispatch or, for two objectives, of several."""
        asked = self.budget.time_limit
        budget = self.budget if asked is None else replace(self.budget, time_limit=deadline.granted(asked))
        solution = self.solver(problem, budget, np.random.default_rng(self.seed))
        self._check_shape(np.shape(solution.p_mw) if isinstance(solution, Solution) else (), problem)
        if not np.isfinite(solution.p_mw).all():
            raise ConvergenceError(f"The solver {self.name} returned outputs that are not finite.")
        return solution

    def _check_shape(self, shape: tuple[int, ...], problem: Problem) -> None:
        count = len(problem.units)
        is_one, is_front = shape == (count,), shape[1:] == (count,)
        must = f"The solver {self.name} must return Solution(p_mw), with {count} outputs"
        if problem.objective_count == 1 and not is_one:
            advice = ' One that gives a front belongs in pareto(method="population") or compare(objective="front").'
            raise InputError(f"{must}.{advice * is_front}")
        if problem.objective_count == 2 and not is_front:
            advice = ' One that gives a single dispatch traces a front by the method "weights" or "caps".'
            raise InputError(f"{must} in a row for each dispatch of its front.{advice * is_one}")

    def _feasible(self, problem: Problem, outputs: Floats) -> Floats:
        p, score = problem.scored(outputs)
        if score < problem.infeasible_above:
            return p
        nearest = nearest_feasible(problem, p)
        if nearest is None:
            raise ConvergenceError(
                f'{self.name} found no feasible dispatch. Give it more evaluations, or use solver="auto".'
            )
        if problem.caps:
            warn(
                f"{self.name} did not meet the emission cap or the reserve. Its dispatch was moved to the nearest "
                "one that does."
            )
        return nearest


def _cheap_reference(problem: Problem) -> Solution | None:
    """Further runs of a problem get the same again, unless the clock had cut its search short."""
    search = partial(Exact(max(20, CHEAP_BOUND_WORK // len(problem.units))), problem)
    try:
        with deadline.share(CHEAP_BOUND_SHARE):
            return _references.get(
                (problem.compiled, problem.lower, problem.upper), search, lambda: not deadline.is_over()
            )
    except ConvergenceError:
        return None
