"""Switching units on and off.

`on`, `start` and `stop` count the units of a group of identical ones. The least up and down times are Rajan and
Takriti's turn-on and turn-off inequalities, and a start is cheaper where it is matched with a recent stop, after
Knueven, Ostrowski and Watson.

A limit of 0 is a bound and never a row. As a row it would lack `on`, and its price would pass for the network's.
"""

from functools import partial

import numpy as np

from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.sets import Miss
from gridceed.model.commitment import whole_steps
from gridceed.model.compiled import Floats

ON, ABOVE_ZONE = "on", "above zone"
FAR_Q = 3.0  # times the demand


def add_commitment(f: Formulation) -> None:
    f.switch_amounts |= {name: Linear.of_constant(amount) for name, amount in f.horizon.switch_amounts.items()}
    switching = f.horizon.switching
    if switching is None:
        return
    on, start, stop = add_switches(f, switching)
    _limit_outputs(f, switching, on, start, stop)
    _limit_ramps(f, switching, on, start, stop)
    _keep_out_of_zones(f, on)
    if f.network.q is not None:
        _limit_reactive_power(f, switching, on, f.network.q[:, : len(f.units)])


def add_switches(f: Formulation, switching: Switching) -> tuple[Linear, Linear, Linear]:
    """The variables, the least up and down times, and what starts and stops cost and emit."""
    rules, count, initial_h, units = f.units.rules, switching.count, switching.initial_h, len(f.units)
    lower, upper = f.output_range
    available = np.array([step.units.running for step in f.horizon.steps]) & (lower <= upper)
    step = np.arange(f.steps)[:, None]
    was_on, free = initial_h > 0, np.isnan(initial_h)
    so_far = np.where(free, np.inf, np.abs(initial_h))
    stays_on = was_on & (step < whole_steps(rules.min_up_h - so_far, f.hours))
    stays_on[0] |= was_on & (f.before(OUTPUT, f.units.p_prev) > rules.stop_mw)
    stays_off = (initial_h < 0) & (step < whole_steps(rules.min_down_h - so_far, f.hours))
    most = count * (available & ~(stays_off & switching.switchable))
    least = most * (~switching.switchable | rules.must_run | (stays_on & np.logical_and.accumulate(available)))

    switches = count * switching.switchable * ~(free & (step == 0))
    on = f.variable(ON, units, least, most, size=1.0, integer=True)
    start, stop = (f.variable(name, units, upper=switches, size=1.0, integer=True) for name in ("start", "stop"))
    before = on.shifted(1) + (step == 0) * was_on * count
    f.require("switching", on - before == start - stop, where=switches > 0)

    def recent(events: Linear, hours: np.ndarray, unbroken: bool) -> Linear:
        """The events of the last so many hours. An outage ends a run, whatever its least time."""
        steps, total, reaches = np.maximum(whole_steps(hours, f.hours), 1), events, available
        for lag in range(1, min(int(steps[switching.switchable].max(initial=1)), f.steps)):
            reaches = reaches & np.roll(available, lag, axis=0)
            total += events.shifted(lag) * ((lag < steps) & (reaches | (not unbroken)))
        return total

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


def _start_costs(f: Formulation, switching: Switching, start: Linear, stop: Linear) -> Linear:
    """Each start costs a cold one, less what it saves if it is matched with a stop `lag` steps before."""
    rules, units = f.units.rules, len(f.units)
    cold = np.array([rules.cost_of_start(unit, np.inf) for unit in range(units)])
    least_lag = np.maximum(whole_steps(rules.min_down_h, f.hours), 1)
    # (unit, step of the start, step of the stop or −1 for the one before the horizon, saving)
    matches = []
    for unit in (unit for unit in rules.start_cost if switching.switchable[unit] and switching.count[unit]):
        for step in range(f.steps):
            hours_off = {step - lag: lag * f.hours for lag in range(least_lag[unit], step + 1)}
            if switching.initial_h[unit] < 0:
                hours_off[-1] = step * f.hours - switching.initial_h[unit]
            savings = {stopped: cold[unit] - rules.cost_of_start(unit, hours) for stopped, hours in hours_off.items()}
            matches += [(unit, step, stopped, saving) for stopped, saving in savings.items() if saving > 0]
    if not matches:
        return cold * start
    owner, started, stopped, saving = map(np.array, zip(*matches, strict=True))
    matched = f.variable_at("warm start", started, owner, 0.0, switching.count[owner], size=1.0)[None]

    def by_step(steps: np.ndarray, values: Linear, count: int) -> Linear:
        return values.grouped(steps * units + owner, count * units)[0][np.arange(count * units).reshape(count, units)]

    has_matches = np.isin(np.arange(units), owner)
    by_stop = by_step(stopped + 1, matched, f.steps + 1)
    f.require("matched starts", by_step(started, matched, f.steps) <= start, where=has_matches)
    f.require("matched stops", by_stop[1:] <= stop, where=has_matches)
    f.require("matched stops", by_stop[:1] <= switching.count, where=has_matches)
    return cold * start - by_step(started, matched * saving, f.steps)


