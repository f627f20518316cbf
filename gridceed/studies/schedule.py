"""A dispatch for each step of a profile."""

import numbers
import time
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.base import checks
from gridceed.base.errors import InputError, warn
from gridceed.files.profiles.profile_file import own_step_hours, read_profile
from gridceed.files.tables.sheet import Source
from gridceed.model.goal import EmissionCap, Extend, Penalty
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.time.profile import Profile
from gridceed.model.time.steps import steps_of
from gridceed.options import with_shared_options
from gridceed.results.schedule import Schedule
from gridceed.solvers.one_step.interface import Solver
from gridceed.solvers.rolling.totals import solve_schedule
from gridceed.solvers.rolling.windows import Scheduling, Sweeper
from gridceed.studies.checking.power_flows import verify_schedule
from gridceed.studies.describing.schedule import as_schedule
from gridceed.studies.prepare import Arguments, Band, Limits, goal_of, prepare, settings_of
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import BSource, as_system, is_net, own_profile


@with_shared_options
def schedule(
    system: Any,
    demand: Any = None,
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
    scheduler: Any = None,
    out: Source | None = None,
    progress: bool | None = None,
    pollutant: str | None = None,
    limits: Limits | None = None,
    extend: Extend | None = None,
    reserve_mw: Any = None,
    bound: bool = False,
    commit: bool = False,
    gap_pct: float | None = None,
    column: str | None = None,
    start: Any = None,
    end: Any = None,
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
        Fill in `ok` and `violations`, on a net by `runpp` at each step. The rules of the study are checked either way.
    commit : bool
        Switch units on and off.
    gap_pct : float
        The gap at which a commitment, or a choice among zones, fuels and directions, is good enough. Default: 0.01
        without a network and 0.1 with one; without `commit`, the optimum is proven wherever that is quick.
    column : str
        Which column or zone of the profile is the demand, if several could be.
    start, end : str, int or Timestamp
        The first and the last step to take from the profile. A date means its whole day.
    time_limit : float
        Seconds for each step, or for each window where the steps are tied.

    Returns
    -------
    Schedule
        The outputs by step, with totals, prices, a bound and the checks.
    """
    system = as_system(system)
    arguments, started = dict(locals()), time.perf_counter()
    profile = _profile(system, demand, arguments)
    band = _band(system, profile)
    typical = None if profile.demand_mw is None else float(profile.demand_mw.mean())
    base, network_model = prepare(system, arguments | {"demand_mw": typical}, band)
    # Without a seed the search would draw one, and a resumed study would not recognise its own steps.
    settings = settings_of(arguments | {"seed": 0 if seed is None and solver != "auto" else seed})
    if gap_pct is not None:
        settings = replace(settings, gap_pct=checks.number("gap_pct", gap_pct, 0, 100))
    scheduling = Scheduling(
        steps_of(base, profile),
        goal_of(arguments),
        network_model,
        settings,
        None if window is None else checks.count("window", window, 2),
        bool(commit),
    )
    if window is None and scheduling.most_steps < min(scheduling.two_days, len(profile.index)):
        _warn_of_short_windows(scheduling)
    workers, journal = Workers(jobs, scheduler, progress), Journal(out, scheduling)

    result = as_schedule(scheduling, solve_schedule(Sweeper(scheduling, workers, journal)))
    if verify:
        whole, by_step = verify_schedule(system, result, result._operation, Tolerances(), workers, journal)
        result = replace(result, ok=whole.ok, violations=whole.violations, runpp_start=whole.start)
        result = replace(result, steps=result.steps.assign(**by_step))
    return replace(result, seconds=time.perf_counter() - started)


def _warn_of_short_windows(scheduling: Scheduling) -> None:
    if scheduling.has_states or scheduling.sample.totals:
        warn(
            f"Only {scheduling.most_steps} steps are planned at once, which is less than two days, to stay within "
            "about 4 GB. That can cost more than need be. With more memory, give a longer window."
        )


def _profile(system: Any, demand: Any, arguments: Arguments) -> Profile:
    demand = own_profile(system) if demand is None else demand
    if demand is None:
        raise InputError("A schedule needs a profile. Give one with --profile (demand= in Python).")
    reserve = arguments["reserve_mw"]
    chosen = {name: arguments[name] for name in ("column", "start", "end")}
    chosen["reserve_column"] = reserve if isinstance(reserve, str) else None
    chosen["row_hours"] = own_step_hours(system.get("profiles")) if is_net(system) else None
    profile = read_profile(demand, arguments["step_hours"], **chosen)
    if reserve is not None and not isinstance(reserve, str):
        each = [reserve] * len(profile.index) if isinstance(reserve, numbers.Real) else list(reserve)
        if len(each) != len(profile.index):
            raise InputError(f"reserve_mw has {len(each)} values for {len(profile.index)} steps.")
        profile = replace(profile, reserve_mw=np.array([checks.number("reserve_mw", value, least=0) for value in each]))
    return profile


def _band(system: Any, profile: Profile) -> Band | None:
    """The least and the greatest demand, if it changes."""
    totals, loads = profile.demand_mw, profile.elements.get(("load", "p_mw"))
    if totals is None and loads is not None and is_net(system):
        weight = system.load["scaling"] * system.load["in_service"]
        steady = (weight * system.load["p_mw"]).drop(loads.columns, errors="ignore").sum()
        totals = steady + loads @ weight.reindex(loads.columns, fill_value=0)
    return None if totals is None else (float(totals.min()), float(totals.max()))
