"""On a linear network: among the plans that are as good as HiGHS's, the one whose shifters move least.

A price small enough to change nothing else would be lost in HiGHS's tolerances, so this is a second program.
"""

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import NO_STEP
from gridceed.model.units.curves import JUMP_MW
from gridceed.solvers.nonconvex.binaries import choose
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import MOST_NODES, Gap

AS_GOOD = 1e-9  # of the objective's scale
LEEWAY_MW = 10 * JUMP_MW  # an output that was nudged past a jump may pass a ramp by as much
NARROWEST = 1e-6  # of a typical power. HiGHS would hold an output at one end of a range as narrow as its tolerance
FEWEST = Gap(1e-6, 0.0, MOST_NODES)


def with_fewest_moves(f: Formulation, envelopes: Envelopes, plan: Plan) -> Plan | None:
    """A choice for `keep`, or None if there is none with fewer. Only an output whose curves are straight may change."""
    positions = f.positions
    assert positions is not None
    moves = np.abs(plan[positions.change]).sum()
    if moves < 1 / 2:
        return None
    is_bent = envelopes.nonconvex.copy()
    for envelope in envelopes.smoothed:
        is_bent |= np.isin(f.p.index.ravel(), envelope.variables[envelope.is_bent])
    bent, planned = f.p.flattened()[is_bent], plan.p.ravel()[is_bent]
    leeway_mw = max(LEEWAY_MW, NARROWEST * f.base_mw)
    held = f.with_bounds(bent, *np.clip([planned - leeway_mw, planned + leeway_mw], *f.bounds(bent)))
    scale = float(plan.objective_scale.sum())
    as_good = f.minimised[None].sum() <= plan[f.minimised].sum() + AS_GOOD * scale
    held.require("as good", as_good, at=(NO_STEP, 0), scale=scale / f.steps or 1.0)
    choice = choose(held.minimising(positions.moved.sum(), slope=1.0), FEWEST)
    return choice if choice and np.abs(choice[positions.change]).sum() < moves - FEWEST.wanted else None
