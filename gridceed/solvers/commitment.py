"""Unit commitment: HiGHS switches the units on a linear network, and the chosen solver dispatches those that run.

Where the model has losses, the linear network allows for them. A commitment that the true network cannot run is moved
to the nearest one that it can, and what that needed is required of the next.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.formulation.build import formulate
from gridceed.formulation.core import COST
from gridceed.formulation.horizon import Horizon, Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.model import Model
from gridceed.formulation.parts.commitment import ON
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Carried
from gridceed.model.commitment import hours_in_state, switching_costs
from gridceed.model.compiled import Floats
from gridceed.model.errors import GridceedError
from gridceed.model.network import Network
from gridceed.model.system import WIDENING
from gridceed.solvers.auto import held_back, solve
from gridceed.solvers.groups import Groups, switchable_units
from gridceed.solvers.infeasibility import explained
from gridceed.solvers.interface import Unexplained
from gridceed.solvers.linear import LinearModel
from gridceed.solvers.search import Search
from gridceed.solvers.shapes import Shapes
from gridceed.solvers.smooth import solve_smoothed, watch_exclusives

HOURS_IN_STATE = "hours in state"
GAP_PCT, GAP_PCT_ON_NETWORK = 0.01, 0.1
COMMITMENTS = 3
MAX_DIVES = 25
FRACTIONAL = 1e-5
STOP_WEIGHT = 3.0  # a unit is rather started than stopped, to reach a commitment that the network can run
USUAL_LOSS = 0.02


def solve_committed(horizon: Horizon, search: Search, kept: int) -> tuple[Plan, dict[str, Carried]]:
    """The dispatch of the best commitment, and the states to carry on after `kept` steps."""
    units, carried = horizon.steps[0].units, dict(horizon.carried or {})
    initial_h = np.where(np.isnan(units.rules.initial_h) & (units.p_prev > 0), np.inf, units.rules.initial_h)
    initial_h = carried[HOURS_IN_STATE].value if HOURS_IN_STATE in carried else initial_h
    carried.setdefault(OUTPUT, _state(np.where(initial_h > 0, units.p_prev, np.nan)))
    switching = Switching(switchable_units(horizon), np.ones(len(units), np.int64), initial_h)
    free = replace(horizon, carried=carried, switching=switching)
    on, bound = _commit(free, search)
    hours = hours_in_state(on, initial_h, horizon.hours)
    plan = solve(
        _settled(replace(horizon, carried=carried), on, hours), replace(search, bound=False, cheap_bound=False), 0
    )
    is_valid = (
        horizon.model.name in ("lossless", "dc")
        and not horizon.goal.extend
        and not horizon.carried
        and kept == len(horizon)
    )
    states = {HOURS_IN_STATE: _state(hours[kept]), OUTPUT: _state(plan.p[kept - 1])}
    return replace(plan, lower_bound=bound if is_valid else None), states


def _state(value: Floats) -> Carried:
    return Carried(value, value, value, np.zeros(len(value)))


def _commit(free: Horizon, search: Search) -> tuple[Any, float | None]:
    """Which units run in which steps, and the linear network's bound."""
    deadline, groups, planning = search.budget.deadline(), Groups(free), _on_linear_network(free)
    least, most = np.zeros(planning.working_range.shape[1:]), np.tile(groups.count, (len(free), 1))
    on = None
    for _ in range(COMMITMENTS):
        found = _solve_mixed(replace(planning, switching=groups.switching), least, most, on, groups, search, deadline)
        if found is None and on is not None:
            break
        if found is None:
            raise explained(planning, search, Unexplained())
        on = groups.members_on(found[found.formulation[ON]].round())
        if free.model.name in ("lossless", "dc") and not free.goal.extend:
            return on, found.lower_bound
        on, needed, unwanted = _nearest_that_runs(free, on, search)
        least = np.maximum(least, groups.totals(on) * (groups.totals(needed) > 0))
        most = np.maximum(np.where(groups.totals(unwanted) > 0, groups.totals(on), most), least)
        if not (needed | unwanted).any() or time.perf_counter() > deadline:
            break
    return on, None


def _solve_mixed(
    horizon: Horizon, least: Floats, most: Floats, start: Any, groups: Groups, search: Search, deadline: float
) -> Plan | None:
    gap_pct = search.gap_pct
    if gap_pct is None:
        gap_pct = GAP_PCT_ON_NETWORK if isinstance(horizon.steps[0], Network) else GAP_PCT

    def show(value: float, bound: float) -> None:
        if search.show_gap and np.isfinite(value - bound):
            search.show_gap(f"Committing, gap {100 * (value - bound) / max(abs(value), 1e-300):.3f} %")

    while True:
        f = formulate(horizon)
        f.watches.append(watch_exclusives)
        lower, upper = f.bounds(f[ON])
        f.set_bounds(f[ON], np.clip(least, lower, upper), np.clip(most, lower, upper))
        values = np.full(f.column_count, np.nan)
        values[f[ON].index] = np.nan if start is None else groups.totals(start)
        found = LinearModel(f, Shapes(f), gap_pct / 100).solve(deadline, None if start is None else values, show)
        if found is None or horizon.steps[0].widening > 1e4 or not held_back(found).any():
            return found
        horizon = horizon.widened(WIDENING)


