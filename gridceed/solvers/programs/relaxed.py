"""A formulation with its curves smoothed, with the rows that it passes added, and exclusives kept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Exclusive
from gridceed.solvers.programs.envelopes import Envelopes

BOTH_POSITIVE = 1e-8  # of a variable's scale

Solve = Callable[[Formulation, Floats | None], Plan | None]


def solve_relaxed(f: Formulation, envelopes: Envelopes, start: Floats | None = None) -> Plan | None:
    """With nothing exclusive. For curves that are not nonconvex, and no pair that clashes, that is the answer."""
    if not f.terms and envelopes.is_straight and not envelopes.nonconvex.any():
        from gridceed.solvers.programs.linear_program import LinearApproximation

        return LinearApproximation(f, envelopes).solve_relaxed()
    from gridceed.solvers.programs.nonlinear_program import NonlinearProgram

    while True:
        program = NonlinearProgram(f, envelopes.smoothed, f.columns.lower, f.columns.upper)
        plan = program.solve(start)
        # HiGHS tells at once if there is no solution, and needs no interior to find one.
        if not f.terms and (plan is None or (program.lacks_interior(plan) and not envelopes.is_concave)):
            from gridceed.solvers.programs.linear_program import LinearApproximation

            return LinearApproximation(f, envelopes).solve_refined()
        plan = plan or program.solve(_flat_start(f), cautious=True)
        if plan is None or not f.add_violated_rows(plan.values):
            return plan
        start = plan.values


def solve_smoothed(f: Formulation, envelopes: Envelopes, start: Floats | None = None) -> Plan | None:
    relaxed = solve_relaxed(f, envelopes, start)
    return relaxed and made_exclusive(relaxed, envelopes)


def made_exclusive(relaxed: Plan, envelopes: Envelopes) -> Plan | None:
    plan = keep_exclusive(relaxed, lambda f, start: solve_relaxed(f, envelopes, start))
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


def clashes(plan: Plan, pair: Exclusive) -> Bools:
    smaller = np.minimum(plan.values[pair.first], plan.values[pair.second])
    return smaller > BOTH_POSITIVE * plan.formulation.columns.scale[pair.first]


def _flat_start(f: Formulation) -> Floats:
    """Every bounded variable in the middle of its range, for when the start from a power flow leads nowhere."""
    columns = f.columns
    narrow = columns.upper - columns.lower < np.where(columns.is_electrical, 1.0, np.inf) * np.maximum(columns.scale, 1)
    middle = (np.where(narrow, columns.lower, 0) + np.where(narrow, columns.upper, 0)) / 2
    return np.where(narrow, middle, columns.start)
