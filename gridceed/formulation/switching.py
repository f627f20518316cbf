"""A horizon's way through a commitment: which units may be switched, and what it comes to once that is decided."""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Bools, Floats, Mask
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon, Switching
from gridceed.model.network.network import Network
from gridceed.model.units.commitment_rules import hours_in_state

HOURS_IN_STATE, MAY_STOP = "hours in state", "may stop"  # the states that a window hands on


def with_switching(horizon: Horizon, further: Mask = False) -> Horizon:
    """Its commitment is to be sought. The `further` units get binaries although the rules of commitment need none."""
    first, carried = horizon.steps[0], horizon.carried
    units, rules = first.units, first.units.rules
    initial_h, must_run = rules.initial_h, rules.must_run
    may_stop = ~(first.sign * units.p_prev > rules.stop_mw)
    if carried:
        initial_h, may_stop = carried[HOURS_IN_STATE].value, carried[MAY_STOP].value > 0
    elif carried is None:  # whatever came before, such as an outage that a unit is still waiting out
        initial_h, may_stop = np.full(len(units), np.nan), np.ones(len(units), bool)
        must_run = must_run & ((rules.min_down_h == 0) | (isinstance(first, Network) and first.is_slack))
    could_gain = _has_rules(horizon) | ~idles_for_nothing(horizon).all(axis=0) | further
    switchable = could_gain & ~_stays_on(horizon, initial_h, must_run)
    return replace(horizon, commit=False, switching=Switching(switchable, initial_h, must_run, may_stop))


def could_gain_by_stopping(f: Formulation) -> Bools:
    """Among the units that have no binary: those whose running or switching some part makes dearer, or limits."""
    switching, matrix, costs = f.horizon.switching, f.matrix, f.costs
    assert switching is not None
    is_tightened = np.where(matrix.weight > 0, matrix.upper[matrix.row] < np.inf, matrix.lower[matrix.row] > -np.inf)
    is_burden = f.columns.among(matrix.column[is_tightened]) | (costs > 0)
    on, start, stop = (each.index for each in f.switches)
    could_gain = is_burden[on] | f.is_used[start] | f.is_used[stop] | has_no_load_curve(f)
    is_unforeseeable = any(rule.unit_class is None for rule in f.lazy_rules)
    could_stop = ~switching.switchable & ~_stays_on(f.horizon, switching.initial_h, switching.must_run)
    return np.asarray(could_stop & (could_gain.any(axis=0) | is_unforeseeable))


def has_no_load_curve(f: Formulation) -> Bools:
    """step × unit: whether some curve of its output that counts is positive at 0 MW."""
    is_positive, is_used = np.zeros(f.p.shape, bool), f.is_used
    for curves in (curves for curves in f.curves if curves.is_on_outputs):
        is_positive |= is_used[curves.index] & (curves.curve(np.zeros(curves.index.size)).reshape(f.p.shape) > 0)
    return is_positive


def idles_for_nothing(horizon: Horizon) -> Bools:
    """step × unit: whether running at 0 MW is allowed, costs and emits nothing, and forces no Q on the network."""
    lower, upper = horizon.stated_range
    idles, zero = (lower <= 0) & (upper >= 0), np.zeros(lower.shape[1])
    for step, system in enumerate(horizon.steps):
        units = system.units
        for curve in (units.cost, *(pollutant.curve for pollutant in units.pollutants.values())):
            idles[step] &= curve(zero) <= 0
        for unit, zones in units.zones.items():
            idles[step, unit] &= not any(start < 0 < end for start, end in zones)
        if isinstance(system, Network) and horizon.model.name == "opf":
            least_q, most_q = system.machines.q_range[:, : len(units)]
            idles[step] &= (least_q <= 0) & (most_q >= 0)
    return np.asarray(idles)


def decided(horizon: Horizon, on: Bools) -> Horizon:
    """With the units that are off taken out, so that the network and every other part see them as in an outage."""
    assert horizon.switching is not None
    narrowed = with_ranges_of(horizon, on)
    steps = tuple(
        replace(system, units=system.units.switched(running))
        for system, running in zip(narrowed.steps, on, strict=True)
    )
    hours = hours_in_state(on, horizon.switching.initial_h, horizon.hours)
    return replace(horizon, steps=steps, switching=None, hours_in_state=hours)


def with_ranges_of(horizon: Horizon, on: Bools) -> Horizon:
    """With start_mw and stop_mw as the units' own limits, in the first and the last step of each of these runs."""
    assert horizon.switching is not None
    rules = horizon.steps[0].units.rules
    starts = on & (hours_in_state(on, horizon.switching.initial_h, horizon.hours)[:-1] < 0)
    stops_next = on & ~np.vstack([on[1:], on[-1:]])
    greatest = np.minimum(np.where(starts, rules.start_mw, np.inf), np.where(stops_next, rules.stop_mw, np.inf))
    steps = []
    for system, most in zip(horizon.steps, greatest, strict=True):
        units, (lower, upper) = system.units, system.units.stated_range
        is_cut = np.array([(system.sign < 0) & (-most > lower), (system.sign > 0) & (most < upper)])
        p_min, p_max = np.where(is_cut, [-most, most], [units.p_min, units.p_max])
        units = replace(units, p_min=p_min, p_max=p_max, unlimited=units.unlimited & ~is_cut)
        steps.append(replace(system, units=units))
    return replace(horizon, steps=tuple(steps))


def trial_of_step(horizon: Horizon, step: int, on: Bools) -> Horizon:
    """One step alone, in which any unit may be switched from `on`, whatever it did before."""
    assert horizon.switching is not None
    unbound = replace(horizon.switching, initial_h=np.full(len(on), np.nan), must_run=horizon.switching.must_run & on)
    return replace(horizon.alone(step), switching=unbound)


def unpriced(horizon: Horizon) -> Horizon:
    """For asking only what can run: without the prices of starts, stops and totals."""
    assert horizon.switching is not None
    return replace(horizon, switching=replace(horizon.switching, is_priced=False), total_prices={})


def at_full_capacity(horizon: Horizon, step: int) -> Horizon:
    """One step alone, with every available unit on. One that might be off has no minimum."""
    system = horizon.steps[step].with_idle_links()
    if horizon.switching:
        system = replace(system, units=replace(system.units, p_min=np.minimum(system.units.p_min, 0)))
    return replace(horizon.alone(step), steps=(system,), switching=None)


def _stays_on(horizon: Horizon, initial_h: Floats, must_run: Bools) -> Bools:
    return np.asarray(must_run & horizon.available.all(axis=0) & ~(initial_h < 0))


def _has_rules(horizon: Horizon) -> Bools:
    units, rules = horizon.steps[0].units, horizon.steps[0].units.rules
    has_rules = (rules.min_up_h > 0) | (rules.min_down_h > 0) | (rules.stop_cost > 0)
    has_rules |= np.isfinite([rules.start_mw, rules.stop_mw, *units.ramps.over(horizon.hours)]).any(axis=0)
    has_rules |= np.isin(np.arange(len(units)), list(rules.start_cost))
    has_rules |= np.any([pollutant.per_start != 0 for pollutant in units.pollutants.values()], axis=0)
    return has_rules
