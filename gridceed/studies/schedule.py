"""A dispatch for each step of a profile."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gridceed.files.profiles import read_profile
from gridceed.files.sheet import Source
from gridceed.model import checks
from gridceed.model.case import Case
from gridceed.model.errors import InputError
from gridceed.solvers.interface import Solver, is_proven
from gridceed.studies.dispatch import percent_above, settings
from gridceed.studies.models import prepare
from gridceed.studies.result import Result, hidden
from gridceed.studies.rolling import Roller
from gridceed.studies.steps import Ledger, Steps, load_band
from gridceed.studies.systems import BSource, Net
from gridceed.studies.task import Goal, Search
from gridceed.studies.workers import Journal, Workers

STEP_COLUMNS = ["demand_mw", "cost", "emission", "objective_value", "penalty_factor"]
STEP_COLUMNS += ["fixed_injection_mw", "loss_mw", "mismatch_mw", "price"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Result):
    """Totals are over the horizon, with the steps' length allowed for. In `steps`, cost and emission are per hour."""

    p_mw: pd.DataFrame  # step × unit
    steps: pd.DataFrame
    cost: float
    emission: float | None
    emission_unit: str | None
    objective: str
    objective_value: float
    emission_cap: float | None
    emission_price: float | None
    lower_bound: float | None
    gap: float | None
    gap_pct: float | None
    status: str
    ok: bool | None  # whether every step passed its power flow; None if none was run
    violations: pd.DataFrame | None
    step_hours: float
    solver: str
    model: str
    seed: int | None
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
    _replay: Any = hidden()

    @property
    def units(self) -> pd.DataFrame:
        """`p_mw` in long form: one row for each step and unit."""
        return self.p_mw.rename_axis(columns="unit").stack(future_stack=True).rename("p_mw").reset_index()


def schedule(
    system: Any,
    demand: Any = None,
    *,
    objective: str = "cost",
    weight: float | None = None,
    penalty: float | str | None = None,
    emission_cap: float | None = None,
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
    step_hours: float | None = None,
    window: int = 48,
    verify: bool = True,
    jobs: int = 1,
    scheduler: Any = None,
    out: Source | None = None,
    progress: bool | None = None,
) -> Schedule:
    """Dispatch every step of a profile, keeping the ramps between steps. On a net, each step is verified by `runpp`.

    demand: total demand as a list, a Series or a file; or a DataFrame or file with columns like `load.3.p_mw` and
        `sgen.0.p_mw`; or a dict like {"load.p_mw": DataFrame}, with a column per element. A case may bring its own.
    emission_cap: on the total over the horizon.
    time_limit: for each step, or each window where ramps tie the steps.
    window: the most steps that are solved as one. A longer horizon rolls on, keeping half of each window.
    out: a folder where finished steps are saved, so that the same call resumes after an interruption.
    """
    started, goal = time.perf_counter(), Goal(objective, weight, penalty, emission_cap)
    demand = system.profile if demand is None and isinstance(system, Case) else demand
    if demand is None:
        raise InputError("A schedule needs a profile. Give one with --profile (demand= in Python).")
    profile = read_profile(demand, step_hours)
    totals, loads = profile.demand_mw, profile.elements.get(("load", "p_mw"))
    if totals is not None:
        base = prepare(system, float(totals.mean()), model, b, flow_limit, (float(totals.min()), float(totals.max())))
    elif isinstance(system, Case):
        raise InputError("A case has no loads or sgens of its own. Give its profile as total demand.")
    else:
        base = prepare(system, None, model, b, flow_limit, None if loads is None else load_band(system, loads))
    if emission_cap is not None:
        checks.number("emission_cap", emission_cap)
        base.units.require_emission("emission_cap")
    # Without a seed the search would draw one, and a resumed study would not recognise its own steps.
    search = Search.of(
        solver,
        0 if seed is None and solver != "auto" else seed,
        polish,
        population,
        iterations,
        max_evaluations,
        time_limit,
    )
    steps, workers = Steps(base, profile, replace(goal, emission_cap=None), search), Workers(jobs, scheduler, progress)
    journal = Journal(out, (steps, emission_cap, window))

    ledger, bound, emission_price = Roller(steps, checks.count("window", window, 2), workers, journal).solve(
        emission_cap
    )
    index = profile.index.rename(profile.index.name or "step")
    table, hours, replay, violations = ledger.table(STEP_COLUMNS, index), profile.step_hours, None, None
    if base.grid:
        from gridceed.studies.replay import Replay

        replay = Replay(base.grid, profile, ledger["demand_mw"], ledger["p"], *map(ledger.columns.get, ("q", "vm")))
        if verify:
            violations = _verify(system, replay, table, workers, journal)
    value = float(ledger["objective_value"].sum() * hours)
    bound = None if bound is None else min(bound * hours, value)
    recorded = settings(base, goal, search) | {"steps": len(steps), "step_hours": hours, "window": window}
    del recorded["demand_mw"]
    return Schedule(
        p_mw=pd.DataFrame(ledger["p"], index, list(base.units.names)),
        steps=table,
        cost=float(ledger["cost"].sum() * hours),
        emission=float(ledger["emission"].sum() * hours) if base.units.has_emission else None,
        emission_unit=base.units.emission_unit if base.units.has_emission else None,
        objective=objective,
        objective_value=value,
        emission_cap=emission_cap,
        emission_price=emission_price,
        lower_bound=bound,
        gap=None if bound is None else value - bound,
        gap_pct=None if bound is None else percent_above(value, bound),
        status="optimal" if is_proven(value, bound) else "local" if ledger["local"].all() else "feasible",
        ok=None if violations is None else bool(table["ok"].all()),
        violations=violations,
        step_hours=hours,
        solver=search.name,
        model=base.name,
        seed=search.seed,
        seconds=time.perf_counter() - started,
        settings=recorded,
        _replay=replay,
    )


def _verify(net: Net, replay: Any, table: pd.DataFrame, workers: Workers, journal: Journal) -> pd.DataFrame:
    """Adds each step's findings to `table`, and returns the violations."""
    from gridceed.grid.tables import LIMIT_COLUMNS, working_copy

    bare, ledger, found = working_copy(net, ()), Ledger(len(table)), []
    bare["controller"] = net.controller.iloc[:0]  # runpp ignores them, and workers may be unable to load them
    items = [("verify", t) for t in range(len(table))]
    for t, checked in workers.map(_verify_step, (bare, replay), items, "Power flows", journal):
        found += [(t, *row) for row in checked.pop("violations")]
        ledger.enter(t, checked)
    table["ok"], table["converged"] = ledger["ok"] == 1, ledger["converged"] == 1
    table["slack_error_mw"], table["ac_loss_mw"] = ledger["slack_error_mw"], ledger["loss_mw"]
    violations = pd.DataFrame(sorted(found, key=lambda row: row[0]), columns=["step", *LIMIT_COLUMNS])
    return violations.assign(step=table.index[violations["step"].to_numpy(dtype=int)])


def _verify_step(shared: tuple[Net, Any], item: tuple[str, int]) -> dict[str, Any]:
    net, replay = shared
    return dict(replay.verify(net, item[1]))
