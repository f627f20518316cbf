"""A Problem's constraints as rows: the balances (= 0), then the cap and the network limits (≤ 0)."""

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats
from gridceed.model.problem import Problem


def residuals(problem: Problem, p: Floats) -> Floats:
    arrays = problem.arrays
    excess = [] if problem.emission_cap is None else [problem.units.emission(p).sum() - problem.emission_cap]
    return np.concatenate([problem.balance.shortfall(p), excess, arrays.limit_rows @ p - arrays.limit_bounds])


def jacobian(problem: Problem, p: Floats) -> Floats:
    cap = [] if problem.emission_cap is None else [curves.emission_slopes(problem.units.curves, p)[0]]
    return np.vstack([problem.balance.jacobian(p), *cap, problem.arrays.limit_rows])


def emission_price(problem: Problem, multipliers: Floats) -> float:
    return 0.0 if problem.emission_cap is None else float(multipliers[len(problem.balance.constant)])


def scales(problem: Problem, p: Floats) -> tuple[float, Floats]:
    """A typical slope of the objective and of each row, which make the multipliers about 1."""
    rows = problem.smooth.rows
    slopes = np.abs([curves.value_slopes(rows, rows[end])[0] for end in ("lo", "hi")]).max(axis=0)
    typical = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    sizes = np.abs(jacobian(problem, p)).max(axis=1)
    if problem.emission_cap is not None:
        sizes[len(problem.balance.constant)] = np.abs(curves.emission_slopes(rows, rows["hi"])[0]).mean()
    return typical, np.where(sizes > 0, sizes, 1.0)
