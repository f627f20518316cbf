"""Days with weather, storage and reserve: beside PyPSA and runopp, over a year, and beside a published cost.

It needs the package simbench. Times are the process's CPU time.
"""

import copy
import multiprocessing
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import gridceed as gc
from gridceed.base.errors import quiet_logger
from validation import pypsa_problem
from validation.common import alone, cpu, duration, measured, table

WEEK = 168
SIMBENCH, SIMBENCH_DAY = "1-MV-rural--2-sw", 172  # 21 June
DED10_PUBLISHED = 1_016_276


def windy_case118() -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """case118 with linear costs, lines of 175 MW, ten wind farms and ten batteries; its units; a week's profile."""
    net, random, hour = pandapower.networks.case118(), np.random.default_rng(0), np.arange(WEEK)
    net.line["max_i_ka"] = 175 / net.bus.vn_kv[net.line.from_bus].to_numpy() / 3**0.5
    costs, rows = net.poly_cost.copy(), []
    for et, k, c1, c2 in costs[["et", "element", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].itertuples(index=False):
        most = net[et].max_p_mw[k]
        rows.append((f"{et} {k}", et, k, 0.0, most, c1 + c2 * most))
    level = 0.85 + 0.2 * np.sin(2 * np.pi * (hour - 9) / 24) - 0.1 * (hour >= 120)
    profile = {f"load.{k}.p_mw": mw * level for k, mw in net.load.p_mw.items()}
    for bus in random.choice(net.bus.index, 10, replace=False):
        k = pp.create_sgen(net, bus, 0)
        rows.append((f"wind {k}", "sgen", k, 0.0, 300.0, 0.0))
        profile[f"sgen.{k}.p_mw"] = 300 * np.sin(random.uniform(0, np.pi) + random.normal(0, 0.15, WEEK).cumsum()) ** 2
    for bus in random.choice(net.bus.index, 10, replace=False):
        k = pp.create_storage(net, bus, 0, 200, soc_percent=50, min_p_mw=-50, max_p_mw=50, controllable=True)
        pp.create_poly_cost(net, k, "storage", 0)
    net.storage[["charge_efficiency", "discharge_efficiency"]] = 0.95
    units = pd.DataFrame(rows, columns=["unit", "et", "element", "p_min_mw", "p_max_mw", "cost_c1"])
    gc.attach_curves(net, units)
    return net, units, pd.DataFrame(profile)


def week() -> str:
    net, units, profile = windy_case118()

    def cost_of(steps: int) -> float:
        return gc.schedule(net, profile[:steps], model="dc", window=WEEK, verify=False).cost

    cost_of(2)  # so that no import is timed
    (cost, own), peer = cpu(lambda: cost_of(WEEK)), pypsa_problem.of_profile(net, units, profile).solve()
    row = [f"{cost:,.2f}", f"{peer.cost:,.2f}", duration(own), duration(peer.seconds), f"{peer.seconds / own:.1f}×"]
    return table(["case118, 168 hours: cost, $", peer.name, "time", "PyPSA's", "speed"], [row])


def simbench_day(steps: int = 96, day_of_year: int = SIMBENCH_DAY) -> tuple[Any, dict[tuple[str, str], pd.DataFrame]]:
    """Generation is free and may be curtailed, and the grid's price follows the time of day."""
    import simbench

    net = simbench.get_simbench_net(SIMBENCH)
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    day = {key: frame.iloc[96 * day_of_year :][:steps] for key, frame in year.items() if key[0] != "storage"}
    del net["profiles"]
    net.ext_grid["controllable"] = False
    net.sgen = net.sgen.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.sgen.p_mw, min_q_mvar=0.0, max_q_mvar=0.0)
    power, each_way = net.storage.sn_mva, net.storage.efficiency_percent
    net.storage = net.storage.assign(controllable=True, min_p_mw=-power, max_p_mw=power, min_q_mvar=0.0, max_q_mvar=0.0)
    net.storage = net.storage.assign(soc_percent=50.0, charge_efficiency=each_way, discharge_efficiency=each_way)
    for et, price in (("ext_grid", 60), ("sgen", 0), ("storage", 0)):
        pp.create_poly_costs(net, net[et].index, et, price)
    price = 60 + 25 * np.cos(2 * np.pi * (np.arange(steps) / 4 - 19) / 12)
    day["ext_grid", "cost_c1"] = pd.DataFrame(dict.fromkeys(net.ext_grid.index, price), day["load", "p_mw"].index)
    return net, day


