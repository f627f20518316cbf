"""What one more MW at a bus emits."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import locate
from gridceed.solvers.programs.envelopes import Envelopes


def marginal_emissions(plan: Plan) -> dict[str, Floats | None]:
    """By pollutant and node: what one more MW there emits, after dispatching a single step again."""
    f, p = plan.formulation, plan.p[0]
    known = {name: pollutant.curve for name, pollutant in f.units.pollutants.items() if pollutant.is_known}
    if not known:
        return {}
    from gridceed.solvers.programs.nonlinear_program import NonlinearProgram

    gradients = np.zeros((len(known), f.column_count))
    for gradient, curve in zip(gradients, known.values(), strict=True):
        gradient[f.p.index[0]] = curve.slope(p)
    envelopes = Envelopes(f)
    program = NonlinearProgram(f, *envelopes.held(f, locate(envelopes.pieces, p), np.diff(envelopes.pieces.start) > 1))
    responses = program.responses(plan, gradients)
    return {name: f.network.node_prices(f, 0, response) for name, response in zip(known, responses, strict=True)}
