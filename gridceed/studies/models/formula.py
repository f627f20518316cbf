"""The models `lossless` and `b`, on a case or a network."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridceed.model.balance import Balance, formula_balance
from gridceed.model.block import Block, BlockSolution
from gridceed.model.compiled import Floats
from gridceed.model.losses import BCoefficients
from gridceed.model.problem import Problem
from gridceed.solvers.prices import prices
from gridceed.studies.models.base import Model
from gridceed.studies.task import Outcome, Search, Task


@dataclass(frozen=True, eq=False)
class FormulaModel(Model):
    b: BCoefficients | None
    b00_by_island: Floats | None = None

    @property
    def name(self) -> str:
        return "lossless" if self.b is None else "b"

    @cached_property
    def balance(self) -> Balance:
        if self.grid is None:
            return formula_balance(np.zeros(len(self.units), np.int64), self.net_demand, np.ones(1), self.b)
        islands, group = np.unique(self.grid.unit_island, return_inverse=True)
        per_demand = self.grid.island_per_demand[islands]
        b00 = None if self.b00_by_island is None else self.b00_by_island[islands]
        return formula_balance(group.astype(np.int64), self.net_demand[islands], per_demand, self.b, b00)

    def solve(self, task: Task, search: Search, detail: bool = True) -> Outcome:
        problem = task.problem(self.balance)
        found = search.run(problem, bound=detail)
        price, emission_price = prices(problem, found.p_mw, found.multipliers)
        return replace(
            self.evaluate(found.p_mw)[0],
            is_local_optimum=found.multipliers is not None,
            lower_bound=None if found.lower_bound is None else min(found.lower_bound, task.value(found.p_mw)),
            price=price,
            emission_price=emission_price,
            evaluations=found.evaluations,
            history=found.history,
        )

    def evaluate(self, p: Floats) -> tuple[Outcome, Floats]:
        loss = 0.0 if self.b is None else float(self.b.loss_mw(p))
        short = self.balance.shortfall(p)
        fixed = 0.0 if self.grid is None else self.demand_mw - self.net_demand[np.unique(self.grid.unit_island)].sum()
        return Outcome(p, loss, float(fixed), -float(short[np.abs(short).argmax()])), -self.balance.jacobian(p).sum(
            axis=0
        )

    def block(self, task: Task) -> Block:
        from gridceed.solvers.program import balance_block

        return balance_block(self.balance, self._base)

    def problem_at(self, task: Task, solution: BlockSolution) -> Problem:
        return task.problem(self.balance)

    def outcome_of(self, solution: BlockSolution) -> Outcome:
        price = float(solution.row_multipliers @ self.balance.per_demand / self._base)
        return replace(self.evaluate(solution.p)[0], is_local_optimum=True, price=price)

    @property
    def _base(self) -> float:
        return float(np.clip(np.median(np.abs(self.units.p_max)), 1e-3, 100))
