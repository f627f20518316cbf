"""The model `ac`: AC power flow with the voltage setpoints held.

The solver works on the losses' second-order expansion, which is refreshed from the AC solution until the two agree.
That expansion bounds nothing, so this model never claims more than a local optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridceed.grid.flow import Flow, branch_loss_mw, cold_start, slack_plan, solve_flow, starting_flow, unit_reactive
from gridceed.grid.opf import AcProgram
from gridceed.grid.sampling import divergence
from gridceed.grid.sensitivity import Sensitivity
from gridceed.grid.system import Grid
from gridceed.model.block import Block, BlockSolution
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, InfeasibleError
from gridceed.model.objectives import Objective
from gridceed.model.pieces import is_convex
from gridceed.model.problem import Problem
from gridceed.solvers import Exact, Solution
from gridceed.solvers.local import nearest_feasible, refine
from gridceed.solvers.prices import prices
from gridceed.studies.models.base import Model
from gridceed.studies.models.formula import FormulaModel
from gridceed.studies.task import Outcome, Search, Task

CONSISTENT_MW = 1e-7
MAX_ROUNDS = 60
GLOBAL_ROUNDS = 5
NODES_PER_ROUND = 20_000  # no bound is claimed here, so a longer proof would buy little

Step = Callable[[Problem, Floats], Solution]


@dataclass(frozen=True, eq=False)
class AcModel(Model):
    grid: Grid

    @property
    def name(self) -> str:
        return "ac"

    @cached_property
    def program(self) -> AcProgram:
        return AcProgram.of(self.grid, enforced=False)

    def solve(self, task: Task, search: Search, detail: bool = True) -> Outcome:
        flow = self._start(task)
        if search.is_exact:
            problem, flow, found = self._optimise(task, search, flow)
        else:
            # One run, on the losses around the optimum; refreshing them then only rebalances its answer.
            problem, flow, _ = self._optimise(task, Search(Exact(200)), flow)
            run = search.run(task.problem(problem.balance), bound=False)
            problem, flow, found = self._iterate(task, _refined if search.polish else _rebalanced, run.p_mw, flow)
            found = replace(found, evaluations=run.evaluations, history=run.history)
        price, emission_price = prices(problem, found.p_mw, found.multipliers)
        return replace(
            self._outcome(found.p_mw, flow),
            is_local_optimum=found.multipliers is not None,
            price=price,
            emission_price=emission_price,
            evaluations=found.evaluations,
            history=found.history,
        )

    def settle(self, task: Task, p: Floats) -> Floats:
        """p as the grid would run it: the slack takes the error, and what passes its limits goes to the others."""
        flow = self._flow(p, None)
        if np.all((task.lower - CONSISTENT_MW <= flow.p) & (flow.p <= task.upper + CONSISTENT_MW)):
            return flow.p
        return self._iterate(task, _rebalanced, np.clip(flow.p, task.lower, task.upper), flow)[2].p_mw

    def evaluate(self, p: Floats) -> tuple[Outcome, Floats]:
        flow = solve_flow(self.grid, p)
        if flow is None:
            raise divergence(self.grid)
        return self._outcome(p, flow), 1 - Sensitivity(self.grid, flow).loss_gradient

    def block(self, task: Task) -> Block:
        flow = starting_flow(self.grid, task.lower, task.upper)
        voltages = (flow.va, flow.vm) if flow else cold_start(self.grid, self.grid.proportional(task.lower, task.upper))
        return self.program.block(*voltages)

    def problem_at(self, task: Task, solution: BlockSolution) -> Problem:
        return task.problem(Sensitivity(self.grid, self._flow_of(solution)).balance())

    def outcome_of(self, solution: BlockSolution) -> Outcome:
        outcome = self._outcome(solution.p, self._flow_of(solution))
        return replace(outcome, is_local_optimum=True, price=self.program.demand_price(solution))

    def check_far_demand(self, lower: Floats, upper: Floats) -> None:
        """Refuse a demand that the units miss by more than losses, or loads that sag with voltage, could explain."""
        balance = FormulaModel(self.units, self.demand_mw, self.grid, None).balance
        sags = (self.grid.shape[:, 0, 0] < 1).any() or self.grid.shunt_mw.any()
        margin = 0.2 * np.abs(balance.constant)
        if np.any(balance.shortfall(upper) > margin * sags) or np.any(balance.shortfall(lower) < -margin):
            Task(self.units, Objective(), lower, upper, None).problem(balance).check_capacity()

    def _start(self, task: Task) -> Flow:
        """A flow that balances within the limits or, failing that, comes nearest to it."""
        self.check_far_demand(task.lower, task.upper)
        flow = starting_flow(self.grid, task.lower, task.upper)
        if flow is None:
            raise divergence(self.grid)
        p = np.clip(flow.p, task.lower, task.upper)
        for _ in range(MAX_ROUNDS):
            if np.all((task.lower <= flow.p) & (flow.p <= task.upper)):
                break
            moved = task.problem(Sensitivity(self.grid, flow).balance()).repair(p)
            if np.abs(moved - p).max() < 1e-4:
                break
            p, flow = moved, self._flow(moved, flow)
        return flow

    def _optimise(self, task: Task, search: Search, flow: Flow) -> tuple[Problem, Flow, Solution]:
        if task.emission_cap is not None:  # whether the cap can be met is judged on the losses at the least emission
            flow = self._optimise(task.cleanest(), Search(Exact(200)), flow)[1]
        runs: list[Solution] = []
        search = inner_search(search, GLOBAL_ROUNDS)

        def step(problem: Problem, p: Floats) -> Solution:
            # Near-equal valve-point optima can swap places for ever, so the last rounds are local.
            settled = len(runs) > 1 and np.abs(runs[-1].p_mw - runs[-2].p_mw).max() < 1e-3 * np.abs(p).max()
            if runs and (settled or len(runs) >= GLOBAL_ROUNDS or is_convex(problem.smooth)):
                local = refine(problem, p)
                if local:
                    return Solution(local.p, multipliers=local.multipliers)
            runs.append(search.run(problem))
            return runs[-1]

        problem, flow, found = self._iterate(task, step, None, flow)
        return problem, flow, replace(found, evaluations=sum(run.evaluations or 0 for run in runs))

    def _iterate(self, task: Task, step: Step, p: Floats | None, flow: Flow) -> tuple[Problem, Flow, Solution]:
        """Take steps on refreshed losses until the dispatch stands still and the AC flow agrees with it."""
        flow = flow if p is None else self._flow(p, flow)
        p = flow.p if p is None else p
        for rounds in range(MAX_ROUNDS):
            problem = task.problem(Sensitivity(self.grid, flow).balance())
            found = step(problem, p)
            moved, p = np.abs(found.p_mw - p).max(), found.p_mw
            flow = self._flow(p, flow)
            still = moved < 1e-5 * np.abs(p).max() or rounds > MAX_ROUNDS / 2
            if still and np.abs(self._slack_errors(p, flow)).max() < CONSISTENT_MW:
                return problem, flow, found
        raise ConvergenceError(
            f"The dispatch and the AC power flow did not agree within {MAX_ROUNDS} rounds. The network may be near "
            'voltage collapse at this dispatch; model="opf" can move the voltages.'
        )

    def _flow(self, p: Floats, near: Flow | None) -> Flow:
        """The flow at p or, where that diverges, part of the way there from `near`."""
        for share in (1.0, 0.5, 0.25, 0.1) if near else (1.0,):
            flow = solve_flow(self.grid, near.p + share * (p - near.p) if near else p, near)
            if flow:
                return flow
        if near is None:
            raise divergence(self.grid)
        raise ConvergenceError(
            "The AC power flow converges at first, but diverges on the way to the optimum: with its voltage setpoints "
            'held, the network cannot carry that dispatch. model="opf" moves the voltages and keeps the limits.'
        )

    def _flow_of(self, solution: BlockSolution) -> Flow:
        flow = self.program.flow(solution)
        if flow is None:
            raise divergence(self.grid)
        return flow

    def _slack_errors(self, p: Floats, flow: Flow) -> Floats:
        grid = self.grid
        served = np.isin(grid.network.island[grid.machines.slack_node], grid.unit_island)
        return (slack_plan(grid, p) - flow.slack_mw)[served]

    def _outcome(self, p: Floats, flow: Flow) -> Outcome:
        errors, loss = self._slack_errors(p, flow), branch_loss_mw(self.grid, flow)
        network = self.grid.network
        if network.angles.names:
            network.angles.warn_if_passed(pd.Series(np.degrees(flow.va[network.bus_node]), network.buses))
        fixed = float(self.demand_mw + loss + errors.sum() - p.sum())
        mismatch = float(errors[np.abs(errors).argmax()])
        return Outcome(p, loss, fixed, mismatch, q=unit_reactive(self.grid, flow), vm=flow.vm)


def inner_search(search: Search, rounds: int) -> Search:
    """The exact search for one of several rounds on an approximated network."""
    if not isinstance(search.solver, Exact):
        return search
    limit = search.budget.time_limit
    budget = replace(search.budget, time_limit=None if limit is None else limit / rounds)
    return replace(search, solver=Exact(min(search.solver.max_nodes, NODES_PER_ROUND)), budget=budget)


def _refined(problem: Problem, p: Floats) -> Solution:
    local = refine(problem, p)
    return Solution(local.p, multipliers=local.multipliers) if local else _rebalanced(problem, p)


def _rebalanced(problem: Problem, p: Floats) -> Solution:
    repaired, score = problem.scored(p)
    found = repaired if score < problem.arrays.ceiling else nearest_feasible(problem, p)
    if found is None:
        raise InfeasibleError(
            'The dispatch cannot be rebalanced to the AC losses within its limits. Use solver="auto".'
        )
    return Solution(found)
