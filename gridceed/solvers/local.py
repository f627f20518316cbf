"""The local optimum near a dispatch, to full precision and with its multipliers.

With each unit held to one smooth piece, this is a small smooth program, solved by a primal-dual interior-point
iteration (Nocedal and Wright, ch. 19). The Hessian is diagonal but for the losses, so without them a step is linear
in the number of units. A general solver's set-up alone would cost more than the whole solve.
"""

from dataclasses import dataclass

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats, Records
from gridceed.model.pieces import AT_EDGE_MW, locate, step_over_kinks
from gridceed.model.problem import Problem
from gridceed.solvers import constraints

MAX_ITERATIONS = 80
MAX_KINK_STEPS = 50


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    p: Floats
    value: float
    multipliers: Floats


def refine(problem: Problem, start: Floats) -> LocalOptimum | None:
    """None when no feasible point is found on the pieces that `start` lies on."""
    pieces, best = problem.smooth, None
    chosen, p = locate(pieces, start), start
    for _ in range(MAX_KINK_STEPS):
        found = solve_on_pieces(problem, pieces.rows[chosen], p)
        if found is None or (best and found.value > best.value + 1e-12 * abs(best.value)):
            break
        best, p = found, found.p
        price = constraints.emission_price(problem, found.multipliers)
        pull = price * curves.emission_slopes(problem.units.curves, p)[0]
        pull -= found.multipliers @ constraints.jacobian(problem, p)
        moved = step_over_kinks(pieces, chosen, p, pull, price)
        if np.array_equal(moved, chosen):
            break
        chosen = moved
    return best


def nearest_feasible(problem: Problem, target: Floats) -> Floats | None:
    """The least move from `target` that meets every constraint, with no unit crossing a zone."""
    pieces = problem.arrays.pieces
    found = solve_on_pieces(problem, distance_pieces(pieces.rows[locate(pieces, target)], target), target)
    return found.p if found else None


def distance_pieces(rows: Records, target: Floats) -> Records:
    """The pieces with (P − target)² as their objective, each widened up to its zones."""
    rows = rows.copy()
    rows["lo"], rows["hi"] = rows["floor"], rows["ceiling"]
    rows["cost_c0"], rows["cost_c1"], rows["cost_c2"], rows["cost_weight"] = target**2, -2 * target, 1, 1
    rows["valve_e"] = rows["emission_weight"] = rows["toll"] = 0
    return rows


def solve_on_pieces(problem: Problem, rows: Records, start: Floats) -> LocalOptimum | None:
    with np.errstate(all="ignore"):  # a diverging run ends in the feasibility check below
        p, multipliers = _interior_point(problem, rows, start)
    for edge in (rows["lo"], rows["hi"]):
        p = np.where(np.abs(p - edge) < 0.1 * AT_EDGE_MW, edge, p)
    if not np.abs(problem.balance.shortfall(p)).max() < 1e-3:
        return None
    p, value = problem.scored(p, first=int(np.minimum(p - rows["lo"], rows["hi"] - p).argmax()))
    return LocalOptimum(p, float(value), multipliers) if value < problem.arrays.ceiling else None


def _interior_point(problem: Problem, rows: Records, start: Floats) -> tuple[Floats, Floats]:
    balance, equations = problem.balance, len(problem.balance.constant)
    free = rows["hi"] - rows["lo"] > 1e-9
    lo, width, n = rows["lo"][free], (rows["hi"] - rows["lo"])[free], int(free.sum())
    p = np.clip(start, rows["lo"], rows["hi"])
    size, row_size = constraints.scales(problem, p)
    if n == 0:
        return p, np.zeros(len(row_size))
    # On a valve-point hump, a start far inside could slide down the other side.
    push = np.where(rows["valve_e"][free] != 0, 1e-3, 0.05) * width
    inside = np.clip(p[free] - lo, push, width - push)
    p[free] = lo + inside
    excess = (constraints.residuals(problem, p) / row_size)[equations:]
    # Distances to the lower limits, to the upper limits and to the inequalities, and their multipliers.
    s = np.concatenate([inside, width - inside, np.maximum(-excess, push.mean())])
    z = np.minimum(1.0, push.mean() / s)
    y = np.concatenate([np.ones(equations), z[2 * n :]])
    coupling = balance.quadratic[np.ix_(free, free)] if balance.quadratic.size else None
    centring, span = 0.2, width.mean()

    for _ in range(MAX_ITERATIONS):
        slope, bend = curves.value_slopes(rows, p)
        if problem.emission_cap is not None:
            bend = bend + size * y[equations] / row_size[equations] * curves.emission_slopes(rows, p)[1]
        residual = constraints.residuals(problem, p) / row_size
        jac = constraints.jacobian(problem, p)[:, free] / row_size[:, None]
        gradient = slope[free] / size + y @ jac
        residual[equations:] += s[2 * n :]
        mean_gap = s @ z / len(s)
        stationary = np.abs(gradient - z[:n] + z[n : 2 * n]).max() < 1e-11 * (1 + np.abs(y).max())
        if mean_gap < 1e-13 * span and stationary and np.abs(residual).max() < 1e-11 * (1 + span):
            break
        target = max(centring * mean_gap, 1e-14 * span) / s
        stiffness = z / s
        hessian = bend[free] / size + stiffness[:n] + stiffness[n : 2 * n]
        floor = stiffness[:n] + stiffness[n : 2 * n] + 1e-12
        losses = None if coupling is None else 2 * (y / row_size)[balance.group[free]][:, None] * coupling
        right = np.column_stack([target[:n] - target[n : 2 * n] - gradient, jac.T])
        residual[equations:] += (target - z)[2 * n :] / stiffness[2 * n :]
        try:
            solved = _solve_convexified(np.maximum(hessian, floor), losses, right)
            schur = jac @ solved[:, 1:] + np.diag(np.concatenate([np.zeros(equations), 1 / stiffness[2 * n :]]))
            schur[np.diag_indices_from(schur)] = schur.diagonal() * (1 + 1e-14) + 1e-30
            dy = np.linalg.solve(schur, jac @ solved[:, 0] + residual)
        except np.linalg.LinAlgError:
            break
        dp = solved[:, 0] - solved[:, 1:] @ dy
        ds = np.concatenate([dp, -dp, ((target - z)[2 * n :] - dy[equations:]) / stiffness[2 * n :]])
        dz = target - z - stiffness * ds
        if not np.isfinite(dz).all() or np.abs(y).max() > 1e12:
            break
        primal, dual = (min(1.0, 0.9995 / max(np.max(-d / v), 1e-9)) for v, d in ((s, ds), (z, dz)))
        s, z, y = s + primal * ds, z + dual * dz, y + dual * dy
        p[free] = lo + np.minimum(s[:n], width)
        centring = min(0.5, max(0.01, (1 - min(primal, dual)) ** 2))
    return p, y * size / row_size


def _solve_convexified(diagonal: Floats, dense: Floats | None, right: Floats) -> Floats:
    """Solve with diag + dense, shifted until it is positive definite, so that the step descends."""
    if dense is None:
        return right / diagonal[:, None]
    shift = 0.0
    for _ in range(12):
        matrix = dense + np.diag(diagonal + shift)
        try:
            np.linalg.cholesky(matrix)
            break
        except np.linalg.LinAlgError:
            shift = max(4 * shift, 1e-5 * np.abs(dense).sum(axis=1).max())
    return np.linalg.solve(matrix, right)
