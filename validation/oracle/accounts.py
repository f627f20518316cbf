"""A day's trace, prices and network figures, against pandapower's flow in one of its steps."""

import copy
import re
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from gridceed.base.errors import collected_warnings, ignored_warnings
from validation import bus_prices, tracing
from validation.oracle.day import Day

LATEST_STEP = 2  # to replay up to
SAME, PRINTED = 1e-6, 1e-5


def false_accounts(day: Day, net: pp.pandapowerNet, plan: gc.Schedule) -> Iterator[str]:
    step = min(LATEST_STEP, day.steps[-1])
    gc.apply(solved := copy.deepcopy(net), plan)
    OutputWriter(solved, output_path=None, log_variables=[])
    with ignored_warnings():
        run_timeseries(solved, range(step + 1), verbose=False, numba=False, lightsim2grid=False)
        pp.runpp(solved, numba=False, lightsim2grid=False)
        yield from _false_trace(day, net, plan, solved, step)
        yield from _false_parts(day, plan, solved, step)
        yield from _false_state(day, plan, solved, step)


def _false_state(day: Day, plan: gc.Schedule, solved: pp.pandapowerNet, step: int) -> Iterator[str]:
    """In a replay, a controller that the model does not plan starts from another position than in a check."""
    changers = [line.tap for line in day.lines if line.tap] + [shunt.steps for shunt in day.shunts]
    if day.model not in ("ac", "opf") and any(changer.band for changer in changers):
        return
    vm, loading = solved.res_bus["vm_pu"], pd.concat([solved.res_line, solved.res_trafo])["loading_percent"]
    expected = {"lowest_vm_pu": vm.min(), "highest_vm_pu": vm.max(), "highest_loading_percent": loading.max()}
    for et, element in day.planned:
        column = "step" if et == "shunt" else "tap_pos"
        expected[f"{et}.{element}.{column}"] = solved[et].at[element, column]
    for column, value in expected.items():
        if abs((claimed := plan.steps.iloc[step].get(column, 0.0)) - value) > PRINTED * max(abs(value), 1):
            yield f"the {column} of step {step} is {value:.9g}, and not {claimed:.9g}"


def _false_trace(
    day: Day, net: pp.pandapowerNet, plan: gc.Schedule, solved: pp.pandapowerNet, step: int
) -> Iterator[str]:
    """The plan's emission is the flows', but for the slack's error, and the credit for a pump that is warned of."""
    with collected_warnings() as warnings:
        traced = gc.trace(net, plan)
    credit = sum(map(float, re.findall(r"That credit of (\S+)", " ".join(warnings))))
    allowed = SAME * abs(plan.emission) + 1e-9
    steepest = max(abs(segment.em_c1) for unit in day.units for segment in unit.segments)
    by_slack = steepest * plan.steps["slack_error_mw"].sum() * day.step_hours
    if abs(traced.emission - credit - plan.emission) > allowed + by_slack + PRINTED * credit:
        yield f"the trace has an emission of {traced.emission:.9g}, and the plan {plan.emission:.9g}"
    if (
        abs((shared := traced.loads["emission"].sum() * day.step_hours + traced.loss_emission) - traced.emission)
        > allowed
    ):
        yield f"the trace shares out {shared:.9g} of {traced.emission:.9g}"
    intensity = traced.buses.set_index(["step", "bus"])["intensity"].loc[step].to_dict()
    of_losses, claimed = tracing.loss_emission(solved, intensity), traced.steps["loss_emission"].iloc[step]
    if abs(of_losses - claimed) > allowed:
        yield f"the losses of step {step} carry {of_losses:.9g}, and not {claimed:.9g}"
    drawn_mw = traced.loads["p_mw"].clip(lower=0).sum()
    if abs((supplied_mw := traced.supply.to_numpy().sum()) - drawn_mw) > SAME * drawn_mw:
        yield f"the units supply {supplied_mw:.9g} of the {drawn_mw:.9g} MW that are drawn"


def _false_parts(day: Day, plan: gc.Schedule, solved: pp.pandapowerNet, step: int) -> Iterator[str]:
    """The slack is at bus 0. Congestion is worked out from the limits, so what it leaves must be the losses' worth."""
    if plan.buses is None or (prices := plan.buses.set_index(["step", "bus"]).loc[step].dropna()).empty:
        return
    more_mw = bus_prices.per_mw(solved, list(prices.index), bus_prices.slack_mw, dc=day.model == "dc") - 1
    energy = prices.at[0, "price"]
    expected = {"price_energy": energy, "price_loss": (energy + day.minimises_losses) * more_mw}
    for part, values in expected.items():
        if (error := np.abs(prices[part] - values).max()) > 1e-4 * (1 + prices["price"].abs().max()):
            yield f"a {part} in step {step} is off by {error:.3g}"
