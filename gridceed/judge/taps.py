"""Taps and shunts: whole positions within their ranges, gangs together, controllers at rest, and the cost of moves."""

from collections.abc import Iterator
from itertools import compress
from typing import cast

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.judge.trial import Trial, Violation, outside
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.network import Network
from gridceed.model.operation import Operation

ROUNDING = 1e-9  # of a notch
HANDED_ON = 1e-5  # of a notch: what a continuous tap may lose on its way into the next window


def positions(trial: Trial) -> Iterator[Violation]:
    """Of those in service. Only a continuous controller stands between the notches."""
    operation, taps = trial.operation, trial.operation.taps
    for step, planned in enumerate(() if operation.positions is None else operation.positions):
        is_live, notch_of_gang = taps.is_live(cast(Network, operation.steps.system(step)).circuit), dict[int, float]()
        for tap, gang, position in compress(
            zip(taps.members, taps.gang.tolist(), planned.tolist(), strict=True), is_live
        ):
            et, element, column = tap.changer.place
            yield from outside(step, column, et, element, position, (tap.least, tap.most), tolerance=0.0)
            if tap.is_whole and position != round(position):
                yield Violation(step, "whole_position", et, element, position, round(position))
            alongside = tap.offset + tap.direction * notch_of_gang.setdefault(gang, tap.notch_at(position))
            if abs(position - alongside) > ROUNDING:
                yield Violation(step, "parallel_position", et, element, position, alongside)


def stay_while_out(trial: Trial) -> Iterator[Violation]:
    """One that is out of service or cut off stays where it was."""
    operation, taps = trial.operation, trial.operation.taps
    for step, k in np.argwhere(notches_moved(operation) > HANDED_ON).tolist():
        assert operation.positions is not None
        changer, position = taps.changers[k], operation.positions[step, k]
        if not changer.is_live(cast(Network, operation.steps.system(step)).circuit):
            before = operation.positions[step - 1, k] if step else taps.before[k]
            yield Violation(step, "moved_while_out", changer.place.et, changer.place.element, position, before)


def controllers_at_rest(operation: Operation, step: int, circuit: Circuit, vm: Floats) -> Iterator[Violation]:
    """In the study's own model. On a net, pandapower's controllers are run instead."""
    for k, tap in enumerate(operation.taps.members):
        assert operation.positions is not None
        position, (et, element, _) = operation.positions[step, k], tap.changer.place
        for band in (band for band in tap.bands if band.is_watched(tap.changer, circuit)):
            lower = -np.inf if position == band.raising_end else band.lower
            upper = np.inf if position == band.lowering_end else band.upper
            yield from outside(step, "controlled_vm_pu", et, element, vm[band.node], (lower, upper), tolerance=0.0)


def notches_moved(operation: Operation) -> Floats:
    """step × tap. The first step moves from the net's own positions."""
    if operation.positions is None:
        return np.zeros((len(operation), 0))
    return np.abs(np.diff(operation.positions, axis=0, prepend=operation.taps.before[None]))


def move_cost(trial: Trial) -> float:
    operation = trial.operation
    if operation.is_instant:
        return 0.0
    paid = float((notches_moved(operation) @ operation.taps.move_cost).sum())
    return paid * operation.total_hours / operation.hours
