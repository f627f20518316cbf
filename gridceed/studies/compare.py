"""Solvers compared fairly: seeded runs at an equal number of evaluations, against the optimum."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats, Ints, Json
from gridceed.base.errors import ConvergenceError, InputError, listed, warn
from gridceed.files.tables.sheet import Source
from gridceed.formulation.horizon import Horizon
from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.options import with_shared_options
from gridceed.results.comparison import Comparison
from gridceed.solvers.auto import solve
from gridceed.solvers.one_step.interface import DEFAULT_EVALUATIONS, Budget, Solver
from gridceed.solvers.registry import METAHEURISTICS, name_of, resolve
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.arguments import Limits, SystemOptions, goal_of, recorded_settings
from gridceed.studies.checking.own_plans import judged
from gridceed.studies.describing.fields import optimality, percent_above
from gridceed.studies.describing.outages import security_fields, warn_of_outages
from gridceed.studies.describing.ranks import friedman, quade
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import instant_of
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Scheduler, Workers
from gridceed.studies.security import solve_secured
from gridceed.studies.systems import BSource, Studied, as_system, is_net

Labelled = TypeVar("Labelled")

CURVE_POINTS = 60
SAME_OVERLOAD_MW = 1e-3
TIE_DECIMALS = 6  # of the gap in percent: closer results are ties, as they differ only by rounding


@with_shared_options
def compare(
    system: Studied | Sequence[Studied] | Mapping[str, Studied],
    solvers: Sequence[str | Solver] | Mapping[str, str | Solver] | None = None,
    *,
    runs: int = 30,
    objective: str = "cost",
    weight: float | None = None,
    penalty: Penalty | None = None,
    emission_cap: EmissionCap | None = None,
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
    scheduler: Scheduler | None = None,
    out: Source | None = None,
    progress: bool | None = None,
    pollutant: str | None = None,
    limits: Limits | None = None,
    extend: Extend | None = None,
    reserve_mw: float | None = None,
    bound: bool = False,
    outages: Outages | None = None,
    emergency_pct: float | None = None,
    taps: bool = False,
    lost_load_price: float | None = None,
    reserve_shortfall_price: float | None = None,
) -> Comparison:
    """Run each solver several times at an equal number of evaluations, and measure the runs against the optimum.

    Parameters
    ----------
    system : pandapowerNet or Case, or a list or dict of them
        They are not changed.
    solvers : list or dict
        Names, objects or callables, in a list or by label. Default: all nine metaheuristics.
    runs : int
        For each solver and system. Run k has the seed `seed + k`.
    iterations : int
        Turned into population × (iterations + 1) evaluations for all, as iterations differ in their cost.
    success_pct : float
        A run succeeds when it ends within this many percent of the optimum.

    Returns
    -------
    Comparison
        Every run, a summary, and rank tests.
    """
    started = time.perf_counter()
    checks.count("runs", runs)
    checks.number("success_pct", success_pct, least=0)
    budget = Budget(population, iterations, max_evaluations, time_limit)
    budget = replace(budget, iterations=None, max_evaluations=budget.evaluations)
    base = SolverSettings.of("auto", budget, seed=seed or 0, polish=polish, bound=bound)
    goal = goal_of(
        objective, weight, penalty, emission_cap, pollutant, limits, extend, lost_load_price, reserve_shortfall_price
    )
    options = SystemOptions(
        demand_mw=demand_mw,
        model=model,
        b=b,
        flow_limit=flow_limit,
        reserve_mw=reserve_mw,
        outages=outage_list(outages, emergency_pct),
        taps=taps,
    )
    given = _labelled(list(METAHEURISTICS) if solvers is None else solvers, "solver", _solver_label)
    by_solver = {
        label: replace(base, solver=resolve(solver), bound=False, cheap_bound=False) for label, solver in given.items()
    }
    systems = _labelled(system, "system", _system_label)
    horizons = {label: instant_of(as_system(each), goal, options) for label, each in systems.items()}
    optima = pd.DataFrame([_optimum(label, horizon, bound) for label, horizon in horizons.items()])

    items = [(name, solver, run) for name in horizons for solver in by_solver for run in range(runs)]
    shared = (horizons, by_solver)
    by_item = dict(Workers(jobs, scheduler, progress).map(_run, shared, items, "Runs", Journal(out, shared)))
    table = pd.DataFrame([{"system": s, "solver": a, "run": r, **by_item[k]} for k, (s, a, r) in enumerate(items)])
    curves = np.array(table.pop("curve").tolist())
    optimum = table["system"].map(optima.set_index("system")["optimum"])
    table["gap_pct"] = [percent_above(value, best) for value, best in zip(table["value"], optimum, strict=True)]
    bounds = table["system"].map(optima.set_index("system")["lower_bound"]).astype(float)
    table["bound_gap_pct"] = [percent_above(value, least) for value, least in zip(table["value"], bounds, strict=True)]
    table["success"] = table["gap_pct"] <= success_pct
    _warn_of_unfair_runs(table, base.budget.evaluations)

    ranks, tests = _rank(table, list(by_solver))
    recorded = recorded_settings(next(iter(horizons.values())), base) | {"solver": listed(by_solver, 99), "runs": runs}
    if len(horizons) > 1:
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


def _solver_label(solver: str | Solver) -> str:
    return solver if isinstance(solver, str) else name_of(solver)


def _system_label(system: Studied) -> str:
    return str(system) if isinstance(system, str | os.PathLike) else str(getattr(system, "name", "") or "system")


def _labelled(
    given: Labelled | Sequence[Labelled] | Mapping[str, Labelled], what: str, label_of: Callable[[Labelled], str]
) -> dict[str, Labelled]:
    if isinstance(given, Mapping) and not is_net(given):
        labelled = {str(label): item for label, item in given.items()}
    else:
        items: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
        names = [label_of(item) for item in items]
        labels = [
            f"{name} #{names[: k + 1].count(name)}" if names.count(name) > 1 else name for k, name in enumerate(names)
        ]
        labelled = dict(zip(labels, items, strict=True))
    if not labelled:
        raise InputError(f"compare needs at least one {what}.")
    return labelled


def _optimum(label: str, horizon: Horizon, bound: bool) -> dict[str, object]:
    best = solve_secured(horizon, SolverSettings(bound=bound)).plan
    records, operation, findings = judged(best)
    warn_of_outages(security_fields(operation, records, findings).get("outages"), horizon.enforces_outages)
    proof = optimality(records, best.lower_bound)
    about: dict[str, object] = {"system": label, "model": horizon.model.name, "demand_mw": horizon.steps[0].demand_mw}
    return about | {
        "optimum": float(records.objective_value[0]),
        "status": proof["status"],
        "lower_bound": proof["lower_bound"],
    }


def _checkpoints(evaluations: int) -> Ints:
    return np.unique(np.linspace(0, evaluations, CURVE_POINTS + 1)[1:].round().astype(int))


def _run(shared: tuple[dict[str, Horizon], dict[str, SolverSettings]], item: tuple[str, str, int]) -> Json:
    (horizons, by_solver), (system, solver, run) = shared, item
    horizon, settings = horizons[system], by_solver[solver].for_step(run)
    marks = _checkpoints(settings.budget.max_evaluations or DEFAULT_EVALUATIONS)
    started = time.perf_counter()
    figures = dict.fromkeys(("value", "cost", "emission", "evaluations"), np.nan)
    curve = np.full(len(marks), np.nan)
    with suppress(ConvergenceError):
        plan = solve(horizon, settings)
        (records, _, findings), units = judged(plan), horizon.steps[0].units
        emissions = dict(zip(units.pollutants, records.emissions[0].tolist(), strict=True))
        figures["value"] = float(records.objective_value[0])
        figures["cost"] = float(records.cost[0])
        figures["emission"] = emissions.get(units.pollutant_named(horizon.goal.pollutant) or "", np.nan)
        figures["evaluations"] = plan.evaluations or np.nan
        figures |= {"overload_mw": findings[0].overload_mw} if findings else {}
        if plan.history is not None and len(plan.history):
            curve = np.append(np.nan, plan.history[:, 1])[np.searchsorted(plan.history[:, 0], marks, "right")]
    return {"seed": settings.seed, **figures, "seconds": time.perf_counter() - started, "curve": curve}


def _warn_of_unfair_runs(table: pd.DataFrame, evaluations: int) -> None:
    over = table["solver"][table["evaluations"] > 1.05 * evaluations]
    failed = table["solver"][table["value"].isna()]
    if len(over):
        warn(f"{listed(over.unique())} made more than the {evaluations} evaluations that the others had.")
    if "overload_mw" in table and (table.groupby("system")["overload_mw"].std() > SAME_OVERLOAD_MW).any():
        warn("The runs differ in their overload_mw after outages, which their values and ranks leave out.")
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


def _convergence(table: pd.DataFrame, curves: Floats, optimum: Floats, evaluations: int) -> pd.DataFrame:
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
