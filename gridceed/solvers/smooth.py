"""A formulation with its curves smoothed or held to pieces, with the rows that it passes added, and exclusives kept."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Exclusive
from gridceed.model.compiled import Floats
from gridceed.solvers.shapes import Shapes

BOTH_POSITIVE = 1e-8  # of a variable's typical size
DIRECTION_GAP = 1e-7

Solve = Callable[[Formulation, Floats | None], Plan | None]


def solve_smoothed(f: Formulation, shapes: Shapes, start: Floats | None = None) -> Plan | None:
    """For curves that are not rough, that is the answer."""
    is_linear = not f.terms and shapes.is_straight and not shapes.rough.any()

    def solve(own: Formulation, start: Floats | None) -> Plan | None:
        if is_linear:
            from gridceed.solvers.linear import LinearModel

            return LinearModel(own, shapes).solve_relaxed()
        from gridceed.solvers.nonlinear import Nonlinear

        while True:
            program = Nonlinear(own, shapes.smoothed, own.columns.lower, own.columns.upper)
            plan = program.solve(start) or program.solve(_flat_start(own), cautious=True)
            if plan is None or not own.add_violated_rows(plan.values):
                return plan
            start = plan.values

    relaxed = solve(f, start)
    if relaxed is None:
        return None
    plan = keep_exclusive(relaxed, solve)
    may_be_improved = plan is None or plan.value - relaxed.value > DIRECTION_GAP * abs(relaxed.value)
    if may_be_improved and not f.terms and not f.softened:
        proven = _by_binaries(f, shapes, solve)
        if proven and (plan is None or proven.value <= plan.value + 1e-9 * abs(plan.value)):
            plan = proven
    return plan and replace(plan, relaxed=relaxed)


def keep_exclusive(plan: Plan, solve: Solve) -> Plan | None:
    """Where both of a pair are positive, forbid the smaller and solve again. The plan's formulation keeps that."""
    while any(clashes(plan, pair).any() for pair in plan.formulation.exclusives):
        f = plan.formulation.copy()
        for pair in f.exclusives:
            f.columns.upper[pair.smaller(plan.values)[clashes(plan, pair)]] = 0
        found = solve(f, plan.values)
        if found is None:
            return None
        plan = found
    return plan


def clashes(plan: Plan, pair: Exclusive) -> Any:
    smaller = np.minimum(plan.values[pair.first], plan.values[pair.second])
    return smaller > BOTH_POSITIVE * plan.formulation.columns.size[pair.first]


def watch_exclusives(f: Formulation, values: Floats) -> bool:
    """For a mixed-integer solver: give a binary to each pair that clashes."""
    added = False
    for position, pair in enumerate(f.exclusives):
        clashing = clashes(Plan(f, values), pair)
        if clashing.any():
            step = f.columns.step[pair.first[clashing]]
            first, second = (Linear.of_columns(each[clashing]) for each in (pair.first, pair.second))
            direction = f.variable_at("direction", step, np.flatnonzero(clashing), 0.0, 1.0, size=1.0, integer=True)
            f.require("direction", first <= f.bounds(first)[1] * direction, at=(step, 0))
            f.require("direction", second <= f.bounds(second)[1] * (1 - direction), at=(step, 0))
            f.exclusives[position] = Exclusive(pair.first[~clashing], pair.second[~clashing], pair.ratio[~clashing])
            added = True
    return added


def _by_binaries(f: Formulation, shapes: Shapes, solve: Solve) -> Plan | None:
    """On a linear network HiGHS finds the best directions, and proves them."""
    from gridceed.solvers.linear import LinearModel

    mixed = f.copy()
    mixed.watches.append(watch_exclusives)
    found = LinearModel(mixed, shapes, gap=1e-9 if shapes.is_straight else 1e-5).solve()
    if found is None:
        return None
    directed = f.copy()
    for pair in f.exclusives:
        directed.columns.upper[pair.smaller(found.values)] = 0
    plan = solve(directed, None)
    return plan and replace(plan, lower_bound=found.lower_bound)


def _flat_start(f: Formulation) -> Floats:
    """Every bounded variable in the middle of its range, for when the start from a power flow leads nowhere."""
    columns = f.columns
    narrow = columns.upper - columns.lower < np.where(columns.is_electrical, 1.0, np.inf) * np.maximum(columns.size, 1)
    middle = (np.where(narrow, columns.lower, 0) + np.where(narrow, columns.upper, 0)) / 2
    return np.where(narrow, middle, columns.start)