def _greatest_reach(f: Formulation) -> Floats:
    """Of an output with its reserve, which may go beyond the working range."""
    return np.minimum(f.horizon.stated_range[1], f.output_range[1] + f.horizon.steps[0].size_mw)


def _limit_outputs(f: Formulation, switching: Switching, on: Linear, start: Linear, stop: Linear) -> None:
    rules, (lower, upper), stated = f.units.rules, f.output_range, _greatest_reach(f)
    first_cut, last_cut = (np.maximum(stated - most, 0) for most in (rules.start_mw, rules.stop_mw))
    # A unit that may run for a single step is not cut twice in it.
    brief = whole_steps(rules.min_up_h, f.hours) <= 1
    after_start, before_stop = (
        np.where(brief, np.maximum(a - b, 0), a) for a, b in ((first_cut, last_cut), (last_cut, first_cut))
    )
    f.running, f.ceiling = on, stated * on - first_cut * start - before_stop * stop.shifted(-1)
    count, switchable = switching.count, switching.switchable
    f.set_bounds(
        f.p,
        np.where(switchable, np.minimum(lower, 0), lower) * count,
        np.where(switchable, np.maximum(upper, 0), upper) * count,
    )
    f.require("least output", f.p >= lower * on, where=switchable & (count > 0) & (lower != 0))
    has_two = switchable & brief & (first_cut > 0) & (last_cut > 0)
    if has_two.any():  # the lower of two ceilings holds, for the reserve too
        lowest = f.variable("ceiling", len(count), np.minimum(lower, 0) * has_two, stated * has_two)
        for ceiling in (f.ceiling, stated * on - after_start * start - last_cut * stop.shifted(-1)):
            f.require("greatest output", lowest <= ceiling, where=has_two)
        f.ceiling = f.ceiling * ~has_two + lowest
    f.require("greatest output", f.p <= f.ceiling, where=switchable & (count > 0))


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
    rules, (lower, upper), (up, down) = f.units.rules, f.output_range, f.units.ramps.over(f.hours)
    p_prev = np.where(switching.initial_h < 0, 0.0, f.before(OUTPUT, f.units.p_prev))
    first = np.arange(f.steps)[:, None] == 0
    known = switching.switchable & ~(first & (np.isnan(p_prev) | np.isnan(switching.initial_h)))
    p_prev = np.nan_to_num(p_prev)
    rise = f.p - f.p.shifted(1) - first * p_prev
    least_before, most_before = (np.vstack([p_prev, limit[:-1]]) for limit in (lower, upper))
    continues, refusal = on - start, partial(_ramp_refusal, f.units.names)
    reach = _greatest_reach(f)
    most_rise = (
        np.where(np.isfinite(up), up, 0) * continues + np.minimum(rules.start_mw, reach) * start - least_before * stop
    )
    f.ramps_left.append((most_rise - rise, known & (up < reach - least_before)))
    most_fall = (
        np.where(np.isfinite(down), down, 0) * continues + np.minimum(rules.stop_mw, most_before) * stop - lower * start
    )
    f.require("ramp while on", rise <= most_rise, where=known & (up < upper - least_before), refusal=refusal)
    f.require("ramp while on", -rise <= most_fall, where=known & (down < most_before - lower), refusal=refusal)


def _keep_out_of_zones(f: Formulation, on: Linear) -> None:
    zones = [(unit, *zone) for unit, own in f.units.zones.items() for zone in own]
    if not zones:
        return
    unit, start, end = map(np.array, zip(*zones, strict=True))
    lower, upper = f.output_range[:, :, unit]
    above = f.variable(ABOVE_ZONE, len(unit), upper=1.0, size=1.0, integer=True)
    f.require("zone", f.p[:, unit] <= start * on[:, unit] + np.maximum(upper - start, 0) * above)
    f.require("zone", f.p[:, unit] >= end * above + np.minimum(lower, 0) * (1 - above))


def _time_refusal(names: tuple[str, ...], miss: Miss) -> str:
    return f"Unit {names[miss.element]} would have to switch sooner than its min_up_h or min_down_h allows."


def _ramp_refusal(names: tuple[str, ...], miss: Miss) -> str:
    return f"Unit {names[miss.element]} would have to ramp by {miss.value:.6g} MW more than its limit allows."
