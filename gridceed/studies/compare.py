"""Solvers compared fairly: seeded runs at an equal number of evaluations, against the optimum."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files.sheet import Source
from gridceed.model import checks
from gridceed.model.errors import ConvergenceError, InputError, listed, warn
from gridceed.solvers.interface import DEFAULT_EVALUATIONS
from gridceed.solvers.registry import METAHEURISTICS, name_of, resolve
from gridceed.studies.dispatch import percent_above, settings
from gridceed.studies.models import Model, prepare
from gridceed.studies.ranks import friedman, quade
from gridceed.studies.result import Result
from gridceed.studies.systems import BSource, is_net
from gridceed.studies.task import Goal, Search, Task
from gridceed.studies.workers import Journal, Workers

CURVE_POINTS = 60
TIE_DECIMALS = 6  # of the gap in percent: closer results are ties, as they differ only by rounding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    runs: pd.DataFrame
    summary: pd.DataFrame  # one row per system and solver
    optima: pd.DataFrame  # what the gaps are measured from, and whether it is proven
    ranks: pd.DataFrame  # each solver's mean rank; 1 is best
    tests: pd.DataFrame
    convergence: pd.DataFrame  # the median gap so far, by evaluations
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)


def compare(
    system: Any,
    solvers: Any = None,
    *,
    runs: int = 30,
    objective: str = "cost",
    weight: float | None = None,
    penalty: float | str | None = None,
    emission_cap: float | None = None,
    demand_mw: float | None = None,
    model: str | None = None,
    b: BSource | None = None,
    flow_limit: str | None = None,
    seed: int | None = 0,
    population: int | None = None,
    iterations: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    polish: bool = False,
    success_pct: float = 0.01,
    jobs: int = 1,
    scheduler: Any = None,
    out: Source | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each solver `runs` times on one system, or on a list or dict of them. Run k has the seed `seed + k`.

    solvers: names, objects or callables, in a list or a dict by label; all nine metaheuristics by default.
    iterations: turned into population × (iterations + 1) evaluations for all, as iterations differ in their cost.
    success_pct: a run succeeds when it ends within this many percent of the optimum.
    out: a folder where finished runs are saved, so that the same call resumes after an interruption.
    """
    started, goal = time.perf_counter(), Goal(objective, weight, penalty, emission_cap)
    checks.count("runs", runs)
    checks.number("success_pct", success_pct, least=0)
    base = Search.of("auto", seed or 0, polish, population, iterations, max_evaluations, time_limit)
    base = replace(base, budget=replace(base.budget, iterations=None, max_evaluations=base.budget.evaluations))
    given = _labelled(
        list(METAHEURISTICS) if solvers is None else solvers,
        "solver",
        lambda s: s if isinstance(s, str) else name_of(s),
    )
    searches = {label: replace(base, solver=resolve(solver)) for label, solver in given.items()}
    systems = _labelled(system, "system", lambda s: str(getattr(s, "name", "") or "system"))
    models = {label: prepare(each, demand_mw, model, b, flow_limit) for label, each in systems.items()}
    tasks = {label: goal.task(each.units, each.demand_mw) for label, each in models.items()}
    optima = pd.DataFrame([_optimum(label, models[label], tasks[label]) for label in models])

    items = [(name, solver, run) for name in models for solver in searches for run in range(runs)]
    shared = (models, tasks, searches)
    found = dict(Workers(jobs, scheduler, progress).map(_run, shared, items, "Runs", Journal(out, shared)))
    table = pd.DataFrame([{"system": s, "solver": a, "run": r, **found[k]} for k, (s, a, r) in enumerate(items)])
    curves, optimum = np.array(table.pop("curve").tolist()), table["system"].map(optima.set_index("system")["optimum"])
    table["gap_pct"] = [percent_above(value, best) for value, best in zip(table["value"], optimum, strict=True)]
    table["success"] = table["gap_pct"] <= success_pct
    _warn_of_unfair_runs(table, base.budget.evaluations)

    ranks, tests = _rank(table, list(searches))
    recorded = settings(next(iter(models.values())), goal, base) | {"solver": listed(searches, 99), "runs": runs}
    if len(models) > 1:
        recorded = {key: value for key, value in recorded.items() if key not in ("model", "demand_mw", "flow_limit")}
    return Comparison(
        runs=table,
        summary=_summary(table),
        optima=optima,
        ranks=ranks,
        tests=tests,
        convergence=_convergence(table, curves, optimum.to_numpy(), base.budget.evaluations),
        seconds=time.perf_counter() - started,
        settings=recorded | {"success_pct": success_pct},
    )


