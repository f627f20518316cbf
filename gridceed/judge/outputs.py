"""The rules on each unit's own output. A load's violations are named in its own sign convention."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridceed.judge.trial import Trial, Violation
from gridceed.model.network.network import Network


def ranges(trial: Trial) -> Iterator[Violation]:
    """min ≤ P ≤ max while a unit runs, and P = 0 while it is off."""
    output = trial.sign * trial.operation.p
    lower, upper = np.sort(trial.sign * np.where(trial.operation.running, trial.stated_range, 0.0), axis=0)
    yield from trial.of_units("min_p_mw", output < lower - trial.tolerance_mw, output, lower)
    yield from trial.of_units("max_p_mw", (output > upper + trial.tolerance_mw) | np.isnan(output), output, upper)


def zones(trial: Trial) -> Iterator[Violation]:
    """No unit runs inside a prohibited zone, or between the ranges of two fuels. The limit is the nearer edge."""
    operation, tolerance = trial.operation, trial.tolerance_mw
    for unit, prohibited in trial.units.zones.items():
        p, name, sign = operation.p[:, unit], trial.units.names[unit], trial.sign[unit]
        for start, end in prohibited:
            inside = operation.running[:, unit] & (start + tolerance < p) & (p < end - tolerance)
            for step in np.flatnonzero(inside).tolist():
                edge = start if p[step] - start < end - p[step] else end
                yield Violation(step, "zone", "unit", name, float(sign * p[step]), float(sign * edge))


def fuels(trial: Trial) -> Iterator[Violation]:
    """The fuel that a unit is said to burn is one whose range holds its output."""
    fuel = trial.operation.fuel
    if fuel is None:
        return
    for unit, burnable in trial.units.fuels.items():
        edges = [-np.inf, *(most for _, most in burnable[:-1]), np.inf]
        ranges = [(name, *ends) for (name, _), ends in zip(burnable, pairwise(edges), strict=True)]
        for step, (burnt, p) in enumerate(zip(fuel[:, unit], trial.operation.p[:, unit].tolist(), strict=True)):
            allowed = [min(max(p, least), most) for name, least, most in ranges if name == burnt]
            nearest = min(allowed, key=lambda output: abs(output - p), default=np.nan)
            if burnt is not None and not abs(nearest - p) <= trial.tolerance_mw:
                yield Violation(step, "fuel", "unit", trial.units.names[unit], p, nearest)


def ramps(trial: Trial) -> Iterator[Violation]:
    """−down ≤ P[t] − P[t − 1] ≤ up, while a unit runs in both steps."""
    operation, units = trial.operation, trial.units
    rise = np.where(operation.running & units.moves, trial.sign * (operation.p - trial.before), np.nan)
    limits = units.ramps.over(operation.hours)
    up, down = np.where(trial.sign > 0, limits, limits[::-1])
    yield from trial.of_units("ramp_up_mw", rise > up + trial.tolerance_mw, rise, up)
    yield from trial.of_units("ramp_down_mw", -rise > down + trial.tolerance_mw, -rise, down)


def shared_slack(trial: Trial) -> Iterator[Violation]:
    """With distributed slack and enforce_p_lims, runpp must not clip a gen's setpoint: its output less its share."""
    network, p = trial.operation.steps.base, trial.operation.p
    if not isinstance(network, Network) or network.setpoint_range is None:
        return
    slack, weight, count = network.slacks[0], network.machines.slack_weight, len(trial.units)
    external = p[:, [slack]] if slack < count else network.slack_held[0]
    setpoint = p - external * weight[:count] / weight[slack]
    clipped = np.clip(setpoint, *network.setpoint_range)
    shares = (weight[:count] != 0) & (np.arange(count) != slack)
    yield from trial.of_units("setpoint", shares & (np.abs(setpoint - clipped) > trial.tolerance_mw), setpoint, clipped)
