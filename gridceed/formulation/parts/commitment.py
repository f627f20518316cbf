"""Switching units on and off.

`on`, `start` and `stop` count the units of a group of identical ones. The least up and down times are Rajan and
Takriti's turn-on and turn-off inequalities, and a start is cheaper where it is matched with a recent stop, after
Knueven, Ostrowski and Watson.

Outputs are in each element's own sign convention, so that a load's start_mw limits what it draws.

A limit of 0 is a bound and never a row. As a row it would lack `on`, and its price would pass for the network's.
"""

from functools import partial

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.sets import UnmetLimit
from gridceed.model.units.commitment_rules import SAME_HOURS, whole_steps

ON = "on"
FAR_Q = 3.0  # times the demand


def add_commitment(f: Formulation) -> None:
    f.switch_amounts |= {name: Linear.of_constant(amount) for name, amount in f.horizon.switch_amounts.items()}
    switching = f.horizon.switching
    if switching is None:
        return
    on, start, stop = add_switches(f, switching)
    _limit_outputs(f, switching, on, start, stop)
    _limit_ramps(f, switching, on, start, stop)
    if f.network.q is not None:
        _limit_reactive_power(f, switching, on, f.network.q[:, : len(f.units)])


def add_switches(f: Formulation, switching: Switching) -> tuple[Linear, Linear, Linear]:
    """The variables, the least up and down times, and what starts and stops cost and emit."""
    rules, count, initial_h, units = f.units.rules, switching.count, switching.initial_h, len(f.units)
    available = np.array([step.units.running for step in f.horizon.steps])
    step = np.arange(f.steps)[:, None]
    was_on, free = initial_h > 0, np.isnan(initial_h)
    so_far = np.where(free, np.inf, np.abs(initial_h))
    stays_on = was_on & (step < whole_steps(rules.min_up_h - so_far, f.hours))
    stays_on[0] |= was_on & ~switching.may_stop
    stays_off = (initial_h < 0) & (step < whole_steps(rules.min_down_h - so_far, f.hours))
    must_run = switching.must_run & _runs_whenever_it_may(available, initial_h, rules.min_down_h, f.hours)
    most = count * (available & ~(stays_off & switching.switchable))
    least = most * (~switching.switchable | must_run | (stays_on & np.logical_and.accumulate(available)))

    switches = count * switching.switchable * ~(free & (step == 0))
    on = f.variable(ON, units, least, most, scale=1.0, integer=True)
    start, stop = (f.variable(name, units, upper=switches, scale=1.0, integer=True) for name in ("start", "stop"))
    before = on.shifted(1) + (step == 0) * was_on * count
    f.require("switching", on - before == start - stop, where=switches > 0)

    def recent(events: Linear, hours: np.ndarray, unbroken: bool) -> Linear:
        """The events of the last so many hours. An outage ends a run, whatever its least time."""
        steps = np.maximum(whole_steps(hours, f.hours), 1) * switching.switchable
        lag = np.arange(min(steps.max(initial=1), f.steps) or 1)
        earlier = np.maximum(step - lag, 0)[:, None, :], np.arange(units)[:, None]  # step × unit × lag
        counts = (lag <= step)[:, None, :] & (lag < steps[:, None])
        if unbroken:
            counts = counts & (np.logical_and.accumulate(available[earlier], axis=-1) | (lag == 0))
        return (events[earlier] * counts).sum()

    refusal = partial(_time_refusal, f.units.names)
    f.require("least up time", recent(start, rules.min_up_h, True) <= on, where=switches > 0, refusal=refusal)
    f.require(
        "least down time", recent(stop, rules.min_down_h, False) + on <= count, where=switches > 0, refusal=refusal
    )

    if not switching.is_priced:
        return on, start, stop
    f.switch_amounts[COST] = (_start_costs(f, switching, start, stop) + rules.stop_cost * stop) / f.hours
    for name, pollutant in f.units.pollutants.items():
        f.switch_amounts[name] = pollutant.per_start * start / f.hours
    return on, start, stop


