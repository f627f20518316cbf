"""What a plan saves against the net's own setpoints, by pandapower's flows and the day's own curves."""

import copy
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

import gridceed as gc
from gridceed.base.errors import collected_warnings, ignored_warnings
from validation.oracle.day import Day, arguments
from validation.oracle.rules import Model, UnitModel
from validation.oracle.verdict import REFUSED

COMPARED, NO_COMPARISON = "compared", "no comparison"
SAME = 1e-6
OFF_THE_EDGE_MW = 0.37  # all edges are whole numbers, and on one it is open which curve counts


def false_savings(net: pp.pandapowerNet, result: gc.Dispatch) -> Iterator[str]:
    """A dispatch saves nothing against a net that holds it."""
    gc.apply(net := copy.deepcopy(net), result)
    with collected_warnings():
        checked = gc.verify(net, result, outages=[])
    if (savings := checked.savings) is None or result.lost_load_mw:
        return
    if savings.obstacle is not None:
        yield from [f"its own setpoints cannot run, since {savings.obstacle}"] * (checked.ok and result.model != "b")
    elif max(abs(savings.cost / savings.own_cost), abs(savings.emission / savings.own_emission)) > SAME:
        yield f"it saves {savings.cost:.6g} $/h and {savings.emission:.6g} kg/h against its own setpoints"


def verdict(day: Day) -> tuple[str, list[str]]:
    """Against setpoints that share the mean demand. Whether a store's energy would allow them is taken on trust."""
    net, profile, options = arguments(day)
    units = Model(day).units
    _share_the_demand(day, units, net)
    with collected_warnings():
        try:
            plan = gc.schedule(net, profile, **options)
        except gc.InfeasibleError:
            return REFUSED, []
    savings, by_step = plan.savings, [_own_step(day, units, net, step) for step in day.steps]
    can_run = None not in by_step and not plan.lost_load_mwh
    if savings.obstacle is not None:
        is_false = can_run and "the energy of" not in savings.obstacle
        return NO_COMPARISON, [f"its own setpoints can run, but {savings.obstacle}"] * is_false
    if not can_run:
        return COMPARED, ["it has savings against setpoints that cannot run"]
    own = pd.DataFrame(by_step).sum() * day.step_hours
    with collected_warnings():
        checked = gc.verify(net, plan, outages=[])
    losses = plan.steps["ac_loss_mw"].sum() * day.step_hours
    saved = own - pd.Series({"cost": checked.cost, "emission": checked.emission, "losses": losses})
    return COMPARED, [
        f"it saves {amount:.9g} of {name}, and not {getattr(savings, name):.9g}"
        for name, amount in saved.items()
        if abs(getattr(savings, name) - amount) > SAME * max(abs(own[name]), 100)
    ]


def _place(net: pp.pandapowerNet, unit: UnitModel) -> tuple[str, int]:
    if unit.unit.is_load:
        return "load", net.load.index[-1]
    et = "ext_grid" if unit.unit.is_slack else "gen"
    return et, net[et].index[net[et]["name"] == unit.unit.name][0]


def _share_the_demand(day: Day, units: list[UnitModel], net: pp.pandapowerNet) -> None:
    """Each unit stands at the same share of the range that it has in every step."""
    lower, upper = np.array([[max(least), min(most)] for least, most in (zip(*u.ranges, strict=True) for u in units)]).T
    share = np.clip((np.mean(day.demand_mw) - lower.sum()) / (upper - lower).sum(), 0, 0.9)
    for unit, p_mw in zip(units, np.floor(lower + share * (upper - lower)) + OFF_THE_EDGE_MW, strict=True):
        et, index = _place(net, unit)
        if et != "ext_grid":
            net[et].at[index, "p_mw"] = p_mw


def _own_step(day: Day, units: list[UnitModel], net: pp.pandapowerNet, step: int) -> dict[str, float] | None:
    """Per hour, or None if a unit stands where it may not."""
    net = _in_step(day, units, net, step)
    with ignored_warnings():
        pp.runpp(net, numba=False, lightsim2grid=False, run_control=True)
    amounts = {"cost": 0.0, "emission": 0.0, "losses": net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum()}
    for unit in (unit for unit in units if unit.available[step]):
        et, index = _place(net, unit)
        p_mw = net[f"res_{et}"].at[index, "p_mw"]
        stated = next((each for each, lower, upper, _ in unit.stretches(step) if lower <= p_mw <= upper), None)
        if stated is None:
            return None
        segment = unit.unit.in_step(stated, step)
        amounts["cost"] += segment.cost(p_mw) + (unit.unit.reservoir.wear_cost * p_mw if unit.unit.reservoir else 0)
        amounts["emission"] += segment.em_c0 + segment.em_c1 * p_mw
    return amounts


def _in_step(day: Day, units: list[UnitModel], net: pp.pandapowerNet, step: int) -> pp.pandapowerNet:
    net, drawn_mw = copy.deepcopy(net), np.array(day.drawn_mw(step))
    fixed = net.load.index[: len(drawn_mw)]
    net.load.loc[fixed, "scaling"] = drawn_mw / net.load.loc[fixed, "p_mw"]
    for unit in units:
        et, index = _place(net, unit)
        net[et].at[index, "in_service"] = unit.available[step]
    for index, line in enumerate(day.lines):
        net[line.et].at[index, "in_service"] = bool(line.at(step, "in_service", 1))
        if "tap_pos" in line.by_step:
            net.trafo.at[index, "tap_pos"] = line.by_step["tap_pos"][step]
    net.dcline["in_service"] = np.array([link.at(step, "in_service", 1) for link in day.dc_lines], bool)
    return net
