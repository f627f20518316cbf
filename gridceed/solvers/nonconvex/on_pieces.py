"""Ipopt's local optimum on the true curves, with each nonconvex output held to one of its smooth pieces."""

from functools import partial

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.one_step.kinks import OnPieces, walk_over_kinks
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.relaxed import rounded
from gridceed.solvers.programs.screening import solve_screened


def descend(f: Formulation, envelopes: Envelopes, p: Floats, near: Floats) -> Plan | None:
    """From the smooth pieces that the outputs p lie on, over kinks while that pays. Other columns start at `near`."""

    def solve(chosen: Ints, best: Plan | None) -> OnPieces[Plan] | None:
        solve_held, plan = partial(_solve_on_pieces, envelopes, chosen), None
        with deadline.improving(best is not None):
            relaxed = solve_held(f, f.values_at(p, near)) if best is None else solve_held(best.formulation, best.values)
            plan = relaxed and rounded(relaxed, solve_held)
        if plan is None:
            return None
        return OnPieces(plan, plan.value, plan.p.ravel(), partial(_lagrangian, plan, envelopes))

    return walk_over_kinks(envelopes.pieces, p.ravel(), solve, movable=envelopes.nonconvex)


def _solve_on_pieces(envelopes: Envelopes, chosen: Ints, f: Formulation, start: Floats | None) -> Plan | None:
    f = f.copy()
    return with_lazy_rows(f, lambda _: solve_screened(f, *envelopes.held(f, chosen, envelopes.nonconvex), start))


def _lagrangian(plan: Plan, envelopes: Envelopes) -> tuple[Floats, Floats]:
    assert plan.multipliers is not None and plan.bound_multipliers is not None
    f = plan.formulation
    costs = f.costs + f.matrix.priced(plan.multipliers, f.column_count)
    weights = [costs[curves.index.ravel()] for curves, _ in envelopes.on_outputs] or [np.zeros(f.p.index.size)]
    return -plan.bound_multipliers[f.p.index.ravel()], np.array(weights)
