"""Unit commitment: HiGHS switches the units on a linear network, and the chosen solver dispatches those that run.

Where the model has losses, the linear network allows for them. Each step is then tried alone on the true network. Where
it cannot run, the prices at the nearest commitment that can say what each unit is worth to it, and that becomes a row
of the next commitment. What the steps do not show alone is mended last, over the whole horizon.
"""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridceed.formulation.build import formulate
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Horizon, Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.model import Model
from gridceed.formulation.parts.commitment import ON
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.parts.reserve import GIVEN
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Carried
from gridceed.model.commitment import hours_in_state, switching_costs
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, GridceedError, InfeasibleError
from gridceed.model.network import Network
from gridceed.model.system import WIDENING
from gridceed.solvers.auto import held_back, solve, solve_unexplained, with_bound
from gridceed.solvers.groups import Groups, switchable_units
from gridceed.solvers.infeasibility import explained
from gridceed.solvers.interface import Unexplained
from gridceed.solvers.linear import LinearModel
from gridceed.solvers.search import Search
from gridceed.solvers.shapes import Shapes
from gridceed.solvers.smooth import solve_smoothed, watch_exclusives

HOURS_IN_STATE = "hours in state"
GAP_PCT, GAP_PCT_ON_NETWORK = 0.01, 0.1
COMMITMENTS = 10
FIRST_SHARE = 0.6  # of the time limit, for the first commitment where more may follow
LATE_SHARE = 0.05  # and for each that is still needed once the time is up
START_SHARE = 0.5  # of a commitment's time, for finding its start
OPEN_STEPS = 2  # on either side of a fraction in the relaxation
MARGIN = 0.2  # a step is asked for this much more than it lacks, since the network is not linear
HELPFUL = 0.2  # of the greatest worth: such a unit may be switched in any step of the next commitment
STORAGE_LEEWAY = 0.1  # of its range, about its planned output, where a step is tried alone
MAX_DIVES = 25
FRACTIONAL = 1e-5
STOP_WEIGHT = 3.0  # a unit is rather started than stopped, to reach a commitment that the network can run
USUAL_LOSS = 0.02


class Need(NamedTuple):
    """What the true network asks of one step: that worth·on rises by `lacking`."""

    step: int
    worth: Floats
    lacking: float


def solve_committed(horizon: Horizon, search: Search, kept: int) -> tuple[Plan, dict[str, Carried]]:
    """The dispatch of the best commitment, and the states to carry on after `kept` steps."""
    units, carried = horizon.steps[0].units, dict(horizon.carried or {})
    initial_h = np.where(np.isnan(units.rules.initial_h) & (units.p_prev > 0), np.inf, units.rules.initial_h)
    initial_h = carried[HOURS_IN_STATE].value if HOURS_IN_STATE in carried else initial_h
    carried.setdefault(OUTPUT, _state(np.where(initial_h > 0, units.p_prev, np.nan)))
    switching = Switching(switchable_units(horizon), np.ones(len(units), np.int64), initial_h)
    free = replace(horizon, carried=carried, switching=switching)
    on, bound, runs_alone = _commit(free, search)
    dispatching, plan = replace(search, bound=False, cheap_bound=False), None
    if not _is_linear(free):
        if runs_alone:
            with suppress(InfeasibleError, ConvergenceError):
                plan = with_bound(solve_unexplained(_settled(free, on), dispatching), dispatching, 0)
        if plan is None:
            on = _nearest_that_runs(free, on, search)
    plan, hours = plan or solve(_settled(free, on), dispatching, 0), hours_in_state(on, initial_h, horizon.hours)
    is_valid = _is_linear(free) and not horizon.carried and kept == len(horizon)
    states = {HOURS_IN_STATE: _state(hours[kept]), OUTPUT: _state(plan.p[kept - 1])}
    return replace(plan, lower_bound=bound if is_valid else None), states


def _state(value: Floats) -> Carried:
    return Carried(value, value, value, np.zeros(len(value)))


def _is_linear(horizon: Horizon) -> bool:
    return horizon.model.name in ("lossless", "dc") and not horizon.goal.extend


def _commit(free: Horizon, search: Search) -> tuple[Any, float | None, bool]:
    """Which units run in which steps, the linear network's bound, and whether each step can run on its own."""
    started, deadline, groups = time.perf_counter(), search.budget.deadline(), Groups(free)
    planning = _on_linear_network(free)
    share = 1.0 if _is_linear(free) else FIRST_SHARE
    found = _commit_first(replace(planning, switching=groups.switching), search, started + share * (deadline - started))
    if found is None:
        raise explained(planning, search, Unexplained())
    f, on = found.formulation, groups.members_on(found[found.formulation[ON]].round())
    if _is_linear(free):
        return on, found.lower_bound, True
    ran: set[tuple[int, bytes]] = set()
    for remaining in reversed(range(COMMITMENTS)):
        limited, needs = _limited_at_switches(free, on), []
        for step in (step for step, row in enumerate(on) if (step, row.tobytes()) not in ran):
            if need := _need(limited, step, on[step], found.p[step]):
                needs.append(need)
            else:
                ran.add((step, on[step].tobytes()))
        until = max(deadline, time.perf_counter() + LATE_SHARE * (deadline - started))
        found = _commit_again(f, groups, on, needs, search, until) if needs and remaining else None
        if found is None:
            break
        on = groups.members_on(found[f[ON]].round())
    return on, None, not needs


