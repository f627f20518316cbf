"""Runs for two objectives, against the exact front."""

import time
from dataclasses import dataclass

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import InputError
from gridceed.formulation.horizon import Horizon
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.comparing.reference import Reference, Run, checkpoints
from gridceed.studies.describing.front import as_front, warn_of_front
from gridceed.studies.fronts.ends import ends_of
from gridceed.studies.fronts.indicators import Scale, non_dominated
from gridceed.studies.fronts.placing import by_adaptive_caps
from gridceed.studies.fronts.population import by_population
from gridceed.studies.fronts.trade_off import TradeOff, values_of
from gridceed.studies.running.workers import Workers

FROM_WEAKEST = ("feasible", "local", "optimal")


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactFront(Reference):
    """Its value is its hypervolume, and its dispatch its best compromise."""

    sign = -1
    figures = ("value", "hypervolume", "igd", "points", "cost", "emission", "loss_mw", "evaluations")

    scale: Scale
    front: Floats  # rows of (cost, emission)

    @classmethod
    def of(cls, horizon: Horizon, points: int, bound: bool, workers: Workers) -> "ExactFront":
        started = time.perf_counter()
        trade_off = TradeOff(horizon, SolverSettings(bound=bound), scaled=False)
        ends = ends_of(trade_off, workers)
        if (scale := ends.scale) is None:
            raise InputError("There is no front to compare with: the cheapest dispatch is also the cleanest.")
        solved = by_adaptive_caps(trade_off, ends, points, workers)
        front = as_front(trade_off, solved, ends, {"method": "adaptive"}, started)
        warn_of_front(front, horizon)
        values = values_of(front.dispatches)
        return cls(
            horizon=horizon,
            value=scale.hypervolume(values),
            bound=front.hypervolume_bound,
            status=min(front.points["status"], key=FROM_WEAKEST.index),
            p_mw=front.best._operation.p[0],
            totals=_totals(front.best),
            scale=scale,
            front=values,
        )

    def cells(self) -> dict[str, object]:
        return {"lower_bound": None, "hypervolume_bound": self.bound, "points": len(self.front)}

    def run(self, settings: SolverSettings) -> Run:
        started = time.perf_counter()
        trade_off, alone = TradeOff(self.horizon, settings, scaled=False), Workers(progress=False)
        settled, population = by_population(trade_off, self.scale, alone, keeps_tried=True)
        front = as_front(trade_off, settled, None, {"method": "population"}, started)
        values = values_of(front.dispatches)
        figures = dict.fromkeys(("value", "hypervolume"), self.scale.hypervolume(values))
        figures |= {"igd": self.scale.igd(values, self.front), "points": len(values), **_totals(front.best)}
        figures["evaluations"] = population.evaluations or np.nan
        if front.best.overload_mw is not None:
            figures["overload_mw"] = max(point.overload_mw or 0.0 for point in front.dispatches)
        curve = self._hypervolume_so_far(population.tried, checkpoints(settings.budget.evaluations))
        return Run(figures, front.best._operation.p[0], curve, values)

    def _hypervolume_so_far(self, tried: list[tuple[int, Floats]], marks: Ints) -> Floats:
        """Of all feasible dispatches that were tried, since only the solver knows which of them it keeps."""
        calls = np.searchsorted([evaluations for evaluations, _ in tried], marks, "right")
        archive, curve = np.zeros((0, 2)), np.full(len(marks), np.nan)
        for mark, (first, end) in enumerate(zip([0, *calls[:-1]], calls, strict=True)):
            archive = np.vstack([archive, *(values for _, values in tried[first:end])])
            if len(archive):
                archive = archive[non_dominated(archive)]
                curve[mark] = self.scale.hypervolume(archive)
        return curve


def _totals(point: Dispatch) -> dict[str, float]:
    assert point.emission is not None
    return {"cost": point.cost, "emission": point.emission, "loss_mw": point.loss_mw}
