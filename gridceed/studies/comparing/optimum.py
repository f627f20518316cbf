"""Runs for one objective, against its optimum."""

from dataclasses import dataclass

import numpy as np

from gridceed.formulation.horizon import Horizon
from gridceed.formulation.records import StepRecords
from gridceed.solvers.auto import solve
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.checking.own_plans import judged
from gridceed.studies.comparing.reference import Reference, Run, checkpoints
from gridceed.studies.describing.fields import optimality
from gridceed.studies.describing.outages import security_fields, warn_of_outages
from gridceed.studies.describing.shortage import warn_of_shortage
from gridceed.studies.security import solve_secured


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum(Reference):
    sign = 1
    figures = ("value", "cost", "emission", "loss_mw", "evaluations")

    @classmethod
    def of(cls, horizon: Horizon, bound: bool) -> "Optimum":
        best = solve_secured(horizon, SolverSettings(bound=bound)).plan
        records, operation, findings = judged(best)
        warn_of_outages(security_fields(operation, records, findings).get("outages"), horizon.enforces_outages)
        warn_of_shortage(operation)
        proof = optimality(records, best.lower_bound)
        return cls(
            horizon=horizon,
            value=float(records.objective_value[0]),
            bound=proof["lower_bound"],
            status=proof["status"],
            p_mw=records.p[0],
            totals=_totals(horizon, records),
        )

    def cells(self) -> dict[str, object]:
        return {"lower_bound": self.bound}

    def run(self, settings: SolverSettings) -> Run:
        plan = solve(self.horizon, settings)
        records, _, findings = judged(plan)
        figures = {"value": float(records.objective_value[0]), **_totals(self.horizon, records)}
        figures["evaluations"] = plan.evaluations or np.nan
        figures |= {"overload_mw": findings[0].overload_mw} if findings else {}
        evaluations, best = np.reshape(() if plan.history is None else plan.history, (-1, 2)).T
        reached = np.searchsorted(evaluations, checkpoints(settings.budget.evaluations), "right")
        return Run(figures, records.p[0], np.append(np.nan, best)[reached], np.zeros((0, 2)))


def _totals(horizon: Horizon, records: StepRecords) -> dict[str, float]:
    emissions = dict(zip(horizon.steps[0].units.pollutants, records.emissions[0].tolist(), strict=True))
    emission = emissions.get(horizon.pollutant or "", np.nan)
    return {"cost": float(records.cost[0]), "emission": emission, "loss_mw": float(records.loss_mw[0])}