def _commit_first(horizon: Horizon, search: Search, deadline: float) -> Plan | None:
    while True:
        f = formulate(horizon)
        f.watches.append(watch_exclusives)
        found = _solve_mixed(f, search, deadline, _start_near_relaxation(f, search, deadline))
        if found is None or horizon.steps[0].widening > 1e4 or not held_back(found).any():
            return found
        horizon = horizon.widened(WIDENING)


def _start_near_relaxation(f: Formulation, search: Search, deadline: float) -> Floats | None:
    """Units are switched only around the steps that the relaxation leaves open, which takes far less time."""
    relaxed = LinearModel(f, Shapes(f), GAP_PCT_ON_NETWORK / 100).solve_relaxed()
    if relaxed is None:
        return None
    running, steps, now = relaxed[f[ON]], np.arange(f.steps), time.perf_counter()
    is_free = (np.abs(steps[:, None] - steps) <= OPEN_STEPS) @ (np.abs(running - running.round()) > FRACTIONAL)
    found = _solve_mixed(_held(f, running.round(), is_free), search, now + START_SHARE * (deadline - now))
    return None if found is None else found.values[: f.column_count]


def _held(f: Formulation, on: Floats, is_free: Any) -> Formulation:
    held = f.copy()
    held.set_bounds(f[ON], *(np.where(is_free, limit, on) for limit in f.bounds(f[ON])))
    return held


def _commit_again(
    f: Formulation, groups: Groups, on: Any, needs: list[Need], search: Search, deadline: float
) -> Plan | None:
    """The needs become rows of `f`. Only the units that help, or that the relaxation moves, are switched anew."""
    steps, worth, lacking = map(np.array, zip(*needs, strict=True))
    running, before = f[ON], groups.totals(on)
    worth = groups.totals(worth) / np.maximum(groups.count, 1)
    f.require("needed by the network", ((running - before)[steps] * worth).sum() >= lacking, at=(steps, 0))
    relaxed = LinearModel(f, Shapes(f), GAP_PCT_ON_NETWORK / 100).solve_relaxed()
    if relaxed is None:
        return None
    gain = np.maximum(worth * (before[steps] < groups.count), -worth * (before[steps] > 0))
    is_free = (np.abs(relaxed[running] - before) > FRACTIONAL) | (gain > HELPFUL * gain.max(axis=1)[:, None]).any(
        axis=0
    )
    return _solve_mixed(_held(f, before, is_free), search, deadline) or _solve_mixed(f, search, deadline)


def _solve_mixed(f: Formulation, search: Search, deadline: float, start: Floats | None = None) -> Plan | None:
    gap_pct = search.gap_pct
    if gap_pct is None:
        gap_pct = GAP_PCT_ON_NETWORK if isinstance(f.horizon.steps[0], Network) else GAP_PCT

    def show(value: float, bound: float) -> None:
        if search.show_gap and np.isfinite(value - bound):
            search.show_gap(f"Committing, gap {100 * (value - bound) / max(abs(value), 1e-300):.3f} %")

    return LinearModel(f, Shapes(f), gap_pct / 100).solve_mixed(deadline, start, show)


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


def _nearness(free: Horizon, on: Any) -> Formulation:
    """The distance from `on` is minimised. Units may run by a fraction, which gives that share of their P and Q."""
    assert free.switching is not None
    f = formulate(replace(free, switching=replace(free.switching, is_priced=False), total_prices={}))
    at_least = np.abs(f.units.cost(f.units.p_min))
    weight = (at_least + 0.1 * at_least.mean() + 1e-9) / (at_least.mean() + 1e-9)
    f.objective, f.objective_slope = (f[ON] * np.where(on, -STOP_WEIGHT * weight, weight)).sum(), 1 / f.base_mw
    f.price_terms = Linear.of_constant(np.zeros(f.steps))
    f.columns.start[f[ON].index] = on
    return f


