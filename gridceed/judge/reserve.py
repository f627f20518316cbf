"""Spinning reserve: how far each unit could be called up at once."""

from collections.abc import Iterator

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.judge.storage import greatest_output
from gridceed.judge.trial import Trial, Violation

UNLIMITED_HEADROOM = 10  # times the system's size


def reserve(trial: Trial) -> Iterator[Violation]:
    """What is held, and the shortfall that the plan admits and pays for, add up to the requirement."""
    operation = trial.operation
    if (required := operation.steps.profile.reserve_mw) is None:
        return
    if operation.reserve_shortfall_mw is not None and operation.goal.reserve_shortfall_price is not None:
        required = required - operation.reserve_shortfall_mw
    held = reserve_held(trial)
    for step in np.flatnonzero(held.sum(axis=1) < required - trial.tolerance_mw).tolist():
        follow_output = np.count_nonzero((held[step] > 0) & (held[step] < trial.units.reserve_max))
        total, least = float(held[step].sum()), float(required[step])
        yield Violation(step, "min_reserve_mw", "reserve", 0, total, least, float(follow_output))


def reserve_held(trial: Trial) -> Floats:
    """step × unit: up to the unit's maximum, its next zone, its limits at a start and a stop, and perhaps its ramp.

    A store counts the charging that it could stop, as far as its energy lasts. A unit with no limit counts for
    no more than is required.
    """
    operation, units, p = trial.operation, trial.units, trial.delivered
    reach = trial.stated_range[1].copy()
    for unit, zones in units.zones.items():
        for start, end in zones:
            reach[:, unit] = np.minimum(reach[:, unit], np.where(p[:, unit] <= (start + end) / 2, start, np.inf))
    by_ramp = trial.before + units.ramps.over(operation.hours)[0]
    reach = np.fmin(reach, np.where(units.reserve_in_ramp, by_ramp, np.nan))
    if operation.is_committed:
        stops_next = ~np.vstack([operation.running[1:], operation.running[-1:]])
        reach = np.minimum(reach, np.where(trial.was_running, np.inf, units.rules.start_mw))
        reach = np.minimum(reach, np.where(stops_next, units.rules.stop_mw, np.inf))
    reach[:, units.stores.unit] = np.minimum(reach[:, units.stores.unit], greatest_output(trial))
    gives = operation.running & units.may_hold_reserve & units.moves
    held = np.where(gives, np.clip(reach - p, 0, units.reserve_max), 0.0)
    required = np.asarray(operation.steps.profile.reserve_mw)[:, None]
    return np.where(held >= UNLIMITED_HEADROOM * operation.steps.base.size_mw, np.minimum(held, required), held)
