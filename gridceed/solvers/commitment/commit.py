"""Unit commitment: HiGHS switches the units on a linear network, and the chosen solver dispatches those that run.

Where the model has losses, the linear network allows for them. Each step is then tried alone on the true network. Where
it cannot run, the prices at the nearest commitment that can say what each unit is worth to it, and that becomes a row
of the next commitment. What the steps do not show alone is mended last, over the whole horizon.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import ConvergenceError, GridceedError, InfeasibleError
from gridceed.formulation.build import formulate
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Horizon, Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.parts.commitment import ON
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.parts.reserve import GIVEN
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Carried
from gridceed.formulation.stand_in import is_linear, on_linear_network
from gridceed.model.network.network import Network
from gridceed.model.system import WIDENING
from gridceed.model.units.commitment_rules import hours_in_state, switching_costs
from gridceed.solvers.auto import held_back, solve_unexplained, with_bound
from gridceed.solvers.commitment.groups import Groups, idles_for_nothing, switchable_units
from gridceed.solvers.infeasibility import explained
from gridceed.solvers.nonconvex.binaries import add_binaries
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import GAP_PCT_ON_NETWORK, Gap
from gridceed.solvers.programs.highs import FEW_INTEGERS
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import solve_smoothed
from gridceed.solvers.settings import SolverSettings

HOURS_IN_STATE, MAY_STOP = "hours in state", "may stop"
COMMITMENTS = 10
LINEAR_SHARE = 0.9  # of the time limit, for the commitment where only its dispatch follows
FIRST_SHARE = 0.4  # for the first one where more may follow, or a named solver
LATER_SHARE = 0.3  # of what is left, for each further one
START_SHARE = 0.5  # of a commitment's time, for finding its start
START_NODES = 500
OPEN_STEPS = 2  # on either side of a fraction in the relaxation
MARGIN = 0.2  # a step is asked for this much more than it lacks, since the network is not linear
HELPFUL = 0.2  # of the greatest worth: such a unit may be switched in any step of the next commitment
STORAGE_LEEWAY = 0.1  # of its range, about its planned output, where a step is tried alone
MAX_DIVES = 25
FRACTIONAL = 1e-5
STOP_WEIGHT = 3.0  # a unit is rather started than stopped, to reach a commitment that the network can run
WITHIN_MW = 1e-6


class Need(NamedTuple):
    """What the true network asks of one step: that worth·on rises by `lacking`."""

    step: int
    worth: Floats
    lacking: float


class Commitment(NamedTuple):
    on: Bools  # step × unit
    plan: Plan  # on the linear network, with each unit's own output and the bound


def solve_committed(horizon: Horizon, settings: SolverSettings, kept: int) -> tuple[Plan, dict[str, Carried]]:
    """The dispatch of the best commitment, and the states to carry on after `kept` steps."""
    free = replace(horizon, switching=_switching(horizon))
    (on, choice), runs_alone = _commit(free, settings)
    plan = None
    if not is_linear(free):
        if runs_alone:
            with suppress(InfeasibleError, ConvergenceError):
                plan = _dispatch(_settled(free, on), replace(settings, explains=False), choice)
        if plan is None:
            on = _nearest_that_runs(free, on, settings)
    plan = plan or _dispatch(_settled(free, on), settings, choice)
    is_valid = is_linear(free) and not horizon.carried and kept == len(horizon)
    states = {
        HOURS_IN_STATE: _hours_in_state(free, on)[kept],
        OUTPUT: plan.p[kept - 1],
        MAY_STOP: _may_stop(plan, kept - 1),
    }
    carried = {name: Carried(value, value, value, np.zeros(len(value))) for name, value in states.items()}
    return replace(plan, lower_bound=choice.lower_bound if is_valid else None), carried


def _switching(horizon: Horizon) -> Switching:
    first, carried = horizon.steps[0], horizon.carried
    units, rules = first.units, first.units.rules
    initial_h, must_run, may_stop = rules.initial_h, rules.must_run, ~(first.sign * units.p_prev > rules.stop_mw)
    if carried:
        initial_h, may_stop = carried[HOURS_IN_STATE].value, carried[MAY_STOP].value > 0
    elif carried is None:  # whatever came before, such as an outage that a unit is still waiting out
        initial_h, may_stop = np.full(len(units), np.nan), np.ones(len(units), bool)
        must_run = must_run & ((rules.min_down_h == 0) | (isinstance(first, Network) and first.is_slack))
    switchable = switchable_units(horizon, initial_h, must_run)
    return Switching(switchable, np.ones(len(units), np.int64), initial_h, must_run, may_stop)


def _may_stop(plan: Plan, step: int) -> Floats:
    """1 for each unit that this step leaves free to stop: its output, and the reserve needed of it, are in stop_mw."""
    f, system = plan.formulation, plan.formulation.horizon.steps[step]
    room = f.units.rules.stop_mw - system.sign * plan.p[step] + WITHIN_MW
    may_stop = room >= 0
    if f.reserve is not None and system.reserve_mw is not None:
        held = plan[f.reserve][step]
        if np.where(may_stop, np.minimum(held, room), held).sum() < system.reserve_mw:
            may_stop &= held <= room
    return 1.0 * may_stop


def _dispatch(settled: Horizon, settings: SolverSettings, choice: Plan) -> Plan:
    """Of the units that run. On a linear network the commitment's own outputs will do, if time runs out."""
    settings = replace(settings, bound=False, cheap_bound=False)
    try:
        return with_bound(solve_unexplained(settled, settings, choice), settings, 0)
    except deadline.OutOfTime:
        if not is_linear(settled):
            raise
        f = formulate(settled)
        return Plan(f, f.values_at(choice.p, choice.values_for(f)))
    except (InfeasibleError, ConvergenceError) as error:
        raise explained(settled, settings, error) from None


