"""Switching units on and off.

The least up and down times are Rajan and Takriti's turn-on and turn-off inequalities. A row that `adds_up` holds for a
count of identical units too. Once a commitment is decided, the switches are constants, and the units that are off have
been taken out of the horizon.

Outputs are in each element's own sign convention, so that a load's start_mw limits what it draws.

A limit of 0 is a bound and never a row. As a row it would lack `on`, and its price would pass for the network's.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Switching
from gridceed.formulation.linear import Linear
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.parts.start_costs import add_start_costs
from gridceed.formulation.places import ReachLimit, Switches
from gridceed.formulation.sets import UnmetLimit
from gridceed.formulation.switching import HOURS_IN_STATE, MAY_STOP
from gridceed.model.units.commitment_rules import SAME_HOURS, whole_steps

CAPACITY = "capacity"
FAR_Q = 3.0  # times the demand
WITHIN_MW = 1e-6


def add_commitment(f: Formulation) -> None:
    switching, hours_in_state = f.horizon.switching, f.horizon.hours_in_state
    if switching is not None:
        _add_switches(f, switching)
        _limit_outputs(f, switching.switchable)
        _limit_ramps(f, switching)
        if f.network.q is not None:
            _limit_reactive_power(f, switching.switchable, f.network.q[:, : len(f.units)])
        if switching.is_priced:
            add_start_costs(f)
    elif hours_in_state is not None:
        on, was_on = hours_in_state[1:] > 0, hours_in_state[:-1] > 0
        f.switch_by(Switches(*map(Linear.of_constant, (on, on & ~was_on, was_on & ~on))))
        add_start_costs(f)
        f.hand_on(HOURS_IN_STATE, lambda values, step: hours_in_state[step + 1])
        f.hand_on(MAY_STOP, partial(_may_stop, f))


def add_capacity_cut(f: Formulation) -> None:
    """The units that run must reach the demand and the reserve. It is implied, but HiGHS cuts well from it."""
    switching = f.horizon.switching
    if switching is None or f.softened or f.horizon.model.has_losses:
        return
    if any(injection.q_per_p_of_load is None for injection in f.network.injections):
        return
    capacity = next(limit.most for limit in f.reach_limits if limit.name == CAPACITY)
    is_switched = switching.switchable & f.units.is_generator
    reach = capacity * is_switched + (f.p + (f.reserve or 0.0)) * ~is_switched
    demand = np.array([f.network.balance(step).constant.sum() for step in range(f.steps)])
    reserve = np.array([step.reserve_mw or 0.0 for step in f.horizon.steps])
    f.require(CAPACITY, reach.sum() + f.shortage_mw >= demand + reserve)


def _add_switches(f: Formulation, switching: Switching) -> None:
    """The variables, and the least up and down times."""
    rules, available, switchable = f.units.rules, f.horizon.available, switching.switchable
    initial_h, step = switching.initial_h, np.arange(f.steps)[:, None]
    was_on, is_first_state_free = initial_h > 0, np.isnan(initial_h)
    so_far = np.where(is_first_state_free, np.inf, np.abs(initial_h))
    stays_on = was_on & (step < whole_steps(rules.min_up_h - so_far, f.hours))
    stays_on[0] |= was_on & ~switching.may_stop
    stays_off = (initial_h < 0) & (step < whole_steps(rules.min_down_h - so_far, f.hours))
    must_run = switching.must_run & _runs_whenever_it_may(available, initial_h, rules.min_down_h, f.hours)
    may_be_on = available & ~(stays_off & switchable)
    must_be_on = may_be_on & (~switchable | must_run | (stays_on & np.logical_and.accumulate(available)))
    may_switch = switchable & ~(is_first_state_free & (step == 0))

    binary = partial(f.variable, count=len(f.units), integer=True, owner=f.each_unit)
    on = binary("on", lower=1.0 * must_be_on, upper=1.0 * may_be_on)
    start, stop = (binary(name, upper=1.0 * may_switch) for name in ("start", "stop"))
    f.switch_by(Switches(on, start, stop))

    def recent(events: Linear, hours: Floats, unbroken: bool) -> Linear:
        """The events of the last so many hours. An outage ends a run, whatever its least time."""
        steps = np.maximum(whole_steps(hours, f.hours), 1) * switchable
        lag = np.arange(min(steps.max(initial=1), f.steps) or 1)
        earlier = np.maximum(step - lag, 0)[:, None, :], f.each_unit[:, None]  # step × unit × lag
        counts = (lag <= step)[:, None, :] & (lag < steps[:, None])
        if unbroken:
            counts = counts & (np.logical_and.accumulate(available[earlier], axis=-1) | (lag == 0))
        return (events[earlier] * counts).sum()

    require = partial(f.require, where=may_switch, adds_up=True)
    refusal = partial(_time_refusal, f.units.names)
    require("switching", on - on.shifted(1) - 1.0 * (step == 0) * was_on == start - stop)
    require("least up time", recent(start, rules.min_up_h, unbroken=True) <= on, refusal=refusal)
    require("least down time", recent(stop, rules.min_down_h, unbroken=False) + on <= 1, refusal=refusal)
    is_called = np.array([each.units.rules.is_called for each in f.horizon.steps]) & available & switchable
    if is_called.any():
        require("must run", on >= 1, where=is_called, refusal=partial(_duty_refusal, f.units.names))


def _runs_whenever_it_may(available: Bools, initial_h: Floats, min_down_h: Floats, hours: float) -> Bools:
    """step × unit: the runs of a unit that only an outage stops, and that then waits out its least down time."""
    on, hours_off = np.zeros(available.shape, bool), np.where(np.isnan(initial_h), np.inf, np.maximum(-initial_h, 0))
    for step in range(len(on)):
        on[step] = available[step] & ((hours_off == 0) | (hours_off >= min_down_h - SAME_HOURS))
        hours_off = np.where(on[step], 0, hours_off + hours)
    return on


class _Outputs(NamedTuple):
    """step × unit, in each element's own sign convention."""

    output: Linear
    lower: Floats
    upper: Floats
    reach: Floats  # the greatest with the reserve, which may lie beyond the working range

    @classmethod
    def of(cls, f: Formulation) -> "_Outputs":
        first = f.horizon.steps[0]
        lower, upper = np.where(first.sign > 0, f.output_range, -f.output_range[::-1])
        beyond = max(first.size_mw, *(step.reserve_mw or 0.0 for step in f.horizon.steps))
        reach = np.where(first.sign > 0, np.minimum(f.horizon.stated_range[1], upper + beyond), upper)
        return cls(f.p * first.sign, lower, upper, reach)


