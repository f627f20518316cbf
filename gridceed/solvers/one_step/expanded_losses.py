"""One step in the model `ac`, by the solvers that take a loss formula.

They work on the losses' second-order expansion, which is refreshed from the AC power flow until the two agree. That
expansion bounds nothing, so this claims no more than a local optimum.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.core import Formulation
from gridceed.formulation.networks.ac import AcRows
from gridceed.formulation.networks.formula import island_balance
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import convex_units
from gridceed.powerflow.flow import divergence, operating_point, slack_errors, solve_flow, starting_flow
from gridceed.powerflow.sensitivity import Flow, Sensitivity
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.local_optimum import nearest_feasible, refine
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.restriction import restrict
from gridceed.solvers.settings import SolverSettings

CONSISTENT_MW = 1e-7
MAX_ROUNDS = 60
GLOBAL_ROUNDS = 5

Move = Callable[[Problem, Floats], Solution]


def on_expanded_losses(f: Formulation, settings: SolverSettings) -> Plan:
    return ExpandedLosses(f).solve(settings)


class ExpandedLosses:
    def __init__(self, f: Formulation, kept: Bools | None = None) -> None:
        assert isinstance(f.network, AcRows)
        self.f, self.rows, self.network = f, f.network, f.network.steps[0]
        self.restriction = restrict(f, 0, island_balance(self.network), kept=kept)
        self.problem = self.restriction.problem
        self.tolerance = CONSISTENT_MW * self.problem.smooth.precision

    def solve(self, settings: SolverSettings) -> Plan:
        flow = self.balanced_flow()
        if settings.is_auto:
            problem, flow, solution = self._optimise(self.problem, settings, flow)
        else:
            # One run, on the losses around the optimum; refreshing them then only rebalances its answer.
            problem, flow, _ = self._optimise(self.problem, SolverSettings.quick(), flow)
            run = settings.run(replace(problem))
            problem, flow, solution = self._iterate(
                problem, _refined if settings.polish else _rebalanced, run.p_mw, flow
            )
            solution = replace(solution, evaluations=run.evaluations, history=run.history)
        plan = self.restriction.on(problem.balance).plan(self.f, solution)
        point = operating_point(self.network, solution.p_mw, flow)
        for variables, values in ((self.rows.va, point.va), (self.rows.vm, point.vm), (self.rows.q, point.q)):
            plan.values[variables.index] = values
        return replace(plan, points=(point,))

    def settle(self, p: Floats) -> Floats:
        """p as the grid would run it: the slack takes the error, and what passes its limits goes to the others."""
        flow, lower, upper = self._flow(p, None), self.problem.lower, self.problem.upper
        if np.all((lower - self.tolerance <= flow.p) & (flow.p <= upper + self.tolerance)):
            return flow.p
        return self._iterate(self.problem, _rebalanced, np.clip(flow.p, lower, upper), flow)[2].p_mw

    def balanced_flow(self) -> Flow:
        """A flow that balances within the units' limits or, failing that, comes nearest to it."""
        lower, upper = self.problem.lower, self.problem.upper
        flow = starting_flow(self.network, lower, upper)
        if flow is None:
            raise divergence(self.network)
        p = np.clip(flow.p, lower, upper)
        for _ in range(MAX_ROUNDS):
            if np.all((lower <= flow.p) & (flow.p <= upper)):
                break
            moved = self.around(flow, self.problem).repair(p)
            if np.abs(moved - p).max() < 1e3 * self.tolerance:
                break
            p, flow = moved, self._flow(moved, flow)
        return flow

    def around(self, flow: Flow, problem: Problem) -> Problem:
        return replace(problem, balance=Sensitivity(self.network, flow).balance())

    def _optimise(self, problem: Problem, settings: SolverSettings, flow: Flow) -> tuple[Problem, Flow, Solution]:
        if problem.caps:  # whether a cap can be met is judged on the losses at the least emission
            cleanest = replace(problem, objective=(problem.caps[-1].curve,), caps=())
            _, flow, _ = self._optimise(cleanest, SolverSettings.quick(), flow)
        runs: list[Solution] = []
        settings = settings.for_rounds(GLOBAL_ROUNDS)

        def move(expanded: Problem, p: Floats) -> Solution:
            # Near-equal valve-point optima can swap places for ever, so the last rounds are local.
            settled = len(runs) > 1 and np.abs(runs[-1].p_mw - runs[-2].p_mw).max() < 1e-3 * np.abs(p).max()
            if runs and (settled or len(runs) >= GLOBAL_ROUNDS or convex_units(expanded.smooth).all()):
                local = refine(expanded, p)
                if local:
                    return local
            runs.append(settings.run(expanded))
            return runs[-1]

        problem, flow, solution = self._iterate(problem, move, None, flow)
        return problem, flow, replace(solution, evaluations=sum(run.evaluations or 0 for run in runs))

    def _iterate(self, problem: Problem, move: Move, p: Floats | None, flow: Flow) -> tuple[Problem, Flow, Solution]:
        """Move on refreshed losses until the dispatch stands still and the AC flow agrees with it."""
        flow = flow if p is None else self._flow(p, flow)
        p = flow.p if p is None else p
        for rounds in range(MAX_ROUNDS):
            problem = self.around(flow, problem)
            solution = move(problem, p)
            moved, p = np.abs(solution.p_mw - p).max(), solution.p_mw
            flow = self._flow(p, flow)
            still = moved <= 1e-5 * np.abs(p).max() or rounds > MAX_ROUNDS / 2
            if still and np.abs(slack_errors(self.network, p, flow)).max() < self.tolerance:
                return problem, flow, solution
        raise ConvergenceError(
            f"The dispatch and the AC power flow did not agree within {MAX_ROUNDS} rounds. The network may be near "
            'voltage collapse at this dispatch; model="opf" can move the voltages.'
        )

    def _flow(self, p: Floats, near: Flow | None) -> Flow:
        """The flow at p or, where that diverges, part of the way there from `near`."""
        for share in (1.0, 0.5, 0.25, 0.1) if near else (1.0,):
            flow = solve_flow(self.network, near.p + share * (p - near.p) if near else p, near)
            if flow:
                return flow
        if near is None:
            raise divergence(self.network)
        raise ConvergenceError(
            "The AC power flow converges at first, but diverges on the way to the optimum: with its voltage setpoints "
            'held, the network cannot carry that dispatch. model="opf" moves the voltages and keeps the limits.'
        )


def _refined(problem: Problem, p: Floats) -> Solution:
    return refine(problem, p) or _rebalanced(problem, p)


def _rebalanced(problem: Problem, p: Floats) -> Solution:
    repaired, score = problem.scored(p)
    balanced = repaired if score < problem.infeasible_above else nearest_feasible(problem, p)
    if balanced is None:
        raise InfeasibleError(
            'The dispatch cannot be rebalanced to the AC losses within its limits. Use solver="auto".'
        )
    return Solution(balanced)
