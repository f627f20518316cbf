"""The rules for switching units on and off, by walking through each unit's runs."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.judge.trial import Trial, Violation
from gridceed.model.units.commitment_rules import SAME_HOURS


class Switch(NamedTuple):
    step: int  # the first of the new state
    unit: int
    is_start: bool
    after_h: float  # in the state before


def switches(trial: Trial) -> Iterator[Switch]:
    """Without a commitment, a unit that an outage takes out is not switched, and no rule applies to it."""
    operation = trial.operation
    for unit in range(len(trial.units)) if operation.is_committed else ():
        initial_h = trial.units.rules.initial_h[unit]
        was_on = trial.was_running[0, unit]
        lasted = np.inf if np.isnan(initial_h) else abs(initial_h)
        step = 0
        for is_on, run in groupby(operation.running[:, unit].tolist()):
            if is_on != was_on:
                yield Switch(step, unit, is_on, float(lasted))
                was_on, lasted = is_on, 0.0
            length = len(list(run))
            lasted, step = lasted + length * operation.hours, step + length


def outages(trial: Trial) -> Iterator[Violation]:
    """No unit runs while the profile takes it out."""
    yield from trial.of_units("in_service", trial.operation.running & ~trial.available, 1, 0)


def must_run(trial: Trial) -> Iterator[Violation]:
    """A unit that must run is off only in an outage, and while it waits out its least down time.

    Without a commitment every unit must run, and none waits.
    """
    operation, rules = trial.operation, trial.units.rules
    idles = ~operation.running & trial.available
    if operation.is_committed:
        idles &= rules.must_run
        elapsed_h = np.arange(len(operation)) * operation.hours
        stopped_at = [(unit, rules.initial_h[unit]) for unit in np.flatnonzero(rules.initial_h < 0).tolist()]
        stopped_at += [
            (switch.unit, elapsed_h[switch.step])
            for switch in switches(trial)
            if not switch.is_start and not trial.available[switch.step, switch.unit]
        ]
        for unit, hour in stopped_at:
            idles[(hour <= elapsed_h) & (elapsed_h - hour < rules.min_down_h[unit] - SAME_HOURS), unit] = False
    yield from trial.of_units("must_run", idles, 0, 1)


def called(trial: Trial) -> Iterator[Violation]:
    """A unit runs in each step in which the profile says that it must, unless it is out."""
    operation = trial.operation
    yield from trial.of_units("must_run", operation.steps.is_called & trial.available & ~operation.running, 0, 1)


def least_times(trial: Trial) -> Iterator[Violation]:
    """A unit stays on for min_up_h, unless an outage ends its run, and off for min_down_h."""
    rules = trial.units.rules
    for step, unit, is_start, after_h in switches(trial):
        kind, least = ("min_down_h", rules.min_down_h[unit]) if is_start else ("min_up_h", rules.min_up_h[unit])
        if after_h < least - SAME_HOURS and (is_start or trial.available[step, unit]):
            yield Violation(step, kind, "unit", trial.units.names[unit], after_h, float(least))


def output_at_switches(trial: Trial) -> Iterator[Violation]:
    """A run begins within start_mw and ends within stop_mw. Only an outage in the first step comes unforeseen."""
    rules = trial.units.rules
    for step, unit, is_start, _ in switches(trial):
        if is_start:
            kind, output, most = "start_mw", trial.operation.p[step, unit], rules.start_mw[unit]
        elif step or trial.available[step, unit]:
            kind, output, most = "stop_mw", trial.before[step, unit], rules.stop_mw[unit]
        else:
            continue
        if trial.sign[unit] * output > most + trial.tolerance_mw:
            yield Violation(step, kind, "unit", trial.units.names[unit], float(trial.sign[unit] * output), float(most))


def start_counts(trial: Trial) -> Floats:
    """By unit."""
    started = [switch.unit for switch in switches(trial) if switch.is_start]
    return np.bincount(np.array(started, dtype=np.int64), minlength=len(trial.units)).astype(float)


def switching_cost(trial: Trial) -> float:
    rules = trial.units.rules
    costs = (
        rules.cost_of_start(unit, after_h) if is_start else rules.stop_cost[unit]
        for _, unit, is_start, after_h in switches(trial)
    )
    return float(sum(costs))
