"""A two-objective solver, whose one run gives a whole front.

It gets the Problem that a named solver would get for the least cost. Each dispatch that it returns then takes the way
of a named solver's answer, through the same methods, by a stand-in that answers with that dispatch.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError, collected_warnings, listed, warn
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.solvers.along_a_plan import needs_no_search
from gridceed.solvers.auto import solve_task, solve_unexplained
from gridceed.solvers.exact import Exact
from gridceed.solvers.metaheuristics.loop import Metaheuristic
from gridceed.solvers.one_step.interface import Budget, Solution
from gridceed.solvers.one_step.local_optimum import nearest_feasible, squared_distance
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.pymoo.adapter import Pymoo
from gridceed.solvers.settings import SolverSettings
from gridceed.solvers.task import Task
from gridceed.solvers.working_range import is_cut

SCOUTED_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)  # of the cost


class Population(NamedTuple):
    p_mw: Floats  # dispatch × unit, each different
    evaluations: int | None
    tried: list[tuple[int, Floats]]  # as in `Meter`, if it was asked for


@dataclass(frozen=True, eq=False)
class Replay:
    """The stand-in for a solver that has run already."""

    name: str
    p_mw: Floats

    def __call__(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> Solution:
        """The study moves an infeasible dispatch only between its zones. If that fails, a search takes it across."""
        if problem.violation(self.p_mw) and nearest_feasible(problem, problem.repair(self.p_mw)) is None:
            return Solution(SolverSettings.quick().run(replace(problem, objective=(squared_distance(self.p_mw),))).p_mw)
        return Solution(self.p_mw)


@dataclass
class _Scout:
    """The stand-in that keeps the Problem, and answers with a quick optimum of cost and emission at a weight."""

    weight: float
    price: float
    name: str = "auto"
    problem: Problem | None = None

    def __call__(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> Solution:
        self.problem, (cost, emission) = problem, problem.cost_and_emission
        weighed = (cost * self.weight, emission * ((1 - self.weight) * self.price))
        return SolverSettings.quick().run(replace(problem, objective=weighed))


def require_two_objectives(settings: SolverSettings) -> None:
    """Of the solvers that have a name. Any other shows it when it runs."""
    solver = settings.solver
    is_pymoos = isinstance(solver, Pymoo) and solver.kind is not None and solver.objective_count == 1
    if is_pymoos or isinstance(solver, Exact | Metaheuristic):
        raise InputError(
            f"A front from one run needs a solver for two objectives, and {settings.name} has one. "
            "Give pymoo:nsga2, pymoo:moead, pymoo:spea2 or your own."
        )


class PopulationSearch:
    """`horizon` minimises the cost, and has a plan. `price` is the mean cost of a unit of emission along its front."""

    def __init__(self, horizon: Horizon, price: float, settings: SolverSettings) -> None:
        self.horizon, self.price, self.settings = horizon, price, settings

    def __reduce__(self) -> tuple[type, tuple[Horizon, float, SolverSettings]]:
        """A worker formulates it again."""
        return type(self), (self.horizon, self.price, self.settings)

    def run(self, keeps_tried: bool = False) -> Population:
        problem = replace(self._problem(), objective_count=2)
        _warn_of_held_decisions(self._task.f, self.settings.name)
        problem.meter.tried = [] if keeps_tried else None
        with deadline.limited(self.settings.budget.time_limit):
            solution = self.settings.answer(problem)
        if not len(solution.p_mw):
            raise ConvergenceError(f"The solver {self.settings.name} returned no dispatch.")
        different = np.unique(problem.repair(solution.p_mw), axis=0)
        return Population(different, solution.evaluations or problem.evaluations or None, problem.meter.tried or [])

    def settled(self, p_mw: Floats) -> Plan:
        """It does not depend on which others were settled before."""
        return solve_task(self._task.apart(self._by(Replay(self.settings.name, p_mw))))

    @cached_property
    def _task(self) -> Task:
        """With what is worked out once for all dispatches: the positions, the least overload, and the relaxed plan."""
        task = Task(formulate(_in_range_of_both_ends(self.horizon)), self._by(_Scout(1.0, self.price)))
        if (following := _after_scouting(task)).f is not task.f:
            _after_scouting(following)
        return following

    def _problem(self) -> Problem:
        """A run is not repeated for each lazy row, so those that bind along the front are sought first."""
        task, scouts = self._task, [self._task.settings.solver]
        for weight in SCOUTED_WEIGHTS if task.f.lazy_rules else ():
            scouts.append(scout := _Scout(weight, self.price))
            task = _after_scouting(task.apart(self._by(scout)))
        problems = [scout.problem for scout in scouts if isinstance(scout, _Scout) and scout.problem is not None]
        if not problems:
            raise ConvergenceError(f"No plan was found around which {self.settings.name} could search.")
        return problems[-1]

    def _by(self, stand_in: Replay | _Scout) -> SolverSettings:
        return replace(self.settings, solver=stand_in, polish=False, bound=False, cheap_bound=False)


def _after_scouting(task: Task) -> Task:
    """On the formulation that its plan ends with, unless that holds the choices of a search, which are made anew."""
    with collected_warnings(), suppress(ConvergenceError, InfeasibleError):  # a scout's plan is no result
        plan = solve_task(task)
        holds_choices = plan.relaxed is not None and not needs_no_search(plan.relaxed, task.envelopes)
        return task if plan.formulation is task.f or holds_choices else Task(plan.formulation, task.settings)
    return task


def _warn_of_held_decisions(f: Formulation, name: str) -> None:
    decisions = {"lost load": f.lost_load, "reserve shortfall": f.reserve_shortfall, "taps and shunts": f.positions}
    if held := [words for words, variables in decisions.items() if variables is not None]:
        warn(
            f"{name} chooses the outputs alone, and may miss a part of the front, since this is held as for the least "
            f"cost: {listed(held)}."
        )


def _in_range_of_both_ends(horizon: Horizon) -> Horizon:
    """With working ranges that hold back neither the cleanest dispatch nor the cheapest."""
    for goal in (replace(horizon.goal, objective="emission"), horizon.goal) if is_cut(horizon) else ():
        end = Horizon.instant(horizon.steps[0], goal, horizon.model)
        horizon = solve_unexplained(end, SolverSettings.quick()).formulation.horizon
    return horizon