def _commit(free: Horizon, settings: SolverSettings) -> tuple[Commitment, bool]:
    """With whether no step is known to fail on its own, on the true network."""
    groups = Groups(free)
    with deadline.share(LINEAR_SHARE if is_linear(free) and settings.is_auto else FIRST_SHARE):
        planning = _with_losses(free)
        f, stretches, found = _commit_first(replace(planning, switching=groups.switching), settings)
    if found is None:
        raise explained(planning, settings, Unexplained())
    best, runs_alone = _by_unit(found, groups, stretches), True
    ran: set[tuple[int, bytes]] = set()
    with deadline.improving():
        for remaining in reversed(range(0 if is_linear(free) else COMMITMENTS)):
            needs = _needs(free, best, ran)
            runs_alone = not needs
            with deadline.share(LATER_SHARE):
                found = _commit_again(f, groups, best.on, needs, settings) if needs and remaining else None
            if found is None:
                break
            best, runs_alone = _by_unit(found, groups, stretches), True
    return best, runs_alone


def _by_unit(found: Plan, groups: Groups, stretches: Stretches) -> Commitment:
    p, totals = stretches.outputs_of(found), found[found.formulation[ON]].round()
    with deadline.improving():
        totals = _left_on_where_idle(found, totals)
    on = groups.members_on(totals)
    return Commitment(on, found.with_outputs(groups.members_output(p, on)))


def _left_on_where_idle(found: Plan, totals: Floats) -> Floats:
    """A unit that could stand at 0 MW for nothing is not switched off for nothing either."""
    f = found.formulation.copy()
    most = np.where(idles_for_nothing(f.horizon), f.bounds(f[ON])[1], totals)
    if (most == totals).all():
        return totals
    f.set_bounds(f[ON], totals, most)
    f.set_bounds(f.p, found.p, found.p)
    for amount in f.switch_amounts.values():
        f.require("no dearer", amount.flattened()[None].sum() <= found[amount].sum(), at=(0, 0))
    f.objective, f.price_terms = -f[ON].sum(), Linear.of_constant(np.zeros(f.steps))
    idling = LinearApproximation(f, Envelopes(f)).solve_mixed()
    return totals if idling is None else idling[f[ON]].round()


def _needs(free: Horizon, commitment: Commitment, ran: set[tuple[int, bytes]]) -> list[Need]:
    """Of the steps that the true network cannot run. `ran` gathers those that it can, with their commitments."""
    limited, needs = _limited_at_switches(free, commitment.on), []
    for step, on in enumerate(commitment.on):
        if (step, on.tobytes()) not in ran:
            if need := _need(limited, step, on, commitment.plan.p[step]):
                needs.append(need)
            else:
                ran.add((step, on.tobytes()))
    return needs


def _commit_first(horizon: Horizon, settings: SolverSettings) -> tuple[Formulation, Stretches, Plan | None]:
    while True:
        f = formulate(horizon)
        stretches = add_binaries(f)
        found = _commit_near_relaxation(f, settings)
        if found is None or horizon.steps[0].widening > 1e4 or not held_back(found).any():
            return f, stretches, found
        horizon = horizon.widened(WIDENING)


def _commit_near_relaxation(f: Formulation, settings: SolverSettings) -> Plan | None:
    """A large one starts by switching units only around the steps that the relaxation leaves open, which is quick."""
    relaxed = _relaxation(f)
    if relaxed is None:
        return None
    running, steps, start = relaxed[f[ON]], np.arange(f.steps), None
    if np.count_nonzero(f.columns.is_integer) > FEW_INTEGERS:
        is_free = (np.abs(steps[:, None] - steps) <= OPEN_STEPS) @ (np.abs(running - running.round()) > FRACTIONAL)
        with deadline.share(START_SHARE):
            start = _solve_mixed(_held(f, running.round(), is_free), settings, most_nodes=START_NODES)
    found = start and replace(start, lower_bound=None)  # its bound holds only for the units that were held
    with deadline.improving(start is not None):
        found = _solve_mixed(f, settings, None if start is None else start.values[: f.column_count]) or found
    if found is None:
        return None
    return replace(found, lower_bound=max(relaxed.value, -np.inf if found.lower_bound is None else found.lower_bound))


def _relaxation(f: Formulation) -> Plan | None:
    return LinearApproximation(f, Envelopes(f), Gap(GAP_PCT_ON_NETWORK / 100)).solve_relaxed()


