"""A formulation with no smooth terms as a linear or mixed-integer program. Curves become tangents, added as needed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.highs import Found, LinearProgram, Progress, grown_basis
from gridceed.solvers.programs.tangents import Tangents

MAX_ROUNDS = 30
TANGENT_SHARE = 0.1  # of the gap, which the tangents may take up
FINEST_AT_FIRST = 1e-6  # of a curve's value
KEPT = 1e-8  # of a row's size
WHOLE = 1e-9
ROUND_NODES = 25  # what solving once more counts for, against a search's patience


class LinearApproximation:
    """Each column and row is divided by its scale."""

    def __init__(self, f: Formulation, envelopes: Envelopes, gap: Gap | None = None) -> None:
        self.f, self.gap = f, gap or Gap.tight()
        self.tangents = [
            Tangents(envelopes, *used, envelope)
            for used, envelope in zip(envelopes.used, envelopes.smoothed, strict=True)
        ]
        for tangents in self.tangents:
            tangents.add_evenly(max(TANGENT_SHARE * self.gap.wanted, FINEST_AT_FIRST))
        self.last_basis: tuple[Any, list[int]] | None = None  # with the number of rows in each of its blocks
        self.gross_value = 0.0  # the last relaxation's objective, without its terms' signs

    def solve_relaxed(self) -> Plan | None:
        """With integer variables relaxed, the first tangents alone, and the rows that it passes added."""
        found = self._solve_linear()
        return found and self._plan(found)

    def solve_refined(self) -> Plan | None:
        """The same, with tangents added until they are as good as the curves."""
        found = self._refined(self._solve_linear(), None)
        return found and self._plan(found)

    def solve(self, show: Callable[[str], None] | None = None) -> Plan | None:
        """The relaxation comes first. It finds most of the rows that will be needed, and rounded it is often enough."""
        relaxed = self._refined(self._solve_linear(), None)
        if relaxed is None or not self.f.columns.is_integer.any():
            return relaxed and self._plan(relaxed, relaxed.bound)
        self.gap = self.gap.for_rows(self.f.row_count + sum(len(tangents.owner) for tangents in self.tangents))
        whole = relaxed.x.round()
        rounded = self._with_integers_held(self._solve_linear(whole), whole)
        if rounded and self.gap.is_reached(rounded.value, relaxed.bound, 0, self.gross_value):
            return self._plan(rounded, relaxed.bound)
        return self._approximate_outer(rounded and rounded.x, rounded, relaxed.bound, show)

    def solve_mixed(self, start: Floats | None = None, show: Callable[[str], None] | None = None) -> Plan | None:
        """For a caller that has solved the relaxation itself."""
        if not self.f.columns.is_integer.any():
            return self.solve(show)
        return self._approximate_outer(start, None, -math.inf, show)

    def _approximate_outer(
        self, start: Floats | None, best: Found | None, bound: float, show: Callable[[str], None] | None
    ) -> Plan | None:
        """Each solution's integers are held while its tangents are refined, and then freed again.

        The plan's curve columns hold the tangents' values.
        """
        nodes, tried = 0, set()
        while True:
            try:
                found = self._solve_integer(start, Progress(math.inf, bound, nodes), show)
                if found is None:
                    break
                bound, nodes = max(bound, found.bound), nodes + found.nodes + ROUND_NODES
                refined = self._with_integers_held(found, found.x)
            except deadline.OutOfTime:
                if best is None:
                    raise
                break
            if refined and (best is None or refined.value < best.value):
                best = refined
            start = (best or found).x
            integers = (found.x[self.f.columns.is_integer[: len(found.x)]] + 0.0).tobytes()
            if integers in tried:  # their tangents were refined before, so only HiGHS's tolerance keeps the gap open
                best = best or found
                break
            tried.add(integers)
            is_settled = refined is not None and refined.value <= found.value  # more tangents would change nothing
            is_close = best and self.gap.is_reached(best.value, bound, nodes, self.gross_value)
            if best and (is_settled or is_close or deadline.is_over()):
                break
        return best and self._plan(best, bound)

    def _with_integers_held(self, found: Found | None, held: Floats) -> Found | None:
        """Refined. None also if that has brought further integers, which are not whole."""
        refined = self._refined(found, held)
        if refined is None:
            return None
        integers = refined.x[self.f.columns.is_integer[: len(refined.x)]]
        return refined if np.abs(integers - integers.round()).max() <= WHOLE else None

    def _refined(self, found: Found | None, held: Floats | None) -> Found | None:
        """With the integers as in `held`, and its value that of the true curves. None if those allow none."""
        for _ in range(MAX_ROUNDS):
            if found is None:
                return None
            hidden = self._add_tangents(found.x)
            if hidden <= TANGENT_SHARE * self.gap.wanted * abs(found.value):
                return found._replace(value=found.value + hidden)
            found = self._solve_linear(held)
        return found

    def _add_tangents(self, x: Floats) -> float:
        """Where the solution lies below a curve. Returns the objective that this hides; ∞ for a passed row."""
        f, raised = self.f, x.copy()
        for tangents in reversed(self.tangents):  # a stretch's curve comes before the curve that it adds to
            tangents.raise_columns(raised, f.columns.scale)
        newly_passed = f.matrix.excess(raised) - f.matrix.excess(x) > KEPT * f.matrix.scale
        return math.inf if newly_passed.any() else float(f.costs @ (raised - x))

    def _solve_linear(self, held: Floats | None = None) -> Found | None:
        """With the rows that it passes added. Integers are relaxed, but for those that `held` has a value for."""
        while True:
            program, scale, counts = self._program()
            if held is not None:
                fixed = np.flatnonzero(self.f.columns.is_integer[: len(held)])
                program.lower[fixed] = program.upper[fixed] = held[fixed]
            basis = self.last_basis and grown_basis(self.last_basis[0], len(program.costs), self.last_basis[1], counts)
            found = program.solve(basis)
            if found is None:
                return None
            self.last_basis, found = (found.basis, counts), self._unscaled(found, scale)
            self.gross_value = float(np.abs(self.f.costs * found.x).sum())
            if not self.f.add_violated_rows(found.x):
                return found

    def _solve_integer(
        self, start: Floats | None, so_far: Progress, show: Callable[[str], None] | None
    ) -> Found | None:
        """With the rows that it passes added. The bound `so_far` need not be proven again."""
        while True:
            program, scale, _ = self._program()
            start = None if start is None else np.append(start, np.full(self.f.column_count - len(start), np.nan))
            found = self._search(program, scale, start, so_far, show)
            if found is None or not self.f.add_violated_rows(found.x):
                return found and found._replace(bound=max(found.bound, so_far.bound))
            start, so_far = found.x, Progress(math.inf, max(found.bound, so_far.bound), so_far.nodes + found.nodes)

    def _search(
        self,
        program: LinearProgram,
        scale: float,
        start: Floats | None,
        so_far: Progress,
        show: Callable[[str], None] | None,
    ) -> Found | None:
        gap = replace(self.gap, wanted=(1 - TANGENT_SHARE) * self.gap.wanted)

        def overall(progress: Progress) -> Progress:
            bound = max(progress.bound * scale, so_far.bound)
            return Progress(progress.value * scale, bound, progress.nodes + so_far.nodes)

        def show_gap(progress: Progress) -> None:
            value, bound, _ = overall(progress)
            if show and math.isfinite(value - bound):
                show(f"gap {100 * (value - bound) / max(abs(value), 1e-300):.3f} %")

        def is_enough(progress: Progress) -> bool:
            return gap.is_reached(*overall(progress), self.gross_value)

        found = program.solve_mixed(self.f.columns.is_integer, gap.wanted, is_enough, start, show_gap)
        return found and self._unscaled(found, scale)

    def _program(self) -> tuple[LinearProgram, float, list[int]]:
        """With the scale of its objective, and the number of rows in each block: the formulation's, then tangents."""
        f = self.f
        columns, matrix = f.columns, f.matrix
        size, used = columns.scale, columns.is_variable | f.is_used
        blocks = [(matrix.scaled(len(size)), *matrix.scaled_limits)]
        for tangents in self.tangents:
            heights = tangents.heights() / size[tangents.envelope.columns[tangents.owner]]
            blocks.append((heights.as_matrix(len(size)), -heights.constant, np.full(heights.shape, np.inf)))
        rows, lower, upper = zip(*blocks, strict=True)
        costs = f.costs * size
        scale = float(np.median(np.abs(costs[costs != 0]))) / 100 if costs.any() else 1.0
        program = LinearProgram(
            costs=costs / scale,
            offset=float(f.minimised.constant.sum()) / scale,
            matrix=sparse.csr_matrix(sparse.vstack(rows) @ sparse.diags(size)),
            row_lower=np.concatenate(lower),
            row_upper=np.concatenate(upper),
            lower=np.where(used, columns.lower, 0) / size,
            upper=np.where(used, columns.upper, 0) / size,
        )
        return program, scale, [block.shape[0] for block in rows]

    def _unscaled(self, found: Found, scale: float) -> Found:
        columns, matrix = self.f.columns, self.f.matrix
        x = np.clip(found.x * columns.scale, columns.lower, columns.upper)
        found = found._replace(x=x, value=found.value * scale, bound=found.bound * scale)
        if found.multipliers is None or found.bound_multipliers is None:
            return found
        return found._replace(
            multipliers=matrix.with_valid_signs(found.multipliers[: len(matrix)] * scale / matrix.scale),
            bound_multipliers=found.bound_multipliers * scale / columns.scale,
        )

    def _plan(self, found: Found, bound: float | None = None) -> Plan:
        """Rows that were added after it was found have no bearing on it."""
        f = self.f
        x = np.append(found.x, np.where(f.columns.is_fixed, f.columns.lower, 0.0)[len(found.x) :])
        values = x if f.columns.is_integer.any() else f.values_at(f.p.at(x), x)
        return Plan(f, values, found.multipliers, found.bound_multipliers, bound)
