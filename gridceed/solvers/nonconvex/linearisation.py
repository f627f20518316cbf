"""One step's Problem within a larger plan."""

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.plan import Plan
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.restriction import restrict
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram

MAX_LINEARISED_ROWS = 12  # Ipopt enforces all of them afterwards


class Linearisation:
    """Each step's Problem around a plan, with the network expanded and its nearest limits linearised."""

    def __init__(self, plan: Plan, envelopes: Envelopes) -> None:
        self.plan, self.f = plan, plan.formulation
        f = self.f
        is_limit = ~f.matrix.is_balance & (f.matrix.lower < f.matrix.upper)
        self.electrical = is_limit & f.matrix.touching(f.columns.is_electrical)
        if self.electrical.any():
            self.jacobian = NonlinearProgram(f, envelopes.smoothed, f.columns.lower, f.columns.upper).jacobian(
                plan.values
            )

    def problem(
        self, step: int, values: Floats | None = None, costs: Floats | None = None, kept: Bools | None = None
    ) -> Problem:
        f, around = self.f, self.plan.values
        balance = f.network.balance(step, around)
        further = self._linearised(step) if self.electrical.any() else None
        held = around if values is None else values
        return restrict(f, step, balance, held, costs=costs, kept=kept, further=further).problem

    def _linearised(self, step: int) -> tuple[Floats, Floats] | None:
        f, values, matrix = self.f, self.plan.values, self.f.matrix
        following, tangents = f.network.tangents(step, values)
        known = f.columns.among(np.append(following, f.p.index[step]))
        known |= ~f.columns.is_electrical & ~f.columns.is_of_output  # these stay as they are
        rows = np.flatnonzero(self.electrical & (abs(self.jacobian) @ ~known == 0) & (abs(self.jacobian) @ known > 0))
        of_rows = self.jacobian[rows]
        gradient = of_rows[:, f.p.index[step]].toarray() + (of_rows[:, following] @ tangents if len(following) else 0)
        at = matrix.values(values)[rows]
        gradient = np.vstack([gradient, -gradient])
        room = np.append(matrix.upper[rows] - at, at - matrix.lower[rows])
        lower, upper = f.bounds(f.p[step])
        swing = np.abs(gradient) @ (upper - lower) / 2
        nearness = np.maximum(room, 0) / np.maximum(swing, 1e-300)
        near = np.argsort(nearness, kind="stable")[: min(np.count_nonzero(nearness < 1), MAX_LINEARISED_ROWS)]
        bounds = gradient[near] @ self.plan.p[step] + np.maximum(room[near], 0) + 1e-6
        return (gradient[near], bounds) if len(near) else None
