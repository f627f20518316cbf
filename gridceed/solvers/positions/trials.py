"""One step of a plan, solved again with other positions. That takes as long as a dispatch, however long the horizon.

What ties the step to others is taken from the plan. A variable in an equation across steps, as of stored energy, stays
as it is. Any other row across steps, such as a ramp, is priced. The search prices the moves itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.plan import Plan
from gridceed.solvers.positions.aims import MISSED, Aimed, Rungs
from gridceed.solvers.programs.ipopt import Optimum, Program
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram


class Trial(NamedTuple):
    value: float  # with the price of what is missed, and without a constant
    slopes: Floats  # by each gang's notch
    aims: Floats  # where they ended within their ranges
    misses: bool
    optimum: Optimum


class StepTrials:
    """Each step's Ipopt program, cut out of the horizon's. `plan` is a solution of `whole`."""

    def __init__(self, whole: NonlinearProgram, plan: Plan, aimed: Aimed, rungs: Rungs) -> None:
        assert plan.multipliers is not None
        self.whole, self.aimed, self.rungs = whole, aimed, rungs
        f, program = whole.f, whole.program
        self.x, self.step = whole.start_at(plan.values), f.columns.step[whole.order]
        rows = sparse.csr_matrix(abs(program.matrix))
        is_move = np.zeros(rows.shape[0], bool)
        is_move[: len(whole.rows)] = np.isin(whole.rows, rungs.positions.move_rows)

        first, last = self._steps_of(rows, program.lower < program.upper)
        spans = (first < last) & ~is_move
        is_held = (rows.T @ (spans & (program.row_lower == program.row_upper)) > 0)[: len(self.x)]
        for state in f.states.values():
            is_held[whole.position[f.p.index[:, state.drawn_by]]] = True
        is_used = (rows.T @ (~spans & ~is_move) > 0)[: len(self.x)]
        for term in program.terms:
            is_used[term.inputs] = True
        is_held |= ~is_used
        lower, upper = (np.where(is_held, self.x, limit) for limit in (program.lower, program.upper))
        first, last = self._steps_of(rows, lower < upper)
        self.row_step = np.where(spans | is_move | (first > last), -1, first)

        multipliers = np.zeros(rows.shape[0])
        multipliers[: len(whole.rows)] = plan.multipliers[whole.rows] * whole.row_scale / whole.objective_scale
        costs = program.costs + program.matrix.T @ (multipliers * spans)
        self.is_tied = bool(spans.any())
        self.program = replace(program, costs=costs, lower=lower, upper=upper)
        self._programs: dict[int, Program] = {}
        self._tried: dict[tuple[int, bytes], Trial | None] = {}
        self._at: list[dict[tuple[int, ...], Trial]] = [{} for _ in range(f.steps)]

    def at(self, step: int, rung: Ints, near: Trial | None = None) -> Trial | None:
        """None if Ipopt fails."""
        if trial := self.within(step, rung, rung, near):
            self._at[step][tuple(rung.tolist())] = trial
        return trial

    def known(self, step: int) -> dict[tuple[int, ...], Trial]:
        """By rungs: those of this step that have been tried."""
        return self._at[step]

    def within(self, step: int, low: Ints, high: Ints, near: Trial | None = None) -> Trial | None:
        """The best for any rungs from `low` to `high`, or between them."""
        key = step, np.append(low, high).tobytes()
        if key not in self._tried:
            self._tried[key] = self._solve(step, self.rungs.aims(low, high), near)
        return self._tried[key]

    def with_trials(self, values: Floats, rung: Ints) -> Floats:
        """These values of the columns, with each step as it was tried at its rungs."""
        x = self.x.copy()
        for step, of_step in enumerate(rung.tolist()):
            if trial := self._at[step].get(tuple(of_step)):
                own = np.flatnonzero(self.step[: len(x)] == step)
                x[own] = trial.optimum.z[: len(own)]
        values = values.copy()
        values[self.whole.variables] = x[: len(self.whole.variables)]
        return values

    def _solve(self, step: int, aims: Floats, near: Trial | None) -> Trial | None:
        if step not in self._programs:
            self._programs[step] = self._program_of(step)
        program, own = self._programs[step], np.flatnonzero(self.step[: len(self.x)] == step)
        aim, miss = (
            own.searchsorted(self.whole.position[each.columns[step]]) for each in (self.aimed.aim, self.aimed.miss)
        )
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[aim.ravel()], upper[aim.ravel()] = aims
        program = replace(program, lower=lower, upper=upper)
        optimum = program.solve_near(near.optimum) if near else None
        if (optimum := optimum or program.solve(self.x[own]) or program.solve(self.x[own], cautious=True)) is None:
            return None
        z, multipliers, of_limits = optimum
        x, scale = z[: len(own)], self.whole.objective_scale
        # Ipopt stops a little inside its limits, and what that costs would blur the price of a move.
        inside = _worth_of_room(multipliers, program.matrix @ z, program.row_lower, program.row_upper)
        inside += _worth_of_room(of_limits, x, lower, upper)
        of_notches = self.whole.rows.searchsorted(self.aimed.rows[step, : len(self.rungs.last)])
        slopes = -scale * multipliers[np.flatnonzero(self.row_step == step).searchsorted(of_notches)]
        return Trial(
            scale * (float(program.costs @ z) - inside), slopes, x[aim.ravel()], bool(x[miss].max() > MISSED), optimum
        )

    def _program_of(self, step: int) -> Program:
        """Variables of other steps stand in its rows only where they are fixed."""
        whole, count = self.program, len(self.x)
        columns, rows = self.step == step, self.row_step == step
        own = columns[:count]
        place, terms = np.cumsum(own) - 1, []
        for term in whole.terms:
            if (elements := own[term.inputs[:, 0]]).any():
                inputs, is_priced = place[term.inputs[elements]], term.is_priced or self.is_tied
                terms.append(term._replace(inputs=inputs, parameters=term.parameters[elements], is_priced=is_priced))
        of_others = (whole.matrix[:, :count] @ (self.x * ~own))[rows]
        return Program(
            terms=terms,
            scale=whole.scale[own],
            matrix=whole.matrix[:, columns][rows].sorted_indices(),
            costs=whole.costs[columns],
            row_lower=whole.row_lower[rows] - of_others,
            row_upper=whole.row_upper[rows] - of_others,
            lower=whole.lower[own],
            upper=whole.upper[own],
        )

    def _steps_of(self, rows: sparse.csr_matrix, is_free: Bools) -> tuple[Ints, Ints]:
        """For each row, the first and the last step among its terms and free variables."""
        entries = rows.tocoo()
        counts = np.append(is_free, np.ones(rows.shape[1] - len(is_free), bool))[entries.col]
        first, last = np.full(rows.shape[0], np.iinfo(np.int64).max), np.full(rows.shape[0], np.iinfo(np.int64).min)
        np.minimum.at(first, entries.row[counts], self.step[entries.col[counts]])
        np.maximum.at(last, entries.row[counts], self.step[entries.col[counts]])
        return first, last


def _worth_of_room(multipliers: Floats, values: Floats, lower: Floats, upper: Floats) -> float:
    room = np.where(multipliers > 0, upper - values, values - lower)
    return float(np.abs(multipliers) @ np.where(np.isfinite(room) & (lower < upper), room, 0))
