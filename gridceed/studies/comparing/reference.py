"""What the runs on one system are measured against, and what is kept of a run."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints, Json
from gridceed.formulation.horizon import Horizon
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.describing.fields import percent_above

CURVE_POINTS = 60


class Run(NamedTuple):
    """One that found no feasible dispatch has nothing but its seed and its time."""

    figures: dict[str, float]  # its cells of `Comparison.runs`
    p_mw: Floats  # its dispatch, or its front's best compromise
    curve: Floats  # its value so far, at each checkpoint
    front: Floats  # rows of (cost, emission)

    @classmethod
    def from_json(cls, saved: Json) -> "Run":
        figures, p_mw, curve, front = saved
        return cls(figures, np.array(p_mw, float), np.array(curve, float), np.array(front, float).reshape(-1, 2))


def checkpoints(evaluations: int) -> Ints:
    return np.unique(np.linspace(0, evaluations, CURVE_POINTS + 1)[1:].round().astype(int))


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference(ABC):
    """What `auto` has found. It holds nothing that differs between calls, as saved runs are filed under it."""

    sign: ClassVar[int]  # −1 where a greater value is better
    figures: ClassVar[tuple[str, ...]]  # of every run, even one that failed

    horizon: Horizon
    value: float
    bound: float | None  # no value is better
    status: str
    p_mw: Floats
    totals: dict[str, float]  # of that dispatch: cost, emission and loss_mw

    @abstractmethod
    def run(self, settings: SolverSettings) -> Run:
        """Raises `ConvergenceError` if it finds no feasible dispatch."""

    @abstractmethod
    def cells(self) -> dict[str, object]:
        """Its own cells of `Comparison.optima`."""

    def failed_run(self, settings: SolverSettings) -> Run:
        curve = np.full(len(checkpoints(settings.budget.evaluations)), np.nan)
        return Run(dict.fromkeys(self.figures, np.nan), np.zeros(0), curve, np.zeros((0, 2)))

    def gap_pct(self, values: Floats) -> Floats:
        return self.sign * percent_above(values, self.value) + 0.0

    def bound_gap_pct(self, values: Floats) -> Floats:
        return self.sign * percent_above(values, np.nan if self.bound is None else self.bound) + 0.0