def _need(free: Horizon, step: int, on: Any, planned: Floats) -> Need | None:
    """None if the step can run with these units, or if alone it shows no way to."""
    assert free.switching is not None
    unbound = replace(free.switching, initial_h=np.full(len(on), np.nan))
    f, system = _nearness(replace(free.alone(step), switching=unbound), on[None]), free.steps[step]
    f.exclusives.clear()
    if isinstance(system, Network):  # alone, a store would never run out
        stores = system.storage.unit
        lower, upper = f.bounds(f.p[0, stores])
        leeway = STORAGE_LEEWAY * (upper - lower)
        f.set_bounds(f.p[0, stores], *np.clip([planned[stores] - leeway, planned[stores] + leeway], lower, upper))
    nearest = solve_smoothed(f, Shapes(f))
    if nearest is None:
        return None
    moved = nearest[f[ON]][0] - on
    if np.abs(moved).max() <= FRACTIONAL:
        return None
    worth = _worth(nearest) * unbound.switchable
    lacking, greatest = worth @ moved, np.abs(worth).max()
    if lacking <= 0:  # the prices miss the cause, so the units that the nearest point moves are taken at its word
        return Need(step, np.sign(moved.round(4)), 0.5)
    # The margin must not rule out the nearest point rounded, which is likely to run.
    rounded = np.maximum(worth * np.sign(moved) * (np.abs(moved) > FRACTIONAL), 0).sum()
    asked = min((1 + MARGIN) * lacking + 1e-3 * greatest, (1 - 1e-3) * rounded)
    return Need(step, worth / greatest, asked / greatest)


def _worth(nearest: Plan) -> Floats:
    """What each unit would earn by running, at the prices of a single step's nearest point."""
    f, (lower, upper) = nearest.formulation, nearest.formulation.output_range[:, 0]
    assert nearest.multipliers is not None and nearest.bound_multipliers is not None
    # At an optimum, what the system pays for a variable is what its unit's own limits hold against it.
    is_own = f.matrix.touching(np.isin(np.arange(f.column_count), f[ON].index))
    price = f.matrix.priced(nearest.multipliers * is_own, f.column_count) + nearest.bound_multipliers
    p = np.array([lower, upper, np.clip(upper - f.units.reserve_max, lower, upper)])
    earned = price[f.p.index[0]] * p
    if any(variables.name == GIVEN for variables in f.variables):
        given = f[GIVEN][0]
        most = np.minimum(f.units.reserve_max, f.bounds(given)[1])
        earned += np.maximum(price[given.index], 0) * np.minimum(most, upper - p)
    worth: Floats = earned.max(axis=0)
    if f.network.q is not None and f.network.has_limits:
        q = f.network.q[0, : len(f.units)]
        worth += (price[q.index] * np.nan_to_num(f.bounds(q), posinf=0, neginf=0)).max(axis=0)
    return worth


def _nearest_that_runs(free: Horizon, on: Any, search: Search) -> Any:
    """A commitment near `on` that the true network can run. The largest fractions are rounded in turn."""
    f, values = _nearness(free, on), None
    running = f[ON]
    for _ in range(MAX_DIVES):
        plan = solve_smoothed(f, Shapes(f), values)
        if plan is None:
            raise _cannot_run(f.horizon, search)
        values, share = plan.values, plan[running]
        change = np.where(np.minimum(share, 1 - share) > FRACTIONAL, np.abs(share - on), 0)
        if not change.any():
            break
        chosen = (change > 0) & (change >= 0.5 * change.max(axis=1)[:, None])
        # Stopping a unit may starve its step, so that is tried one unit at a time.
        chosen &= ~on | (change == change.max(axis=1)[:, None])
        lower, upper = f.bounds(running)
        f.set_bounds(running, np.where(chosen & ~on, 1, lower), np.where(chosen & on, 0, upper))
    return share > 0.5


def _cannot_run(relaxed: Horizon, search: Search) -> GridceedError:
    return explained(relaxed, search, Unexplained("No commitment was found that the network can run."))


def _hours_before(free: Horizon, on: Any) -> Floats:
    assert free.switching is not None
    return hours_in_state(on, free.switching.initial_h, free.hours)[:-1]


def _limited_at_switches(free: Horizon, on: Any) -> Horizon:
    """With the outputs limited in the first and the last step of each run."""
    rules = free.steps[0].units.rules
    starts, stops_next = on & (_hours_before(free, on) < 0), on & ~np.vstack([on[1:], on[-1:]])
    most = np.minimum(np.where(starts, rules.start_mw, np.inf), np.where(stops_next, rules.stop_mw, np.inf))
    steps = []
    for step, system in enumerate(free.steps):
        units = system.units
        is_cut = most[step] < units.stated_range[1]
        unlimited = units.unlimited & ~np.array([np.zeros(len(units), bool), is_cut])
        units = replace(units, p_max=np.where(is_cut, most[step], units.p_max), unlimited=unlimited)
        steps.append(replace(system, units=units))
    return replace(free, steps=tuple(steps))


def _settled(free: Horizon, on: Any) -> Horizon:
    """With the units that are off taken out, the limits at starts and stops set, and what those cost and emit."""
    units, hours = free.steps[0].units, _hours_before(free, on)
    steps = tuple(
        replace(system, units=system.units.switched(running))
        for system, running in zip(_limited_at_switches(free, on).steps, on, strict=True)
    )
    amounts: dict[str | None, Floats] = {
        name: own.per_start * (on & (hours < 0)) / free.hours for name, own in units.pollutants.items()
    }
    amounts[COST] = switching_costs(units.rules, on, hours) / free.hours
    return replace(free, steps=steps, switching=None, switch_amounts=amounts)
