"""The trade-off between cost and emission."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model import checks
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError
from gridceed.solvers.interface import Solver
from gridceed.studies.dispatch import Dispatch, settings, solve
from gridceed.studies.models import Model, prepare
from gridceed.studies.result import Result, hidden
from gridceed.studies.systems import BSource
from gridceed.studies.task import Goal, Search
from gridceed.studies.workers import Workers

METHODS = ("weights", "caps")
MAX_POINTS = 10_000
SAME = 1e-9  # relative difference below which two points are one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """The non-dominated points, from the least emission to the least cost."""

    points: pd.DataFrame
    p_mw: pd.DataFrame  # point × unit
    best: Dispatch  # the fuzzy best compromise
    method: str
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
    dispatches: tuple[Dispatch, ...] = hidden(())


def pareto(
    system: Any,
    *,
    points: int = 21,
    method: str = "weights",
    penalty: float | str | None = None,
    emission_cap: float | None = None,
    demand_mw: float | None = None,
    model: str | None = None,
    b: BSource | None = None,
    flow_limit: str | None = None,
    solver: str | Solver = "auto",
    seed: int | None = None,
    population: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    polish: bool = False,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Front:
    """Trace the front, and pick the fuzzy best compromise of Abdullah 2019.

    "weights" minimises w·F + (1 − w)·h·E at even w, as the papers do. "caps" minimises cost under even emission caps,
    which also reaches the parts of the front that are not convex. Limits on a search apply to each point.
    """
    started = time.perf_counter()
    checks.number("points", checks.count("points", points, least=2), 2, MAX_POINTS)
    if checks.choice("method", method, METHODS) == "caps" and penalty is not None:
        raise InputError("penalty belongs to the method 'weights'; caps need no price.")
    search = Search.of(solver, seed, polish, population, iterations, max_evaluations, time_limit)
    prepared, workers = prepare(system, demand_mw, model, b, flow_limit), Workers(jobs, scheduler, progress)
    prepared.units.require_emission("A front")

    def solve_all(goals: list[Goal]) -> list[Dispatch]:
        found = dict(
            workers.map(_solve_point, (prepared, search, demand_mw is not None), list(enumerate(goals)), "Points")
        )
        return [found[k] for k in range(len(goals))]

    if method == "weights":
        found = solve_all([Goal("combined", k / (points - 1), penalty, emission_cap) for k in range(points)])
    else:
        cleanest, cheapest = solve_all(
            [Goal(objective, emission_cap=emission_cap) for objective in ("emission", "cost")]
        )
        caps = np.linspace(cleanest.emission or 0, max(cheapest.emission or 0, cleanest.emission or 0), points)[1:-1]
        found = [cleanest, *solve_all([Goal(emission_cap=float(cap)) for cap in caps]), cheapest]

    kept = [found[k] for k in non_dominated(np.array([(point.cost, point.emission) for point in found]))]
    columns = ("weight", "emission_cap", "cost", "emission", "loss_mw", "gap_pct")
    table = pd.DataFrame(
        [[getattr(point, column) for column in columns] for point in kept], columns=columns, dtype=float
    )
    table["status"], table["membership"] = (
        [point.status for point in kept],
        membership(table[["cost", "emission"]].to_numpy()),
    )
    best = int(table["membership"].to_numpy().argmax())
    recorded = settings(
        prepared, replace(Goal(penalty=penalty, emission_cap=emission_cap), objective="combined"), search
    )
    del recorded["objective"]
    return Front(
        points=table.assign(best=table.index == best),
        p_mw=pd.DataFrame([point.p_mw.to_numpy() for point in kept], columns=list(prepared.units.names)),
        best=kept[best],
        method=method,
        seconds=time.perf_counter() - started,
        settings={"method": method, "points": points, **recorded},
        dispatches=tuple(kept),
    )


def _solve_point(shared: tuple[Model, Search, bool], item: tuple[int, Goal]) -> Dispatch:
    model, search, scaled = shared
    return solve(model, item[1], search, scaled)


def non_dominated(values: Floats) -> list[int]:
    """The rows of (cost, emission) that no other beats, one of each, by rising emission."""
    margin = SAME * np.abs(values).max(axis=0)
    kept: list[int] = []
    for k in np.lexsort(values.T):
        if not kept or values[k, 0] < values[kept[-1], 0] - margin[0]:
            if kept and values[k, 1] <= values[kept[-1], 1] + margin[1]:
                kept.pop()
            kept.append(int(k))
    return kept


def membership(values: Floats) -> Floats:
    """Abdullah 2019, eqs. 12 and 13: 1 at each objective's best and 0 at its worst, summed and normalised."""
    span = np.ptp(values, axis=0)
    each = np.where(span > 0, (values.max(axis=0) - values) / np.where(span > 0, span, 1), 1)
    return each.sum(axis=1) / each.sum()
