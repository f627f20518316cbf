"""Solvers compared fairly: seeded runs at an equal number of evaluations, against the optimum."""

import time
from dataclasses import replace

import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Json
from gridceed.base.errors import ConvergenceError, GridceedError, InputError, listed, warn
from gridceed.files.tables.sheet import Source
from gridceed.formulation.horizon import Horizon
from gridceed.model.goal import OBJECTIVES, EmissionCap, Extend, Penalty
from gridceed.options import with_shared_options
from gridceed.results.base import Arguments
from gridceed.results.comparison import FRONT, Comparison
from gridceed.solvers.one_step.interface import Budget
from gridceed.solvers.population import require_two_objectives
from gridceed.solvers.registry import METAHEURISTICS
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.arguments import Limits, SystemOptions, goal_of, recorded_settings
from gridceed.studies.comparing import tables
from gridceed.studies.comparing.exact_front import ExactFront
from gridceed.studies.comparing.labels import Demands, Solvers, Systems, labelled_solvers, labelled_systems
from gridceed.studies.comparing.optimum import Optimum
from gridceed.studies.comparing.reference import Reference, Run, checkpoints
from gridceed.studies.comparing.significance import significance
from gridceed.studies.comparing.tables import Place
from gridceed.studies.fronts.trade_off import checked_points
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import instant_of
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Scheduler, Workers
from gridceed.studies.systems import BSource

FOR_FRONTS = ("pymoo:nsga2", "pymoo:moead", "pymoo:spea2")
EXACT_POINTS = 100
OVERSPENT_ABOVE = 1.05  # times the evaluations allowed: a solver may finish its last generation
SAME_OVERLOAD_MW = 1e-3


@with_shared_options
def compare(
    system: Systems,
    solvers: Solvers | None = None,
    *,
    runs: int = 30,
    objective: str = "cost",
    weight: float | None = None,
    penalty: Penalty | None = None,
    emission_cap: EmissionCap | None = None,
    demand_mw: Demands | None = None,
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
    points: int | None = None,
) -> Comparison:
    """Run each solver several times at an equal number of evaluations, and measure the runs against the optimum.

    Parameters
    ----------
    system : pandapowerNet or Case, or a list or dict of them
        They are not changed.
    solvers : list or dict
        Names, objects or callables, in a list or by label. Default: all nine metaheuristics, or for fronts
        pymoo's NSGA-II, MOEA/D and SPEA2.
    runs : int
        For each solver and system. Run k has the seed `seed + k`.
    objective : str
        cost (the default), emission, combined or loss; or front, which compares two-objective solvers by their
        hypervolume and their IGD to the exact front.
    demand_mw : float, list or dict
        Total demand in MW, of every system. Of several, each system is studied at each. A dict gives some systems one
        by their names, and the others keep their own.
    points : int
        Of the exact front. Default: 100.
    iterations : int
        Turned into population × (iterations + 1) evaluations for all, as iterations differ in their cost.
    success_pct : float
        A run succeeds when it ends within this many percent of the optimum, or of the exact front's hypervolume.

    Returns
    -------
    Comparison
        Every run, a summary, rank tests, and each solver's best dispatch.
    """
    started = time.perf_counter()
    checks.count("runs", runs)
    checks.number("success_pct", success_pct, least=0)
    is_of_fronts = checks.choice("objective", objective, (*OBJECTIVES, FRONT)) == FRONT
    points = _exact_points(is_of_fronts, points, weight, penalty)
    budget = Budget(population, iterations, max_evaluations, time_limit)
    budget = replace(budget, iterations=None, max_evaluations=budget.evaluations)
    base = SolverSettings.of("auto", budget, seed=seed or 0, polish=polish, bound=bound)
    by_solver = _settings_by_solver(base, solvers, is_of_fronts)
    workers = Workers(jobs, scheduler, progress)
    shortage_prices = lost_load_price, reserve_shortfall_price
    minimised = "cost" if is_of_fronts else objective
    goal = goal_of(minimised, weight, penalty, emission_cap, pollutant, limits, extend, *shortage_prices)
    options = SystemOptions(
        model=model,
        b=b,
        flow_limit=flow_limit,
        reserve_mw=reserve_mw,
        outages=outage_list(outages, emergency_pct),
        taps=taps,
    )
    horizons = {
        label: instant_of(each, goal, replace(options, demand_mw=its_demand))
        for label, (each, its_demand) in labelled_systems(system, demand_mw).items()
    }
    references = _references(horizons, points, bound, workers)

    places = [Place(label, solver, run) for label in references for solver in by_solver for run in range(runs)]
    shared = (references, by_solver)
    saved = dict(workers.map(_run, shared, places, "Runs", Journal(out, shared)))
    finished = {place: Run.from_json(saved[k]) for k, place in enumerate(places)}

    recorded = recorded_settings(next(iter(horizons.values())), base) | {"solver": listed(by_solver, 99), "runs": runs}
    if len(horizons) > 1:
        recorded = {key: value for key, value in recorded.items() if key not in ("model", "demand_mw", "flow_limit")}
    recorded |= {"objective": objective, "success_pct": success_pct} | ({} if points is None else {"points": points})
    return _as_comparison(finished, references, recorded, started)


