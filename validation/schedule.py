"""Schedules: the 24-hour systems, a year beside a runopp loop, and two cores."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp

import gridceed as gc
from gridceed.base.arrays import Floats
from gridceed.base.errors import quiet_logger
from validation.common import alone, duration, elapsed, measured, seconds, table

PUBLISHED = {"ded5": 43_084, "ded10": 1_016_276}
SAMPLED_STEPS = 20
ROUNDS = 5


def demand(steps: int) -> Floats:
    hour = np.arange(steps)
    return 283.4 * (0.8 + 0.12 * np.sin(2 * np.pi * hour / 24) + 0.08 * np.cos(2 * np.pi * hour / 8760))


def year(steps: int) -> tuple[float, float, float]:
    net = gc.load_network("ieee30")
    gc.schedule(net, demand(3), verify=False)
    return measured(lambda: gc.schedule(net, demand(steps), verify=False))[1:]


def runopp_step() -> float:
    """The mean over the sampled steps that it solves."""
    net, times = gc.load_network("ieee30"), []
    loads = net.load[["p_mw", "q_mvar"]].copy()
    with quiet_logger("pandapower"):
        pp.runopp(net)
        for mw in demand(8760)[:: 8760 // SAMPLED_STEPS + 1]:
            net.load[["p_mw", "q_mvar"]] = loads * mw / 283.4
            try:
                times.append(seconds(lambda: pp.runopp(net)))
            except pp.OPFNotConverged:
                continue
    return float(np.mean(times))


def cores(jobs: int) -> float:
    case = gc.load_case("unit40_sinha")
    gc.compare(case, runs=1, max_evaluations=100)
    return elapsed(lambda: gc.compare(case, runs=100, jobs=jobs))


def side_by_side() -> float:
    """Two unrelated one-core runs at once, which shows what the machine's second core is worth."""
    with ThreadPoolExecutor(2) as pool:
        return float(np.mean(list(pool.map(alone, [cores] * 2, [1] * 2))))


def run() -> str:
    days = []
    for name, published in PUBLISHED.items():
        gc.schedule(gc.load_case(name))  # which may compile
        found = gc.schedule(gc.load_case(name))
        days.append(
            [name, f"{found.cost:,.0f}", f"{published:,}", f"{found.lower_bound:,.0f}", duration(found.seconds)]
        )
    peer, years = runopp_step(), []
    for steps in (876, 8760):
        time, peak, rise = alone(year, steps)
        years.append(
            [
                f"{steps:,}",
                duration(time),
                duration(time / steps),
                f"{peer * steps / time:.0f}×",
                f"{peak:.0f}",
                f"{rise:.1f}",
            ]
        )
    one, two, both = np.transpose([[alone(cores, 1), alone(cores, 2), side_by_side()] for _ in range(ROUNDS)])
    return "\n\n".join(
        [
            table(["24 hours", "cost, $", "best published", "lower bound", "time"], days),
            table(
                [
                    "ieee30 steps",
                    "time",
                    "a step",
                    f"speed over `runopp` ({duration(peer)})",
                    "peak MB",
                    "of it for the run",
                ],
                years,
            ),
            table(
                ["`compare` on `unit40_sinha`, 900 runs", "time", "speed", "range"],
                [
                    [name, duration(np.median(t)), f"{np.median(gain):.2f}×", f"{gain.min():.2f} to {gain.max():.2f}"]
                    for name, t, gain in (
                        ("one core", one, one / one),
                        ("two cores, starting the workers included", two, one / two),
                        ("two one-core calls side by side", both, 2 * one / both),
                    )
                ],
            ),
        ]
    )
