"""The local optimum of a Problem near a dispatch, to full precision and with its multipliers."""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve
from gridceed.model.units.pieces import AT_EDGE_MW, locate, step_over_kinks
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.interior_point import InteriorPoint
from gridceed.solvers.one_step.problem import Problem

MAX_KINK_STEPS = 50


def refine(problem: Problem, start: Floats) -> Solution | None:
    """None when no feasible point is found on the pieces that `start` lies on."""
    pieces, best, least = problem.smooth, None, np.inf
    chosen, p = locate(pieces, start), start
    for _ in range(MAX_KINK_STEPS):
        found = _solve_on_pieces(problem, chosen, p)
        if found is None or found[2] > least + 1e-12 * abs(least):
            break
        p, multipliers, least = found
        best = Solution(p, multipliers=multipliers)
        if len(pieces.rows) == len(p):
            break
        slopes = curves.derivatives(pieces.terms[: pieces.objective_layers, chosen], p)[0].sum(axis=0)
        weights = np.append(np.ones(pieces.objective_layers), multipliers[problem.cap_rows])[:, None]
        moved = step_over_kinks(pieces, chosen, p, slopes + multipliers @ problem.jacobian(p, chosen), weights)
        if np.array_equal(moved, chosen):
            break
        chosen = moved
    return best


def nearest_feasible(problem: Problem, target: Floats) -> Floats | None:
    """The least move from `target` that meets every constraint, with no unit crossing a zone."""
    found = refine(replace(problem, objective=(squared_distance(target),)), target)
    return found.p_mw if found else None


def squared_distance(target: Floats) -> Curve:
    return Curve.of(len(target), c0=target**2, c1=-2 * target, c2=1.0)


def _solve_on_pieces(problem: Problem, chosen: Ints, start: Floats) -> tuple[Floats, Floats, float] | None:
    """The outputs, the multipliers and the objective."""
    rows, precision = problem.smooth.rows[chosen], problem.smooth.precision
    with np.errstate(all="ignore"):  # a diverging run ends in the feasibility check below
        p, multipliers = InteriorPoint(problem, chosen, start).solve()
    if not np.abs(problem.balance.shortfall(p)).max() < 1e-3 * precision:
        return None
    on_edges = p
    for edge in (rows["lo"], rows["hi"]):
        on_edges = np.where(np.abs(p - edge) < 0.1 * AT_EDGE_MW * precision, edge, on_edges)
    for candidate in (on_edges, p):
        repaired, value = problem.scored(candidate, first=int(np.minimum(p - rows["lo"], rows["hi"] - p).argmax()))
        if value < problem.infeasible_above:
            return repaired, multipliers, float(value)
    return None