def _held(f: Formulation, on: Floats, is_free: Any) -> Formulation:
    held = f.copy()
    held.set_bounds(f[ON], *(np.where(is_free, limit, on) for limit in f.bounds(f[ON])))
    return held


def _commit_again(f: Formulation, groups: Groups, on: Any, needs: list[Need], settings: SolverSettings) -> Plan | None:
    """The needs become rows of `f`. Only the units that help, or that the relaxation moves, are switched anew."""
    steps, worth, lacking = map(np.array, zip(*needs, strict=True))
    running, before = f[ON], groups.totals(on)
    worth = groups.totals(worth) / np.maximum(groups.count, 1)
    f.require("needed by the network", ((running - before)[steps] * worth).sum() >= lacking, at=(steps, 0))
    relaxed = _relaxation(f)
    if relaxed is None:
        return None
    gain = np.maximum(worth * (before[steps] < groups.count), -worth * (before[steps] > 0))
    helps = (gain > HELPFUL * gain.max(axis=1)[:, None]).any(axis=0)
    is_free = (np.abs(relaxed[running] - before) > FRACTIONAL) | helps
    return _solve_mixed(_held(f, before, is_free), settings) or _solve_mixed(f, settings)


def _solve_mixed(
    f: Formulation, settings: SolverSettings, start: Floats | None = None, most_nodes: float = np.inf
) -> Plan | None:
    gap = replace(Gap.of_commitment(settings.gap_pct, f.horizon.steps[0]), most_nodes=most_nodes)
    return LinearApproximation(f, Envelopes(f), gap).solve_mixed(start, settings.show_gap)


def _with_losses(free: Horizon) -> Horizon:
    """On the linear network, with the losses at the commitment's relaxation."""
    linear = on_linear_network(free)
    relaxed = None if free.model.name in ("lossless", "dc") else _relaxation(formulate(linear))
    return linear if relaxed is None else on_linear_network(free, relaxed.p)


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
    unbound = replace(free.switching, initial_h=np.full(len(on), np.nan), must_run=free.switching.must_run & on)
    f, system = _nearness(replace(free.alone(step), switching=unbound), on[None]), free.steps[step]
    f.exclusives.clear()
    if isinstance(system, Network):  # alone, a store would never run out
        stores = system.storage.unit
        lower, upper = f.bounds(f.p[0, stores])
        leeway = STORAGE_LEEWAY * (upper - lower)
        f.set_bounds(f.p[0, stores], *np.clip([planned[stores] - leeway, planned[stores] + leeway], lower, upper))
    nearest = solve_smoothed(f, Envelopes(f))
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


def _nearest_that_runs(free: Horizon, on: Any, settings: SolverSettings) -> Any:
    """A commitment near `on` that the true network can run. The largest fractions are rounded in turn."""
    f, values = _nearness(free, on), None
    running = f[ON]
    for _ in range(MAX_DIVES):
        plan = solve_smoothed(f, Envelopes(f), values)
        if plan is None:
            raise _cannot_run(f.horizon, settings)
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


def _cannot_run(relaxed: Horizon, settings: SolverSettings) -> GridceedError:
    return explained(relaxed, settings, Unexplained("No commitment was found that the network can run."))


def _hours_in_state(free: Horizon, on: Any) -> Floats:
    assert free.switching is not None
    return hours_in_state(on, free.switching.initial_h, free.hours)


def _limited_at_switches(free: Horizon, on: Any) -> Horizon:
    """With the outputs limited in the first and the last step of each run."""
    rules = free.steps[0].units.rules
    starts, stops_next = on & (_hours_in_state(free, on)[:-1] < 0), on & ~np.vstack([on[1:], on[-1:]])
    most = np.minimum(np.where(starts, rules.start_mw, np.inf), np.where(stops_next, rules.stop_mw, np.inf))
    steps = []
    for step, system in enumerate(free.steps):
        units, (lower, upper) = system.units, system.units.stated_range
        is_cut = np.array([(system.sign < 0) & (-most[step] > lower), (system.sign > 0) & (most[step] < upper)])
        p_min, p_max = np.where(is_cut, [-most[step], most[step]], [units.p_min, units.p_max])
        units = replace(units, p_min=p_min, p_max=p_max, unlimited=units.unlimited & ~is_cut)
        steps.append(replace(system, units=units))
    return replace(free, steps=tuple(steps))


def _settled(free: Horizon, on: Any) -> Horizon:
    """With the units that are off taken out, the limits at starts and stops set, and what those cost and emit."""
    units, hours = free.steps[0].units, _hours_in_state(free, on)[:-1]
    steps = tuple(
        replace(system, units=system.units.switched(running))
        for system, running in zip(_limited_at_switches(free, on).steps, on, strict=True)
    )
    amounts: dict[str | None, Floats] = {
        name: own.per_start * (on & (hours < 0)) / free.hours for name, own in units.pollutants.items()
    }
    amounts[COST] = switching_costs(units.rules, on, hours) / free.hours
    return replace(free, steps=steps, switching=None, switch_amounts=amounts)
