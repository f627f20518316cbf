"""One run of an algorithm of pymoo's on a Problem."""

import copy
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination

from gridceed.base.arrays import Floats
from gridceed.solvers.one_step.interface import DEFAULT_EVALUATIONS, Budget, Solution
from gridceed.solvers.one_step.problem import Problem, Scored

LEAST_RANGE_MW = 1e-6  # some algorithms divide by it. The repair takes a fixed output back
BEYOND_EVERY_DISPATCH = 1e6  # times the spread of the first population


class _Posed(PymooProblem):
    """Each population is repaired and evaluated in one call, and its members become the repaired ones.

    With one objective, the score itself ranks the infeasible ones last. With two, their violation is a constraint.
    """

    def __init__(
        self, problem: Problem, most_evaluations: int, rng: np.random.Generator, with_constraint: bool
    ) -> None:
        shape = {"n_var": len(problem.lower), "n_obj": problem.objective_count, "n_ieq_constr": int(with_constraint)}
        upper = np.maximum(problem.upper, problem.lower + LEAST_RANGE_MW)
        super().__init__(xl=problem.lower, xu=upper, vtype=float, **shape)
        self.problem, self.left, self.rng = problem, most_evaluations, rng
        self.best, self.least_score = problem.lower, np.inf
        self.last: Scored | None = None

    def _evaluate(self, x: Floats, out: dict[str, Floats], *args: object, **kwargs: object) -> None:
        out["X"], out["F"], violation = self._within_budget(x)
        if self.n_ieq_constr:
            out["G"] = violation

    def _within_budget(self, x: Floats) -> Scored:
        """An algorithm needs its whole generation back, so members beyond the budget become copies of the last."""
        if allowed := min(len(x), self.left):
            self.left -= allowed
            self.last = self._evaluated(x[:allowed])
        assert self.last is not None
        if allowed == len(x):
            return self.last
        source = np.where(np.arange(len(x)) < allowed, np.arange(len(x)), -1)
        return Scored._make(each[source] for each in self.last)

    def _evaluated(self, x: Floats) -> Scored:
        if self.n_obj == 2:
            return self.problem.with_objectives(x, self.rng)
        evaluated = self.problem.with_objective(x, self.rng)
        if evaluated.values[best := evaluated.values.argmin()] < self.least_score:
            self.best, self.least_score = evaluated.p_mw[best].copy(), evaluated.values[best]
        return evaluated


class _PosedForMoead(_Posed):
    """pymoo's MOEA/D takes no constraints, and weighs the objectives as they come: dollars against tonnes.

    So they are measured in the spread of the first population, and an infeasible dispatch lies beyond all others.
    """

    least: Floats | None = None
    spread: Floats

    def _evaluated(self, x: Floats) -> Scored:
        p_mw, values, violation = super()._evaluated(x)
        if self.least is None:
            self.least, spread = values.min(axis=0), np.ptp(values, axis=0)
            self.spread = np.where(spread > 0, spread, 1.0)
        scaled = (values - self.least) / self.spread
        if violation.any():
            scaled[violation > 0] = BEYOND_EVERY_DISPATCH * (1 + violation[violation > 0, None])
        return Scored(p_mw, scaled, violation)


def search(algorithm: Algorithm, problem: Problem, budget: Budget, rng: np.random.Generator) -> Solution:
    """The best dispatch of all that were tried or, for two objectives, those that the algorithm gives as its front."""
    most_evaluations, termination = _limits(budget)
    if isinstance(algorithm, MOEAD):
        posed: _Posed = _PosedForMoead(problem, most_evaluations, rng, with_constraint=False)
    else:
        posed = _Posed(problem, most_evaluations, rng, problem.objective_count == 2 and problem.has_constraints)
    algorithm, seed, deadline = copy.deepcopy(algorithm), int(rng.integers(1, 2**31)), budget.deadline()
    with _global_generator_seeded(seed):
        algorithm.setup(posed, termination=termination, seed=seed)
        algorithm.next()
        while algorithm.has_next() and posed.left and time.perf_counter() < deadline:
            algorithm.next()
    if problem.objective_count == 1:
        return Solution(posed.best)
    algorithm._set_optimum()  # it may have stopped within a generation
    return Solution(np.atleast_2d(algorithm.opt.get("X")))


def _limits(budget: Budget) -> tuple[int, Termination]:
    """Some algorithms follow a schedule, which they read from one of pymoo's own two terminations."""
    has_other_limit = budget.iterations is not None or budget.time_limit is not None
    most = budget.max_evaluations or (sys.maxsize if has_other_limit else DEFAULT_EVALUATIONS)
    if budget.iterations is None:
        return most, MaximumFunctionCallTermination(most)
    return most, MaximumGenerationTermination(budget.iterations + 1)  # it counts the first population too


@contextmanager
def _global_generator_seeded(seed: int) -> Iterator[None]:
    """CMA-ES and users' own operators draw from NumPy's. The caller gets it back as it was."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
