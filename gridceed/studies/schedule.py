"""A dispatch for each step of a profile."""

import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, warn
from gridceed.files.profiles.profile_file import read_profile
from gridceed.files.profiles.series import SeriesSource
from gridceed.files.profiles.sources import own_step_hours
from gridceed.files.tables.sheet import Source
from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.time.profile import Profile
from gridceed.options import with_shared_options
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.solvers.one_step.interface import Budget, Solver
from gridceed.solvers.rolling.scheduling import Scheduling
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.arguments import Limits, SystemOptions, goal_of
from gridceed.studies.checking.outages import OutagesToCheck
from gridceed.studies.checking.own_setpoints import with_savings
from gridceed.studies.checking.power_flows import verify_schedule
from gridceed.studies.describing.outages import warn_of_outages
from gridceed.studies.describing.schedule import as_schedule
from gridceed.studies.describing.shortage import warn_of_shortage
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import prepare, steps_under, warn_of_gaps
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Scheduler, Workers
from gridceed.studies.security import sweep_secured
from gridceed.studies.systems import BSource, Net, Studied, as_system, is_net, own_profile

ProfileSource: TypeAlias = Source | Sequence[float] | Floats | pd.Series | pd.DataFrame | Mapping[Hashable, object]
Reserve = float | str | Iterable[float]  # one for all steps, a column of the profile, or one for each
Moment: TypeAlias = str | int | pd.Timestamp


@with_shared_options
def schedule(
    system: Studied,
    demand: ProfileSource | None = None,
    *,
    objective: str = "cost",
    weight: float | None = None,
    penalty: Penalty | None = None,
    emission_cap: EmissionCap | None = None,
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
    window: int | None = None,
    verify: bool = True,
    jobs: int = 1,
    scheduler: Scheduler | None = None,
    out: Source | None = None,
    progress: bool | None = None,
    pollutant: str | None = None,
    limits: Limits | None = None,
    extend: Extend | None = None,
    reserve_mw: Reserve | None = None,
    bound: bool = False,
    commit: bool = False,
    gap_pct: float | None = None,
    column: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    series: Mapping[str, SeriesSource] | None = None,
    outages: Outages | None = None,
    emergency_pct: float | None = None,
    taps: bool = False,
    lost_load_price: float | None = None,
    reserve_shortfall_price: float | None = None,
) -> Schedule:
    """Dispatch every step of a profile, with ramps, storage and totals kept across the steps.

    Parameters
    ----------
    demand : list, Series, DataFrame, dict or path
        The profile: total demand in MW, or columns like `load.3.p_mw`, `sgen.0.p_mw` and `unit.coal.max_p_mw`, or a
        dict of frames by table and column, as SimBench gives it. A case may bring its own.
    step_hours : float
        A step's length. Default: from the profile's times, or for SimBench's dict the net's `profiles`, else 1.
    window : int
        The steps that are solved as one. Default: two days, and at least 48 steps. A longer horizon rolls on, keeping
        half of each window, and the result's `rolled` says so.
    verify : bool
        Fill in `ok` and `violations`, on a net by `runpp` at each step, which also gives `savings` and the network's
        columns of `steps`. The rules of the study are checked either way.
    commit : bool
        Switch units on and off.
    gap_pct : float
        The gap at which a commitment, or a choice among zones, fuels and directions, is good enough. Default: 0.01
        without a network and 0.1 with one; without `commit`, the optimum is proven wherever that is quick.
    column : str
        Which column or zone of the profile is the demand, if several could be.
    start, end : str, int or Timestamp
        The first and the last step to take from the profile. A date means its whole day.
    series : dict
        Columns of the profile from other files, matched by time: {"ext_grid.0.cost_c1": ("prices.csv", "RRP")}. A file
        with one column needs no name, and a Series will do too. A coarser one is held, and a finer one averaged.
    time_limit : float
        Seconds for each step, or for each window where the steps are tied.

    Returns
    -------
    Schedule
        The outputs by step, with totals, prices, a bound and the checks.
    """
    system = as_system(system)
    started = time.perf_counter()
    profile = _profile(
        system, demand, step_hours=step_hours, reserve_mw=reserve_mw, column=column, start=start, end=end, series=series
    )
    typical_mw = None if profile.demand_mw is None else float(profile.demand_mw.mean())
    listed = outage_list(outages, emergency_pct)
    options = SystemOptions(
        demand_mw=typical_mw, model=model, b=b, flow_limit=flow_limit, commit=bool(commit), outages=listed, taps=taps
    )
    goal = goal_of(
        objective, weight, penalty, emission_cap, pollutant, limits, extend, lost_load_price, reserve_shortfall_price
    )
    base, network_model = prepare(system, goal, options, profile)
    if seed is None and solver != "auto":  # it would draw one, and a resumed study would not recognise its own steps
        seed = 0
    settings = SolverSettings.of(
        solver, Budget(population, iterations, max_evaluations, time_limit), seed=seed, polish=polish, bound=bound
    )
    if gap_pct is not None:
        settings = replace(settings, gap_pct=checks.number("gap_pct", gap_pct, 0, 100))
    window = None if window is None else checks.count("window", window, 2)
    scheduling = Scheduling(
        steps_under(profile, base, network_model), goal, network_model, settings, window, options.commit
    )
    warn_of_gaps(scheduling.steps, goal)
    _warn_of_short_windows(scheduling)
    workers, journal = Workers(jobs, scheduler, progress), Journal(out, scheduling)

    sweep, unsecured = sweep_secured(scheduling, workers, journal)
    result = as_schedule(scheduling, sweep, unsecured)
    warn_of_outages(result.outages, unsecured is not None)
    warn_of_shortage(result._operation)
    if verify:
        to_check = None if listed is None else OutagesToCheck(listed, workers, result._outage_prices)
        checked = verify_schedule(system, result, result._operation, Tolerances(), workers, journal, to_check)
        result = _verified(result, with_savings(checked, system, result._operation, Tolerances(), workers, journal))
    return replace(result, seconds=time.perf_counter() - started)