def _runs_whenever_it_may(available: Bools, initial_h: Floats, min_down_h: Floats, hours: float) -> Bools:
    """step × unit: the runs of a unit that only an outage stops, and that then waits out its least down time."""
    on, hours_off = np.zeros(available.shape, bool), np.where(np.isnan(initial_h), np.inf, np.maximum(-initial_h, 0))
    for step in range(len(on)):
        on[step] = available[step] & ((hours_off == 0) | (hours_off >= min_down_h - SAME_HOURS))
        hours_off = np.where(on[step], 0, hours_off + hours)
    return on


def _start_costs(f: Formulation, switching: Switching, start: Linear, stop: Linear) -> Linear:
    """Each start costs a cold one, less what it saves if it is matched with a stop `lag` steps before."""
    rules, units = f.units.rules, len(f.units)
    cold = np.array([rules.cost_of_start(unit, np.inf) for unit in range(units)])
    least_lag = np.maximum(whole_steps(rules.min_down_h, f.hours), 1)
    # (unit, step of the start, step of the stop or −1 for the one before the horizon, saving)
    matches = []
    for unit in (unit for unit in rules.start_cost if switching.switchable[unit] and switching.count[unit]):
        lags = range(least_lag[unit], f.steps)
        savings = {lag: saving for lag in lags if (saving := cold[unit] - rules.cost_of_start(unit, lag * f.hours)) > 0}
        for step in range(f.steps):
            matches += [(unit, step, step - lag, saving) for lag, saving in savings.items() if lag <= step]
            first_saving = cold[unit] - rules.cost_of_start(unit, step * f.hours - switching.initial_h[unit])
            matches += [(unit, step, -1, first_saving)] if switching.initial_h[unit] < 0 and first_saving > 0 else []
    if not matches:
        return cold * start
    owner, started, stopped, saving = map(np.array, zip(*matches, strict=True))
    matched = f.variable_at("warm start", started, owner, 0.0, switching.count[owner], scale=1.0)[None]

    def by_step(steps: np.ndarray, values: Linear, count: int) -> Linear:
        return values.grouped(steps * units + owner, count * units)[0][np.arange(count * units).reshape(count, units)]

    has_matches = np.isin(np.arange(units), owner)
    by_stop = by_step(stopped + 1, matched, f.steps + 1)
    f.require("matched starts", by_step(started, matched, f.steps) <= start, where=has_matches)
    f.require("matched stops", by_stop[1:] <= stop, where=has_matches)
    f.require("matched stops", by_stop[:1] <= switching.count, where=has_matches)
    return cold * start - by_step(started, matched * saving, f.steps)


def _own_outputs(f: Formulation) -> tuple[Linear, Floats, Floats, Floats]:
    """The outputs, their least and greatest values, and the greatest with the reserve beyond the working range."""
    first = f.horizon.steps[0]
    lower, upper = np.where(first.sign > 0, f.output_range, -f.output_range[::-1])
    beyond = max(first.size_mw, *(step.reserve_mw or 0.0 for step in f.horizon.steps))
    reach = np.where(first.sign > 0, np.minimum(f.horizon.stated_range[1], upper + beyond), upper)
    return f.p * first.sign, lower, upper, reach


