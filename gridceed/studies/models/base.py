"""What a study can ask of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gridceed.model.block import Block, BlockSolution
from gridceed.model.compiled import Floats
from gridceed.model.problem import Problem
from gridceed.model.units import Units
from gridceed.studies.task import Outcome, Search, Task

if TYPE_CHECKING:
    from gridceed.grid.system import Grid


@dataclass(frozen=True, eq=False)
class Model(ABC):
    units: Units
    demand_mw: float
    grid: Grid | None

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def solve(self, task: Task, search: Search, detail: bool = True) -> Outcome:
        """Without `detail`, what only a single dispatch shows is skipped: bus prices, and a metaheuristic's bound."""

    @abstractmethod
    def evaluate(self, p: Floats) -> tuple[Outcome, Floats]:
        """These outputs as they are, and how much one MW of each changes the mismatch."""

    # A horizon joins its steps' blocks in one program.

    @abstractmethod
    def block(self, task: Task) -> Block: ...

    @abstractmethod
    def problem_at(self, task: Task, solution: BlockSolution) -> Problem:
        """The task with the network approximated around this solution."""

    @abstractmethod
    def outcome_of(self, solution: BlockSolution) -> Outcome: ...

    def at_demand(self, demand_mw: float) -> Self:
        return replace(self, demand_mw=demand_mw) if self.grid is None else self.on(self.grid.at_demand(demand_mw))

    def on(self, grid: Any) -> Self:
        """On the same network with another loading."""
        return replace(self, grid=grid, demand_mw=grid.demand_mw)

    @property
    def net_demand(self) -> Floats:
        return np.array([self.demand_mw]) if self.grid is None else self.grid.net_demand