def runopp_steps(net: Any, day: dict[tuple[str, str], pd.DataFrame]) -> int:
    """Each step alone, without the storage. Returns how many converged."""
    net, converged = copy.deepcopy(net), 0
    net.storage, net.poly_cost = net.storage.iloc[:0], net.poly_cost[net.poly_cost.et != "storage"].copy()
    for step, price in day["ext_grid", "cost_c1"].iloc[:, 0].items():
        net.load["p_mw"], net.load["q_mvar"] = (day["load", column].loc[step] for column in ("p_mw", "q_mvar"))
        net.sgen["p_mw"] = net.sgen["max_p_mw"] = day["sgen", "p_mw"].loc[step]
        net.poly_cost.loc[net.poly_cost.et == "ext_grid", "cp1_eur_per_mw"] = price
        try:
            with quiet_logger("pandapower"):
                pp.runopp(net, calculate_voltage_angles=False)  # it does not converge with the 150° shifts
            converged += 1
        except pp.OPFNotConverged:
            continue
    return converged


def distribution() -> str:
    def ours(net: Any, day: Any) -> gc.Schedule:
        return gc.schedule(net, day, model="opf", step_hours=0.25, window=96)

    net, day = simbench_day()
    for warm_up in (ours, runopp_steps):
        warm_up(net, {key: frame[:2] for key, frame in day.items()})
    (found, own), (converged, peer) = cpu(lambda: ours(net, day)), cpu(lambda: runopp_steps(net, day))
    headers = [f"`{SIMBENCH}`: batteries", "steps verified", "time", "`runopp`: steps solved", "time", "speed"]
    row = [len(net.storage), f"{found.steps.ok.sum()} of 96", duration(own), f"{converged} of 96"]
    return table(headers, [[*row, duration(peer), f"{peer / own:.2f}×"]])


def days_on_end(days: int, out: str | None = None) -> gc.Schedule:
    """The built-in day over and over, with its loads and its weather scaled by the season."""
    net = gc.load_network("ieee30_day")
    day = pd.read_csv(Path(__file__).parents[1] / "networks" / "ieee30_day.csv", index_col=0)
    season = 0.92 + 0.08 * np.cos(2 * np.pi * np.arange(24 * days) / 8760)
    profile = pd.concat([day] * days, ignore_index=True).mul(season, axis=0)
    return gc.schedule(net, profile, verify=False, out=out)


def year(days: int) -> tuple[float, float, float]:
    days_on_end(1)
    found, seconds, peak, _ = measured(lambda: days_on_end(days))
    return found.cost, seconds, peak


def resumed(days: int) -> float:
    """The cost, after the process of a first attempt was killed part of the way."""
    with tempfile.TemporaryDirectory() as folder:
        first = multiprocessing.get_context("spawn").Process(target=days_on_end, args=(days, folder))
        first.start()
        while first.is_alive() and sum(file.read_text().count("\n") for file in Path(folder).iterdir()) < days // 2:
            time.sleep(0.05)
        first.kill()
        first.join()
        assert first.exitcode, "the first attempt ended by itself"
        return days_on_end(days, folder).cost


def years(lengths: tuple[int, ...] = (36, 365)) -> str:
    rows = []
    for days in lengths:
        cost, seconds, peak = alone(year, days)
        again = f"{resumed(days):,.4f}"
        rows.append(
            [f"{24 * days:,}", duration(seconds), duration(seconds / 24 / days), f"{peak:.0f}", f"{cost:,.4f}", again]
        )
    return table(["`ieee30_day`, steps", "time", "a step", "peak MB", "cost, $", "killed half way and resumed"], rows)


def reserve() -> str:
    """5 % of the demand within an hour's ramp; and the stricter 5 % × 2/6 within ten minutes' ramp."""
    case, rows = gc.load_case("ded10"), []
    for rule, share, hours in (("5 % within an hour", 0.05, 1), ("1.67 % within ten minutes", 0.05 / 3, 1 / 6)):
        limited = replace(case, units=case.units.assign(reserve_max_mw=case.units.ramp_up_mw * hours))
        found, seconds = cpu(lambda: gc.schedule(limited, reserve_mw=share * case.profile))  # noqa: B023
        rows.append(
            [rule, f"{found.cost:,.0f}", f"{DED10_PUBLISHED:,}", f"{found.lower_bound:,.0f}", duration(seconds)]
        )
    return table(["`ded10`, reserve", "cost, $", "published", "lower bound", "time"], rows)