def _exact_points(is_of_fronts: bool, points: int | None, weight: float | None, penalty: Penalty | None) -> int | None:
    """None for one objective."""
    if not is_of_fronts:
        if points is not None:
            raise InputError(f"points belongs to the objective {FRONT!r}.")
        return None
    if weight is not None or penalty is not None:
        raise InputError(f"weight and penalty belong to the objective 'combined', not {FRONT!r}.")
    return EXACT_POINTS if points is None else checked_points(points)


def _settings_by_solver(base: SolverSettings, solvers: Solvers | None, is_of_fronts: bool) -> dict[str, SolverSettings]:
    """Only the reference gets a bound."""
    default = list(FOR_FRONTS if is_of_fronts else METAHEURISTICS)
    by_solver = {
        label: replace(base, solver=solver, bound=False, cheap_bound=False)
        for label, solver in labelled_solvers(default if solvers is None else solvers).items()
    }
    for settings in by_solver.values() if is_of_fronts else ():
        require_two_objectives(settings)
    return by_solver


def _references(
    horizons: dict[str, Horizon], points: int | None, bound: bool, workers: Workers
) -> dict[str, Reference]:
    """Of several systems, an error names the one that it is about."""
    references: dict[str, Reference] = {}
    for label, horizon in horizons.items():
        try:
            references[label] = (
                Optimum.of(horizon, bound) if points is None else ExactFront.of(horizon, points, bound, workers)
            )
        except GridceedError as error:
            error.args = (f"{label}: {error}",) if len(horizons) > 1 else error.args
            raise
    return references


def _run(shared: tuple[dict[str, Reference], dict[str, SolverSettings]], place: Place) -> Json:
    references, by_solver = shared
    reference, settings = references[place.system], by_solver[place.solver].for_step(place.run)
    started = time.perf_counter()
    try:
        run = reference.run(settings)
    except ConvergenceError:
        run = reference.failed_run(settings)
    figures = {"seed": settings.seed, **run.figures, "seconds": time.perf_counter() - started}
    return [figures, run.p_mw, run.curve, run.front]


def _as_comparison(
    runs: dict[Place, Run], references: dict[str, Reference], recorded: Arguments, started: float
) -> Comparison:
    table, evaluations = tables.runs_table(runs, references, recorded["success_pct"]), recorded["max_evaluations"]
    is_of_fronts = recorded["objective"] == FRONT
    _warn_of_unfair_runs(table, evaluations)
    ranks, tests, pairs = significance(table, is_of_fronts)
    exact = {(system,): each.front for system, each in references.items() if isinstance(each, ExactFront)}
    return Comparison(
        runs=table,
        summary=tables.summary_table(table, is_of_fronts),
        optima=tables.optima_table(references, recorded["objective"]),
        ranks=ranks,
        tests=tests,
        pairs=pairs,
        best=tables.best_table(runs, references),
        convergence=tables.convergence_table(runs, references, checkpoints(evaluations)),
        fronts=tables.fronts_table({place: run.front for place, run in runs.items()}) if is_of_fronts else None,
        exact_fronts=tables.fronts_table(exact) if is_of_fronts else None,
        seconds=time.perf_counter() - started,
        settings=recorded,
    )


def _warn_of_unfair_runs(table: pd.DataFrame, evaluations: int) -> None:
    over = table["solver"][table["evaluations"] > OVERSPENT_ABOVE * evaluations]
    failed = table["solver"][table["value"].isna()]
    if len(over):
        warn(f"{listed(over.unique())} made more than the {evaluations} evaluations that the others had.")
    if "overload_mw" in table and (table.groupby("system")["overload_mw"].std() > SAME_OVERLOAD_MW).any():
        warn("The runs differ in their overload_mw after outages, which their values and ranks leave out.")
    if len(failed):
        warn(f"{len(failed)} runs of {listed(failed.unique())} found no feasible dispatch. They rank last.")