def _on_linear_network(free: Horizon) -> Horizon:
    """With each step's demand raised by the losses at the commitment's linear relaxation."""
    name, goal = free.model.name, replace(free.goal, extend=None)
    has_flows = name in ("dc", "opf") or (name == "ac" and any(limit.branches for limit in goal.limits))
    linear = replace(free, model=Model("dc" if has_flows else "lossless"), goal=goal)
    if name in ("lossless", "dc"):
        return linear
    f = formulate(linear)
    relaxed = LinearModel(f, Shapes(f), GAP_PCT_ON_NETWORK / 100).solve_relaxed()
    if relaxed is None:
        return linear
    losses = [_loss_mw(free, step, p) for step, p in enumerate(relaxed.p)]
    steps = [
        step.at_demand(step.demand_mw + loss) if step.demand_mw > 0 else step
        for step, loss in zip(free.steps, losses, strict=True)
    ]
    return replace(linear, steps=tuple(steps))


def _loss_mw(horizon: Horizon, step: int, p: Floats) -> float:
    system = horizon.steps[step]
    if formula := horizon.model.formula(system):
        return float(formula.b.loss_mw(p))
    from gridceed.powerflow.flow import branch_loss_mw, solve_flow

    assert isinstance(system, Network)
    flow = solve_flow(system, p)
    return branch_loss_mw(system, flow) if flow else USUAL_LOSS * system.demand_mw


def _nearest_that_runs(free: Horizon, on: Any, search: Search) -> tuple[Any, Any, Any]:
    """A commitment near `on` that the true network can run, and the starts and the stops that the network asked for.

    Units may run by a fraction, which gives that share of their P and Q. The largest fractions are rounded up in turn.
    """
    assert free.switching is not None
    relaxed = replace(free, switching=replace(free.switching, is_priced=False), total_prices={})
    f = formulate(relaxed)
    running, units = f[ON], f.units
    at_least = np.abs(units.cost(units.p_min))
    weight = (at_least + 0.1 * at_least.mean() + 1e-9) / (at_least.mean() + 1e-9)
    f.objective, f.objective_slope = (running * np.where(on, -STOP_WEIGHT * weight, weight)).sum(), 1 / f.base_mw
    f.price_terms = Linear.of_constant(np.zeros(f.steps))
    f.columns.start[running.index] = on
    needed, unwanted, values = np.zeros(on.shape, bool), np.zeros(on.shape, bool), None
    for _ in range(MAX_DIVES):
        plan = solve_smoothed(f, Shapes(f), values)
        if plan is None:
            raise _cannot_run(relaxed, search)
        values, share = plan.values, plan[running]
        change = np.where(np.minimum(share, 1 - share) > FRACTIONAL, np.abs(share - on), 0)
        if not change.any():
            differs = (share > 0.5) != on
            return (
                (share > 0.5, needed, unwanted)
                if (needed | unwanted).any()
                else (share > 0.5, differs & ~on, differs & on)
            )
        chosen = (change > 0) & (change >= 0.5 * change.max(axis=1)[:, None])
        # Stopping a unit may starve its step, so that is tried one unit at a time.
        chosen &= ~on | (change == change.max(axis=1)[:, None])
        needed, unwanted = needed | (chosen & ~on), unwanted | (chosen & on)
        lower, upper = f.bounds(running)
        f.set_bounds(running, np.where(chosen & ~on, 1, lower), np.where(chosen & on, 0, upper))
    return share > 0.5, needed, unwanted


def _cannot_run(relaxed: Horizon, search: Search) -> GridceedError:
    return explained(relaxed, search, Unexplained("No commitment was found that the network can run."))


def _settled(horizon: Horizon, on: Any, hours: Floats) -> Horizon:
    """With the units that are off taken out, the limits at starts and stops set, and what those cost and emit."""
    rules, pollutants = horizon.steps[0].units.rules, horizon.steps[0].units.pollutants
    starts, stops_next = on & (hours[:-1] < 0), on & ~np.vstack([on[1:], on[-1:]])
    most = np.minimum(np.where(starts, rules.start_mw, np.inf), np.where(stops_next, rules.stop_mw, np.inf))
    steps = []
    for step, system in enumerate(horizon.steps):
        units = system.units
        is_cut = most[step] < units.stated_range[1]
        unlimited = units.unlimited & ~np.array([np.zeros(len(units), bool), is_cut])
        units = replace(units, p_max=np.where(is_cut, most[step], units.p_max), unlimited=unlimited)
        steps.append(replace(system, units=units.switched(on[step])))
    amounts: dict[str | None, Floats] = {
        name: own.per_start * starts / horizon.hours for name, own in pollutants.items()
    }
    amounts[COST] = switching_costs(rules, on, hours[:-1]) / horizon.hours
    return replace(horizon, steps=tuple(steps), switch_amounts=amounts)
