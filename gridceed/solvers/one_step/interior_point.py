"""A primal-dual interior-point method for a Problem with each unit held to one smooth piece.

It follows Nocedal and Wright, ch. 19. The Hessian is diagonal but for the losses, so without them a step is linear in
the number of units. docs/benchmarks.md sets it beside Ipopt.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.units import curves
from gridceed.solvers.one_step.problem import Problem

MAX_ITERATIONS = 80
TO_BOUNDARY = 0.9995


class Sides(NamedTuple):
    """Something for each inequality: the units' lower limits, their upper limits, and the caps and limits."""

    lower: Floats
    upper: Floats
    rows: Floats

    @property
    def flat(self) -> Floats:
        return np.concatenate(self)

    def moved(self, step: "Sides", length: float) -> "Sides":
        return Sides(*(here + length * change for here, change in zip(self, step, strict=True)))


class InteriorPoint:
    """The objective and each constraint are divided by their typical slopes, so that the multipliers are about 1."""

    distance: Sides
    dual: Sides
    multipliers: Floats
    gradient: Floats
    residual: Floats

    def __init__(self, problem: Problem, chosen: Ints, start: Floats) -> None:
        pieces, balance = problem.smooth, problem.balance
        rows, self.terms = pieces.rows[chosen], pieces.terms[:, chosen]
        self.problem, self.chosen, self.equations = problem, chosen, problem.equations
        self.objective_slope, self.row_slopes = problem.typical_slopes
        self.free = free = rows["hi"] - rows["lo"] > 1e-9 * pieces.precision
        self.lowest, self.width = rows["lo"][free], (rows["hi"] - rows["lo"])[free]
        self.losses = balance.quadratic[np.ix_(free, free)] if balance.quadratic.size else None
        self.p = np.clip(start, rows["lo"], rows["hi"])

    def solve(self) -> tuple[Floats, Floats]:
        """The outputs and the multipliers, which the caller must check, as the iteration may have failed."""
        if not self.free.any():
            return self.p, np.zeros(len(self.row_slopes))
        self._start_inside()
        centring, span, precision = 0.2, self.width.mean(), self.problem.smooth.precision
        for _ in range(MAX_ITERATIONS):
            self._linearise()
            distances, duals = self.distance.flat, self.dual.flat
            mean_gap = float(distances @ duals) / len(duals)
            unbalanced = np.abs(self.gradient - self.dual.lower + self.dual.upper).max()
            stationary = unbalanced < 1e-11 * (1 + np.abs(self.multipliers).max())
            if mean_gap < 1e-13 * span and stationary and np.abs(self.residual).max() < 1e-11 * (precision + span):
                break
            try:
                distance_step, dual_step, multiplier_step = self._newton_step(max(centring * mean_gap, 1e-14 * span))
            except np.linalg.LinAlgError:
                break
            if not np.isfinite(dual_step.flat).all() or np.abs(self.multipliers).max() > 1e12:
                break
            primal_length = _longest(distances, distance_step.flat)
            dual_length = _longest(duals, dual_step.flat)
            self.distance = self.distance.moved(distance_step, primal_length)
            self.dual = self.dual.moved(dual_step, dual_length)
            self.multipliers += dual_length * multiplier_step
            self.p[self.free] = self.lowest + np.minimum(self.distance.lower, self.width)
            centring = min(0.5, max(0.01, (1 - min(primal_length, dual_length)) ** 2))
        return self.p, self.multipliers * self.objective_slope / self.row_slopes

    def _start_inside(self) -> None:
        # On a valve-point hump, a start far inside could slide down the other side.
        margin = np.where(self.terms["valve_e"][:, self.free].any(axis=0), 1e-3, 0.05) * self.width
        inside = np.clip(self.p[self.free] - self.lowest, margin, self.width - margin)
        self.p[self.free] = self.lowest + inside
        excess = (self.problem.residuals(self.p, self.chosen) / self.row_slopes)[self.equations :]
        self.distance = Sides(inside, self.width - inside, np.maximum(-excess, margin.mean()))
        self.dual = Sides(*(np.minimum(1.0, margin.mean() / distance) for distance in self.distance))
        self.multipliers = np.concatenate([np.ones(self.equations), self.dual.rows])

    def _linearise(self) -> None:
        """The Lagrangian's gradient and curvature, and the constraints with their slacks."""
        problem, layers = self.problem, len(self.problem.objective)
        slopes, curvatures = curves.derivatives(self.terms, self.p)
        cap_weights = (self.multipliers / self.row_slopes)[problem.cap_rows]
        curvature = curvatures[:layers].sum(axis=0) / self.objective_slope + cap_weights @ curvatures[layers:]
        self.curvature = curvature[self.free]
        self.jacobian = problem.jacobian(self.p, self.chosen)[:, self.free] / self.row_slopes[:, None]
        self.gradient = slopes[:layers].sum(axis=0)[self.free] / self.objective_slope + self.multipliers @ self.jacobian
        self.residual = problem.residuals(self.p, self.chosen) / self.row_slopes
        self.residual[self.equations :] += self.distance.rows

    def _newton_step(self, barrier: float) -> tuple[Sides, Sides, Floats]:
        """Towards distance·dual = barrier. Eliminating the outputs leaves a small system in the multipliers."""
        target = Sides(*(barrier / distance for distance in self.distance))
        stiffness = Sides(*(dual / distance for dual, distance in zip(self.dual, self.distance, strict=True)))
        diagonal = np.maximum(self.curvature, 1e-12) + stiffness.lower + stiffness.upper
        solved = self._solve_hessian(
            diagonal, np.column_stack([target.lower - target.upper - self.gradient, self.jacobian.T])
        )
        unconstrained, per_multiplier = solved[:, 0], solved[:, 1:]

        none = np.zeros(self.equations)
        slack_change = (target.rows - self.dual.rows) / stiffness.rows
        schur = self.jacobian @ per_multiplier + np.diag(np.concatenate([none, 1 / stiffness.rows]))
        schur[np.diag_indices_from(schur)] = schur.diagonal() * (1 + 1e-14) + 1e-30
        right = self.jacobian @ unconstrained + self.residual + np.concatenate([none, slack_change])
        multiplier_step = np.linalg.solve(schur, right)

        output_step = unconstrained - per_multiplier @ multiplier_step
        steps = Sides(output_step, -output_step, slack_change - multiplier_step[self.equations :] / stiffness.rows)
        sides = zip(target, self.dual, stiffness, steps, strict=True)
        return steps, Sides(*(aim - dual - stiff * step for aim, dual, stiff, step in sides)), multiplier_step

    def _solve_hessian(self, diagonal: Floats, right: Floats) -> Floats:
        """With the losses' curvature added, and shifted until it is positive definite, so that the step descends."""
        if self.losses is None:
            return right / diagonal[:, None]
        dense = 2 * (self.multipliers / self.row_slopes)[self.problem.balance.group[self.free]][:, None] * self.losses
        shift = 0.0
        for _ in range(12):
            matrix = dense + np.diag(diagonal + shift)
            try:
                np.linalg.cholesky(matrix)
                break
            except np.linalg.LinAlgError:
                shift = max(4 * shift, 1e-5 * np.abs(dense).sum(axis=1).max())
        return np.linalg.solve(matrix, right)


def _longest(positive: Floats, step: Floats) -> float:
    """The longest step, up to 1, that keeps these values positive."""
    return min(1.0, TO_BOUNDARY / max(np.max(-step / positive), 1e-9))