def _verified(result: Schedule, checked: Verification) -> Schedule:
    assert checked.steps is not None
    return replace(
        result,
        ok=checked.ok,
        violations=checked.violations,
        savings=checked.savings,
        runpp_start=checked.start,
        steps=result.steps.assign(**checked.steps),
        _verification=checked,
    )


def _warn_of_short_windows(scheduling: Scheduling) -> None:
    is_short = scheduling.window is None and scheduling.most_steps < min(scheduling.two_days, len(scheduling.steps))
    if is_short and scheduling.is_tied:
        warn(
            f"Only {scheduling.most_steps} steps are planned at once, which is less than two days, to stay within "
            "about 4 GB. That can cost more than need be. With more memory, give a longer window."
        )


def _profile(
    system: Net,
    demand: ProfileSource | None,
    *,
    step_hours: float | None,
    reserve_mw: Reserve | None,
    column: str | None,
    start: Moment | None,
    end: Moment | None,
    series: Mapping[str, SeriesSource] | None,
) -> Profile:
    profile = read_profile(
        own_profile(system) if demand is None else demand,
        step_hours,
        column=column,
        start=start,
        end=end,
        reserve_column=reserve_mw if isinstance(reserve_mw, str) else None,
        row_hours=own_step_hours(system.get("profiles")) if is_net(system) else None,
        series=series,
    )
    if reserve_mw is None or isinstance(reserve_mw, str):
        return profile
    by_step = list(reserve_mw) if isinstance(reserve_mw, Iterable) else [reserve_mw] * len(profile.index)
    if len(by_step) != len(profile.index):
        raise InputError(f"reserve_mw has {len(by_step)} values for {len(profile.index)} steps.")
    return replace(profile, reserve_mw=np.array([checks.number("reserve_mw", value, least=0) for value in by_step]))