def _limit_outputs(f: Formulation, switching: Switching, on: Linear, start: Linear, stop: Linear) -> None:
    rules, (output, lower, _, stated) = f.units.rules, _own_outputs(f)
    first_cut, last_cut = (np.maximum(stated - most, 0) for most in (rules.start_mw, rules.stop_mw))
    # A run of a single step is not cut twice. An outage may make it so short, whatever its least time.
    available = np.array([step.units.running for step in f.horizon.steps])
    brief = (whole_steps(rules.min_up_h, f.hours) <= 1) | ~np.vstack([available[1:], available[-1:]])
    after_start, before_stop = (
        np.where(brief, np.maximum(a - b, 0), a) for a, b in ((first_cut, last_cut), (last_cut, first_cut))
    )
    f.running, f.ceiling = on, stated * on - first_cut * start - before_stop * stop.shifted(-1)
    count, switchable = switching.count, switching.switchable
    with_zero = np.minimum(f.output_range[0], 0), np.maximum(f.output_range[1], 0)
    f.set_bounds(f.p, *np.where(switchable, with_zero, f.output_range) * count)
    f.require("least output", output >= lower * on, where=switchable & (count > 0) & (lower != 0))
    has_two = switchable & brief & (first_cut > 0) & (last_cut > 0)
    if has_two.any():  # the lower of two ceilings holds, for the reserve too
        lowest = f.variable("ceiling", len(count), np.minimum(lower, 0) * has_two, stated * has_two)
        for ceiling in (f.ceiling, stated * on - after_start * start - last_cut * stop.shifted(-1)):
            f.require("greatest output", lowest <= ceiling, where=has_two)
        f.ceiling = f.ceiling * ~has_two + lowest
    f.require("greatest output", output <= f.ceiling, where=switchable & (count > 0))


def _limit_reactive_power(f: Formulation, switching: Switching, on: Linear, q: Linear) -> None:
    switchable, (lower, upper) = switching.switchable, f.bounds(q)
    if f.network.has_limits:  # a unit with no limit must still give no Q while it is off
        far = np.where(switchable, FAR_Q * f.horizon.steps[0].size_mw, np.inf)
        lower, upper = np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)
    f.set_bounds(
        q, np.where(switchable, np.minimum(lower, 0), lower), np.where(switchable, np.maximum(upper, 0), upper)
    )
    for sign, limit in ((-1, lower), (1, upper)):
        limited = switchable & np.isfinite(limit) & (limit != 0)
        f.require("reactive while on", sign * q <= sign * np.where(limited, limit, 0) * on, where=limited)


def _limit_ramps(f: Formulation, switching: Switching, on: Linear, start: Linear, stop: Linear) -> None:
    """A start is limited by start_mw and not by the ramp, and a stop likewise."""
    rules, sign, (output, lower, upper, reach) = f.units.rules, f.horizon.steps[0].sign, _own_outputs(f)
    ramps = f.units.ramps.over(f.hours)
    up, down = np.where(sign > 0, ramps, ramps[::-1])
    p_prev = np.where(switching.initial_h < 0, 0.0, sign * f.before(OUTPUT, f.units.p_prev))
    first = np.arange(f.steps)[:, None] == 0
    known = switching.switchable & ~(first & np.isnan(p_prev))
    p_prev = np.nan_to_num(p_prev)
    rise = output - output.shifted(1) - first * p_prev
    least_before, most_before = (np.vstack([p_prev, limit[:-1]]) for limit in (lower, upper))
    most_at_stop = np.where(first, p_prev, np.minimum(rules.stop_mw, most_before))  # at first, `may_stop` decides
    continues, refusal = on - start, partial(_ramp_refusal, f.units.names)
    most_rise = (
        np.where(np.isfinite(up), up, 0) * continues + np.minimum(rules.start_mw, reach) * start - least_before * stop
    )
    f.ramps_left.append((most_rise - rise, known & (up < reach - least_before)))
    most_fall = np.where(np.isfinite(down), down, 0) * continues + most_at_stop * stop - lower * start
    f.require("ramp while on", rise <= most_rise, where=known & (up < upper - least_before), refusal=refusal)
    f.require("ramp while on", -rise <= most_fall, where=known & (down < most_before - lower), refusal=refusal)


def _time_refusal(names: tuple[str, ...], unmet: UnmetLimit) -> str:
    return f"Unit {names[unmet.element]} would have to switch sooner than its min_up_h or min_down_h allows."


def _ramp_refusal(names: tuple[str, ...], unmet: UnmetLimit) -> str:
    return f"Unit {names[unmet.element]} would have to ramp by {unmet.value:.6g} MW more than its limit allows."
