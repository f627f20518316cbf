"""Driving Ipopt over curves that are not smooth."""

from functools import partial

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import locate, step_over_kinks
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from gridceed.solvers.programs.relaxed import keep_exclusive

MAX_KINK_STEPS = 30


def descend(f: Formulation, envelopes: Envelopes, p: Floats, near: Floats) -> Plan | None:
    """From the smooth pieces that the outputs p lie on, over kinks while that pays. Other columns start at `near`."""
    chosen, values, best = locate(envelopes.pieces, p.ravel()), f.values_at(p, near), None
    for _ in range(MAX_KINK_STEPS):
        solve = partial(_solve_on_pieces, envelopes, chosen)
        found = None
        with deadline.improving(best is not None):
            relaxed = solve(f, values)
            found = relaxed and keep_exclusive(relaxed, solve)
        if found is None or (best and found.value > best.value - 1e-10 * abs(found.value)):
            break
        best, f, values = found, found.formulation, found.values
        moved = np.where(envelopes.nonconvex, _over_kinks(found, envelopes, chosen), chosen)
        if np.array_equal(moved, chosen):
            break
        chosen = moved
    return best


def _solve_on_pieces(envelopes: Envelopes, chosen: Ints, f: Formulation, start: Floats | None) -> Plan | None:
    while True:
        plan = NonlinearProgram(f, *envelopes.held(f, chosen, envelopes.nonconvex)).solve(start)
        if plan is None or not f.add_violated_rows(plan.values):
            return plan


def _over_kinks(plan: Plan, envelopes: Envelopes, chosen: Ints) -> Ints:
    assert plan.multipliers is not None and plan.bound_multipliers is not None
    f = plan.formulation
    in_lagrangian = f.costs + f.matrix.priced(plan.multipliers, f.column_count)
    weights = np.array(
        [in_lagrangian[each.index.ravel()] for each, _ in envelopes.on_outputs] or [np.zeros(len(chosen))]
    )
    return step_over_kinks(
        envelopes.pieces, chosen, plan.p.ravel(), -plan.bound_multipliers[f.p.index.ravel()], weights
    )
