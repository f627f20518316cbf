"""Ipopt without the network's limits that are far from binding.

A large network has twice as many ratings and angle limits as equations, and a few dozen of them bind. A solution that
keeps those which were left out is a solution with them.
"""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.programs.envelopes import Envelope
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram, known_or_start

MANY_ROWS = 1000  # to leave out fewer would not pay for a second solve


def solve_screened(
    f: Formulation, envelopes: list[Envelope], lower: Floats, upper: Floats, start: Floats | None
) -> Plan | None:
    is_far = f.network.is_far_from_limit(f, known_or_start(f, start)) if f.row_count > MANY_ROWS else np.zeros(0, bool)
    while np.count_nonzero(is_far) >= MANY_ROWS:
        plan = NonlinearProgram(f.without_rows(is_far).without_unused_terms(), envelopes, lower, upper).solve(start)
        if plan is None:
            break
        start = f.with_terms_evaluated(plan.values)
        is_passed = is_far & (f.matrix.excess(start) > 0)
        if not is_passed.any():
            return replace(plan, formulation=f, values=start)
        is_far &= f.network.is_far_from_limit(f, start) & ~is_passed
    return NonlinearProgram(f, envelopes, lower, upper).solve(start)
