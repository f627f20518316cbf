"""The limits that a study adds to the system's own: `Limit`s, the constraints of `extend`, and caps."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.judge.switching import start_counts
from gridceed.judge.trial import LimitValue, Trial, Violation, outside
from gridceed.model.extension import Extension
from gridceed.model.goal import Goal
from gridceed.model.units.units import Units

ROUNDING = 1e-9  # of a cap


def measure(
    goal: Goal,
    units: Units,
    quantities: Mapping[str, Floats],
    buses: Sequence[int],
    branch_mw: Callable[[str, int], float],
) -> tuple[list[LimitValue], float]:
    """The study's limits at one step of a power flow, and the cost that `extend` adds there.

    `quantities` has p_mw and perhaps q_mvar by unit, in the elements' own sign convention, and vm_pu for `buses`.
    """
    rows = []
    for limit in goal.limits:
        of_branches = sum(weight * branch_mw(*branch) for branch, weight in limit.branches.items())
        rows.append((limit.name, limit.unit_weights(units) @ quantities["p_mw"] + of_branches, limit.min, limit.max))
    further_cost = 0.0
    if goal.extend is not None:
        extension = Extension.filled_by(goal.extend, units.names, buses, lambda quantity, k: quantities[quantity][k])
        rows += extension.requirements
        further_cost = sum(map(float, extension.costs))
    values = [LimitValue(name, *(np.nan if each is None else float(each) for each in row)) for name, *row in rows]
    return values, further_cost


def own_limits(trial: Trial) -> Iterator[Violation]:
    """Each holds at every step or, if it is on a total, over all of them."""
    operation = trial.operation
    stated = {limit.name: limit for limit in operation.goal.limits}
    totals = {name: np.full(len(operation), np.nan) for name, limit in stated.items() if limit.total}
    judged = []
    for step, reading in enumerate(trial.readings):
        for position, row in enumerate(reading.limits):
            if position < len(stated) and row.name in totals:
                totals[row.name][step] = row.value
            else:
                judged.append((step, row))
    for name, hourly in totals.items():
        least, most = (np.nan if end is None else end for end in (stated[name].min, stated[name].max))
        judged.append((len(operation) - 1, LimitValue(name, hourly.sum() * operation.total_hours, least, most)))
    for step, row in judged:
        if row.value < row.min or row.value > row.max:
            is_on_outputs = row.name in stated and not stated[row.name].branches
            per_mw = sum(map(abs, stated[row.name].units.values())) if is_on_outputs else len(trial.units)
            for violation in outside(step, "limit", "limit", row.name, row.value, row[2:], trial.tolerance_mw):
                yield violation._replace(per_mw=per_mw)


def caps(trial: Trial) -> Iterator[Violation]:
    """The tolerance is what the output whose curve is steepest emits within its own."""
    operation = trial.operation
    for name, cap in operation.goal.caps(trial.units).items():
        total = emitted(trial, operation.p)[name]
        slopes = np.abs(operation.steps.emission_slopes(name, operation.p)) * operation.total_hours
        if not total <= cap + ROUNDING * abs(cap) + trial.tolerance_mw * slopes.max():
            yield Violation(len(operation) - 1, "emission_cap", "pollutant", name, total, cap, float(slopes.sum()))


def emitted(trial: Trial, p: Floats) -> dict[str, float]:
    """Each pollutant's total at these outputs, with that of the starts; NaN where some unit has no curve."""
    operation, starts = trial.operation, start_counts(trial)
    return {
        name: float((hourly * operation.running).sum() * operation.total_hours)
        + float(trial.units.pollutants[name].per_start @ starts)
        for name, hourly in operation.steps.emissions(p).items()
    }