def _labelled(given: Any, what: str, label_of: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(given, Mapping) and not is_net(given):
        labelled = {str(label): item for label, item in given.items()}
    else:
        items = list(given) if isinstance(given, list | tuple) else [given]
        names = [label_of(item) for item in items]
        labels = [
            f"{name} #{names[: k + 1].count(name)}" if names.count(name) > 1 else name for k, name in enumerate(names)
        ]
        labelled = dict(zip(labels, items, strict=True))
    if not labelled:
        raise InputError(f"compare needs at least one {what}.")
    return labelled


def _optimum(label: str, model: Model, task: Task) -> dict[str, Any]:
    best = model.solve(task, Search(), detail=False)
    value = task.value(best.p)
    return {
        "system": label,
        "model": model.name,
        "demand_mw": model.demand_mw,
        "optimum": value,
        "status": best.status(value),
    }


def _checkpoints(evaluations: int) -> Any:
    return np.unique(np.linspace(0, evaluations, CURVE_POINTS + 1)[1:].round().astype(int))


def _run(
    shared: tuple[dict[str, Model], dict[str, Task], dict[str, Search]], item: tuple[str, str, int]
) -> dict[str, Any]:
    (models, tasks, searches), (system, solver, run) = shared, item
    task, search = tasks[system], searches[solver]
    search = search.for_step(run)
    marks = _checkpoints(search.budget.max_evaluations or DEFAULT_EVALUATIONS)
    started = time.perf_counter()
    try:
        outcome = models[system].solve(task, search, detail=False)
    except ConvergenceError:
        outcome = None
    curve = np.full(len(marks), np.nan)
    if outcome and outcome.history is not None and len(outcome.history):
        curve = np.append(np.nan, outcome.history[:, 1])[np.searchsorted(outcome.history[:, 0], marks, "right")]
    return {
        "seed": search.seed,
        "value": task.value(outcome.p) if outcome else np.nan,
        "cost": float(task.units.cost(outcome.p).sum()) if outcome else np.nan,
        "emission": float(task.units.emission(outcome.p).sum()) if outcome and task.units.has_emission else np.nan,
        "evaluations": (outcome.evaluations if outcome else None) or np.nan,
        "seconds": time.perf_counter() - started,
        "curve": curve,
    }


def _warn_of_unfair_runs(table: pd.DataFrame, evaluations: int) -> None:
    over, failed = table["solver"][table["evaluations"] > 1.05 * evaluations], table["solver"][table["value"].isna()]
    if len(over):
        warn(f"{listed(over.unique())} made more than the {evaluations} evaluations that the others had.")
    if len(failed):
        warn(f"{len(failed)} runs of {listed(failed.unique())} found no feasible dispatch. They rank last.")


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby(["system", "solver"], sort=False)
    value, gap = groups["value"], groups["gap_pct"]
    columns = {"best": value.min(), "mean": value.mean(), "worst": value.max(), "std": value.std()}
    columns |= {"q1": value.quantile(0.25), "median": value.median(), "q3": value.quantile(0.75)}
    columns |= {"best_gap_pct": gap.min(), "median_gap_pct": gap.median(), "success_rate": groups["success"].mean()}
    columns |= {"evaluations": groups["evaluations"].mean(), "seconds": groups["seconds"].median()}
    return pd.DataFrame(columns).reset_index()


def _rank(table: pd.DataFrame, solvers: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each run on each system is a block."""
    gaps = (
        table.pivot(index=["system", "run"], columns="solver", values="gap_pct")[solvers].to_numpy().round(TIE_DECIMALS)
    )
    gaps = np.nan_to_num(gaps, nan=2 * np.nanmax(np.abs(gaps), initial=1))
    tests = {"friedman": friedman(gaps), "quade": quade(gaps)}
    ranks = pd.DataFrame({"solver": solvers} | {name: test.ranks for name, test in tests.items()})
    rows = [(name, test.statistic, test.p_value) for name, test in tests.items()]
    return ranks.sort_values("friedman", kind="stable", ignore_index=True), pd.DataFrame(
        rows, columns=["test", "statistic", "p_value"]
    )


def _convergence(table: pd.DataFrame, curves: Any, optimum: Any, evaluations: int) -> pd.DataFrame:
    gaps = pd.DataFrame(
        [percent_above(curve, best) for curve, best in zip(curves, optimum, strict=True)],
        columns=_checkpoints(evaluations),
    )
    medians = gaps.groupby([table["system"], table["solver"]], sort=False).median()
    return (
        medians.reset_index()
        .melt(["system", "solver"], var_name="evaluations", value_name="median_gap_pct")
        .astype({"evaluations": int})
    )
