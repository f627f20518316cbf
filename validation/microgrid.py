"""The built-in microgrid over a year and, with commitment, over a week, beside today's PyPSA."""

import json
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import gridceed as gc
from gridceed.files import catalogue
from validation.common import ROOT, alone, duration, in_environment_of, log, measured, table

SUN = "unit.sun.max_p_mw"
WEEKS_BEGIN = (14, 105, 196, 287)  # days of the year: one week in each season
GAP_PCT = 0.01
LONG_WINDOW = {False: 720, True: 96}  # steps, without and with commitment
REPEATS = 3


def year() -> pd.DataFrame:
    """The built-in day, scaled by the season, with seeded clouds and noise."""
    day, rng = gc.load_case("microgrid").profile, np.random.default_rng(0)
    winter = np.cos(2 * np.pi * np.arange(365) / 365)[:, None]
    demand = day["demand_mw"].to_numpy() * (1 + 0.05 * winter) * rng.uniform(0.97, 1.03, (365, 24))
    sun = day[SUN].to_numpy() * (0.8 - 0.2 * winter) * rng.uniform(0.35, 1, (365, 1))
    return pd.DataFrame({"demand_mw": demand.ravel(), SUN: sun.ravel()}).round(4)


class Run(NamedTuple):
    cost: float
    seconds: float
    peak_mb: float


def ours(profile: pd.DataFrame, commit: bool, window: int | None) -> Run:
    """The diesels have been running, as PyPSA has it."""
    units = gc.load_case("microgrid").units
    site = gc.load_case(units.assign(initial_h=np.where(units["p_min_mw"] > 0, 1000, np.nan)))
    gc.schedule(site, profile[:24], commit=commit)  # so that no import is timed
    plan, seconds, peak_mb, _ = measured(lambda: gc.schedule(site, profile, commit=commit, window=window))
    assert plan.ok and plan.rolled
    return Run(plan.cost, seconds, peak_mb)


def pypsa(profile: pd.DataFrame, commit: bool) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        profile.to_csv(path := Path(folder) / "profile.csv", index=False)
        arguments = [catalogue.folder("cases") / "microgrid/units.csv", path, *[str(GAP_PCT)] * commit]
        return Run(**json.loads(in_environment_of("pypsa", ROOT / "validation/pypsa_site.py", *arguments)))


def _median(runs: list[Run]) -> Run:
    return Run(*map(statistics.median, zip(*runs, strict=True)))


def run() -> str:
    hours, rows = year(), []
    weeks = {f"week from day {day + 1}, committed": hours[24 * day : 24 * (day + 7)] for day in WEEKS_BEGIN}
    for name, period in ({"year": hours} | weeks).items():
        profile, commit = period.reset_index(drop=True), name in weeks
        theirs = _median([pypsa(profile, commit) for _ in range(REPEATS)])
        for window in (None, LONG_WINDOW[commit]):
            own = _median([alone(ours, profile, commit, window) for _ in range(REPEATS)])
            costs = f"{own.cost:,.2f}", f"{theirs.cost:,.2f}", f"{100 * (own.cost / theirs.cost - 1):+.4f} %"
            times = duration(own.seconds), duration(theirs.seconds), f"{theirs.seconds / own.seconds:.2f}×"
            rows.append(log([name, window or "default", *costs, *times, f"{own.peak_mb:.0f}", f"{theirs.peak_mb:.0f}"]))
    peer = "PyPSA " + in_environment_of("pypsa", "-c", "import pypsa; print(pypsa.__version__)")
    headers = ["`microgrid`", "`window`", "cost, $", peer, "difference", "time", "PyPSA's", "speed"]
    return table([*headers, "peak MB", "PyPSA's"], rows)
