"""Marginal prices from a solution's multipliers."""

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats
from gridceed.model.pieces import AT_EDGE_MW, locate
from gridceed.model.problem import Problem
from gridceed.solvers import constraints


def prices(problem: Problem, p: Floats, multipliers: Floats | None) -> tuple[float | None, float | None]:
    """What one more MW of demand adds to the objective, and what one more unit of the cap takes off it."""
    if multipliers is None:
        return None, None
    balance, pieces, cap = problem.balance, problem.smooth, problem.emission_cap
    emission_price = None
    if cap is not None:
        binds = problem.units.emission(p).sum() > cap - 1e-7 * abs(cap)
        emission_price = max(constraints.emission_price(problem, multipliers), 0.0) * float(binds)
    above = pieces.rows[locate(pieces, p + AT_EDGE_MW)]
    rises = p < above["hi"] - AT_EDGE_MW
    if len(balance.constant) > 1 or emission_price or (rises & (p > above["lo"] + AT_EDGE_MW)).any():
        return float(multipliers[: len(balance.constant)] @ balance.per_demand), emission_price
    # With every unit on a limit or a kink the multiplier is not unique. The next MW comes from the cheapest.
    delivered = -balance.jacobian(p)[0]
    rises &= delivered > 0
    offers = curves.value_slopes(above, p)[0][rises] / delivered[rises]
    return (float(np.min(offers) * balance.per_demand[0]) if len(offers) else None), emission_price
