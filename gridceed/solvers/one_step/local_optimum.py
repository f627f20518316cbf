"""The local optimum of a Problem near a dispatch, to full precision and with its multipliers."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve
from gridceed.model.units.pieces import AT_EDGE_MW
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.interior_point import InteriorPoint
from gridceed.solvers.one_step.kinks import OnPieces, walk_over_kinks
from gridceed.solvers.one_step.problem import Problem


def refine(problem: Problem, start: Floats) -> Solution | None:
    """None when no feasible point is found on the pieces that `start` lies on."""

    def solve(chosen: Ints, best: Solution | None) -> OnPieces[Solution] | None:
        return _solve_on_pieces(problem, chosen, start if best is None else best.p_mw)

    return walk_over_kinks(problem.smooth, start, solve)


def nearest_feasible(problem: Problem, target: Floats) -> Floats | None:
    """The least move from `target` that meets every constraint, with no unit crossing a zone."""
    nearest = refine(replace(problem, objective=(squared_distance(target),)), target)
    return nearest.p_mw if nearest else None


def squared_distance(target: Floats) -> Curve:
    return Curve.of(len(target), c0=target**2, c1=-2 * target, c2=1.0)


def _solve_on_pieces(problem: Problem, chosen: Ints, start: Floats) -> OnPieces[Solution] | None:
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
            lagrangian = partial(_lagrangian, problem, chosen, repaired, multipliers)
            return OnPieces(Solution(repaired, multipliers=multipliers), float(value), repaired, lagrangian)
    return None


def _lagrangian(problem: Problem, chosen: Ints, p: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    layers = problem.smooth.objective_layers
    slopes = curves.derivatives(problem.smooth.terms[:layers, chosen], p)[0].sum(axis=0)
    weights = np.append(np.ones(layers), multipliers[problem.cap_rows])[:, None]
    return slopes + multipliers @ problem.jacobian(p, chosen), weights
