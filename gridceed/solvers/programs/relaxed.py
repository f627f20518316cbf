"""A formulation with envelopes for its curves: relaxed, and then rounded so that it keeps integers and exclusives."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Exclusive
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.programs.envelopes import Envelopes

BOTH_POSITIVE = 1e-8  # of a variable's scale
FRACTIONAL = 1e-5

Solve = Callable[[Formulation, Floats | None], Plan | None]


def solve_relaxed(f: Formulation, envelopes: Envelopes, start: Floats | None = None) -> Plan | None:
    """With nothing integer or exclusive: by HiGHS if it is a linear program, else by Ipopt."""
    if not f.terms and envelopes.is_straight and not envelopes.nonconvex.any():
        from gridceed.solvers.programs.linear_program import LinearApproximation

        return LinearApproximation(f, envelopes).solve_relaxed()
    return with_lazy_rows(f, lambda last: _solve_smooth(f, envelopes, start if last is None else last.values))


def solve_rounded(f: Formulation, envelopes: Envelopes, start: Floats | None = None) -> Plan | None:
    relaxed = solve_relaxed(f, envelopes, start)
    return relaxed and rounded_on_envelopes(relaxed, envelopes)


def rounded_on_envelopes(relaxed: Plan, envelopes: Envelopes) -> Plan | None:
    plan = rounded(relaxed, lambda f, start: solve_relaxed(f, envelopes, start))
    return plan and replace(plan, relaxed=relaxed)


def rounded(plan: Plan, solve: Solve) -> Plan | None:
    """Fix some choices and solve again, until none is left. The plan's formulation keeps them fixed."""
    while not is_discrete(plan):
        solved = (solve(f, plan.values) for f in _roundings(plan))
        first = next(filter(None, solved), None)
        if first is None:
            return None
        plan = first
    return plan


def is_discrete(plan: Plan) -> bool:
    """Whether it has no integer left to choose, and no pair that clashes."""
    f = plan.formulation
    return not f.has_integers and not any(clashes(plan, pair).any() for pair in f.exclusives)


def clashes(plan: Plan, pair: Exclusive) -> Bools:
    smaller = np.minimum(plan.values[pair.first], plan.values[pair.second])
    return smaller > BOTH_POSITIVE * plan.formulation.columns.scale[pair.first]


def _roundings(plan: Plan) -> Iterator[Formulation]:
    """The boldest first: all integers to their nearest values, then the least whole one to either side."""
    f = plan.formulation
    if not f.has_integers:  # where both of a pair are positive, the smaller is forbidden
        yield f.holding(np.concatenate([pair.smaller(plan.values)[clashes(plan, pair)] for pair in f.exclusives]), 0.0)
        return
    integers = np.flatnonzero(f.columns.is_integer)
    values = plan.values[integers]
    yield f.holding(integers, values.round())
    worst = np.abs(values - values.round()).argmax()
    nearest = values[worst].round()
    if abs(values[worst] - nearest) > FRACTIONAL:
        yield f.holding(integers[[worst]], nearest)
        yield f.holding(integers[[worst]], nearest + np.sign(values[worst] - nearest))


def _solve_smooth(f: Formulation, envelopes: Envelopes, start: Floats | None) -> Plan | None:
    from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
    from gridceed.solvers.programs.screening import solve_screened

    within = envelopes.smoothed, f.columns.lower, f.columns.upper
    if f.terms:
        return solve_screened(f, *within, start) or NonlinearProgram(f, *within).solve(flat_start(f), cautious=True)
    program = NonlinearProgram(f, *within)
    plan = program.solve(start)
    # HiGHS tells at once if there is no solution, and needs no interior to find one.
    if plan is None or (program.lacks_interior(plan) and not envelopes.is_concave):
        from gridceed.solvers.programs.linear_program import LinearApproximation

        return LinearApproximation(f, envelopes).solve_refined()
    return plan


def flat_start(f: Formulation) -> Floats:
    """Every bounded variable in the middle of its range, for when the start from a power flow leads nowhere."""
    columns = f.columns
    narrow = columns.upper - columns.lower < np.where(columns.is_electrical, 1.0, np.inf) * np.maximum(columns.scale, 1)
    middle = (np.where(narrow, columns.lower, 0) + np.where(narrow, columns.upper, 0)) / 2
    return np.where(narrow, middle, columns.start)