def _limit_outputs(f: Formulation, switchable: Bools) -> None:
    """lower·on ≤ P ≤ capacity, which is cut to start_mw in the first step of a run and to stop_mw in its last."""
    rules, available = f.units.rules, f.horizon.available
    on, start, stop = f.switches
    output, lower, _, reach = _Outputs.of(f)
    f.set_bounds(f.p, *np.where(switchable, f.range_with_zero, f.output_range))
    f.require("least output", output >= lower * on, where=switchable & (lower != 0), adds_up=True)

    first_cut, last_cut = (np.maximum(reach - most, 0) for most in (rules.start_mw, rules.stop_mw))
    # A run of a single step is not cut twice. An outage may make it so short, whatever its least time.
    may_be_brief = (whole_steps(rules.min_up_h, f.hours) <= 1) | ~np.vstack([available[1:], available[-1:]])
    further_at_stop = np.where(may_be_brief, np.maximum(last_cut - first_cut, 0), last_cut)
    capacity = reach * on - first_cut * start - further_at_stop * stop.shifted(-1)
    has_two = switchable & may_be_brief & (first_cut > 0) & (last_cut > 0)
    if has_two.any():  # the lower of two holds, for the reserve too
        further_at_start = np.maximum(first_cut - last_cut, 0)
        least = np.minimum(lower, 0) * has_two
        lowest = f.variable(CAPACITY, len(f.units), least, reach * has_two, owner=f.each_unit)
        for each in (capacity, reach * on - further_at_start * start - last_cut * stop.shifted(-1)):
            f.require("greatest output", lowest <= each, where=has_two)
        capacity = capacity * ~has_two + lowest
    is_uncut = (first_cut == 0) & (last_cut == 0)
    f.require("greatest output", output <= capacity, where=switchable, adds_up=is_uncut)
    generates = f.horizon.steps[0].sign > 0  # of a net's storage, this capacity is what it may draw
    f.limit_reach(ReachLimit(CAPACITY, capacity, generates, adds_up=is_uncut, is_implied_for_output=True))


