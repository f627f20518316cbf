"""The models `opf` and `ac` beside pandapower's runopp."""

import copy
import statistics

import pandapower as pp

import gridceed as gc
from gridceed.base.errors import quiet_logger
from validation.common import alone, duration, forget_solvers, measured, quiet, seconds, table

CASES = ("case9", "case14", "case24_ieee_rts", "case30", "case_ieee30", "case39", "case118", "case89pegase")
REPEATS = 9


def cost_row(name: str) -> list[str]:
    net = gc.load_network(name)
    result = gc.dispatch(net)
    ok = gc.verify(net, result).ok
    try:
        pp.runopp(net)
    except pp.OPFNotConverged:
        return [name, f"{result.cost:.4f}", "fails", str(ok)]
    return [name, f"{result.cost:.4f}", f"{net.res_cost:.4f}", str(ok)]


def large(model: str) -> list[str]:
    net = gc.load_network("case1354pegase")
    gc.dispatch(gc.load_network("case9"), model=model)
    result, first, peak, _ = measured(lambda: gc.dispatch(net, model=model))
    further = seconds(lambda: gc.dispatch(net, model=model, demand_mw=0.99 * result.demand_mw))
    return [model, duration(first), duration(further), f"{peak:.0f}", f"{gc.verify(net, result).slack_error_mw:.0e}"]


def speeds() -> list[list[str]]:
    original = gc.load_network("case118")
    times: dict[str, list[float]] = {}
    for k in range(REPEATS):
        # A line a little longer each time, so that nothing built for an earlier net can be reused.
        net, other, third = nets = [copy.deepcopy(original) for _ in range(3)]
        for line, each in enumerate(nets):
            each.line.loc[line, "length_km"] = 1.001 + k / 1000
        forget_solvers()
        for name, call in {
            "`opf`, fresh net": lambda net=net: gc.dispatch(net),
            "`opf`, each further solve, at another demand": lambda net=net, k=k: gc.dispatch(net, demand_mw=4200 + k),
            "`ac`, fresh net": lambda other=other: gc.dispatch(other, model="ac"),
            "`opf` with its bound, fresh net": lambda third=third: (forget_solvers(), gc.dispatch(third, bound=True)),
            "`runopp`": lambda net=net: pp.runopp(net),
        }.items():
            times.setdefault(name, []).append(seconds(call))
    medians = {name: statistics.median(own) for name, own in times.items()}
    return [[name, duration(time), f"{medians['`runopp`'] / time:.1f}×"] for name, time in medians.items()]


def run() -> str:
    quiet()
    with quiet_logger("pandapower"):
        return "\n\n".join(
            [
                table(["cost, $/h", "`opf`", "`runopp`", "verified"], map(cost_row, CASES)),
                table(["case118", "time", "speed"], speeds()),
                table(
                    ["case1354pegase", "fresh net", "further solve", "peak MB", "slack error, MW"],
                    [alone(large, m) for m in ("opf", "ac")],
                ),
            ]
        )