def _limit_reactive_power(f: Formulation, switchable: Bools, q: Linear) -> None:
    lower, upper = f.bounds(q)
    if f.network.has_limits:  # a unit with no limit must still give no Q while it is off
        far = np.where(switchable, FAR_Q * f.horizon.steps[0].size_mw, np.inf)
        lower, upper = np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)
    f.set_bounds(q, *np.where(switchable, [np.minimum(lower, 0), np.maximum(upper, 0)], [lower, upper]))
    for sign, limit in ((-1, lower), (1, upper)):
        limited = switchable & np.isfinite(limit) & (limit != 0)
        within = sign * q <= sign * np.where(limited, limit, 0) * f.on
        f.require("reactive while on", within, where=limited, adds_up=True)


def _limit_ramps(f: Formulation, switching: Switching) -> None:
    """A start is limited by start_mw and not by the ramp, and a stop likewise."""
    rules, sign = f.units.rules, f.horizon.steps[0].sign
    on, start, stop = f.switches
    output, lower, upper, reach = _Outputs.of(f)
    ramps = f.units.ramps.over(f.hours)
    up, down = np.where(sign > 0, ramps, ramps[::-1])
    p_prev = np.where(switching.initial_h < 0, 0.0, sign * f.horizon.state_before(OUTPUT, f.units.p_prev))
    is_first = np.arange(f.steps)[:, None] == 0
    is_known = switching.switchable & ~(is_first & np.isnan(p_prev))
    p_prev = np.nan_to_num(p_prev)
    before = output.shifted(1) + is_first * p_prev
    least_before, most_before = (np.vstack([p_prev, limit[:-1]]) for limit in (lower, upper))
    most_at_start = np.minimum(rules.start_mw, reach)
    most_at_stop = np.where(is_first, p_prev, np.minimum(rules.stop_mw, most_before))  # at first, `may_stop` decides
    continues = on - start
    most_rise = np.where(np.isfinite(up), up, 0) * continues + most_at_start * start - least_before * stop
    most_fall = np.where(np.isfinite(down), down, 0) * continues + most_at_stop * stop - lower * start

    require = partial(f.require, "ramp while on", refusal=partial(_ramp_refusal, f.units.names))
    require(output - before <= most_rise, where=is_known & (up < upper - least_before))
    require(before - output <= most_fall, where=is_known & (down < most_before - lower))
    is_used_up = is_known & (up < reach - least_before) & f.units.reserve_in_ramp
    f.limit_reach(ReachLimit("ramp while on", before + most_rise, is_used_up, is_implied_for_output=True))


def _may_stop(f: Formulation, values: Floats, step: int) -> Floats:
    """1 for each unit that this step leaves free to stop: its output, and the reserve needed of it, are in stop_mw."""
    system = f.horizon.steps[step]
    room = f.units.rules.stop_mw - system.sign * f.p[step].at(values) + WITHIN_MW
    may_stop = room >= 0
    if f.reserve is not None and system.reserve_mw is not None:
        held = f.reserve[step].at(values)
        if np.where(may_stop, np.minimum(held, room), held).sum() < system.reserve_mw:
            may_stop &= held <= room
    return 1.0 * may_stop


def _time_refusal(names: tuple[str, ...], unmet: UnmetLimit) -> str:
    return f"Unit {names[unmet.element]} would have to switch sooner than its min_up_h or min_down_h allows."


def _duty_refusal(names: tuple[str, ...], unmet: UnmetLimit) -> str:
    return f"Unit {names[unmet.element]} cannot run as the profile's must_run asks. Check its minimum and min_down_h."


def _ramp_refusal(names: tuple[str, ...], unmet: UnmetLimit) -> str:
    return f"Unit {names[unmet.element]} would have to ramp by {unmet.value:.6g} MW more than its limit allows."
