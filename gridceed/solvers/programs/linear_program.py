"""A formulation with no smooth terms as a linear or mixed-integer program. Curves become tangents, added as needed."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.base.progress import say
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.programs.decomposition import Blocks, solve_by_blocks
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.highs import Basis, LinearProgram, ProgramSolution, Progress, grown_basis
from gridceed.solvers.programs.tangents import Tangents

MAX_ROUNDS = 30
TANGENT_SHARE = 0.1  # of the gap, which the tangents may take up
FINEST_AT_FIRST = 1e-6  # of a curve's value
KEPT = 1e-8  # of a row's scale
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
        self.last_basis: tuple[Basis, list[int]] | None = None  # with the number of rows in each of its blocks
        self.blocks: tuple[Blocks, float] | None = None  # the program by unit, and the scale of its objective
        self.blocks_rows = 0  # the formulation's, when that was made
        self.substituted: list[tuple[Ints, Linear]] = []  # the last program's: columns, and heights above their lines
        self.gross_value = 0.0  # the last relaxation's objective, without its terms' signs

    def solve_relaxed(self) -> Plan | None:
        """With integer variables relaxed, the first tangents alone, and the rows that it passes added."""
        solution = self._solve_linear()
        return solution and self._plan(solution)

    def solve_by_units(self) -> Plan | None:
        """The same by decomposition, with its bound. Only rows that tie units get multipliers. None if that fails."""

        def solve(_: ProgramSolution | None) -> ProgramSolution | None:
            blocks, objective_scale = self._blocks()
            solution = solve_by_blocks(blocks)
            return solution and self._unscaled(solution, objective_scale)

        solution = with_lazy_rows(self.f, solve)
        return solution and self._plan(solution, solution.bound)

    def units_response(self, multipliers: Floats) -> Floats | None:
        """The variables that each unit would choose, if the rows that tie it to others had these prices instead."""
        blocks, objective_scale = self._blocks()
        scaled = multipliers * self.f.matrix.scale / objective_scale
        response = blocks.response(-np.pad(scaled, (0, len(blocks.is_tying) - len(scaled)))[blocks.is_tying])
        return response and blocks.whole(response.values) * self.f.columns.scale

    def solve_refined(self) -> Plan | None:
        """The same, with tangents added until they are as good as the curves."""
        solution = self._refined(self._solve_linear(), None)
        return solution and self._plan(solution)

    def solve(self) -> Plan | None:
        """The relaxation comes first. It finds most of the rows that will be needed, and rounded it is often enough."""
        relaxed = self._refined(self._solve_linear(), None)
        if relaxed is None or not self.f.has_integers:
            return relaxed and self._plan(relaxed, relaxed.bound)
        self.gap = self.gap.for_rows(self.f.row_count + sum(len(tangents.owner) for tangents in self.tangents))
        whole = relaxed.values.round()
        rounded = self._with_integers_held(self._solve_linear(whole), whole)
        if rounded and self.gap.is_reached(rounded.objective, relaxed.bound, 0, self.gross_value):
            return self._plan(rounded, relaxed.bound)
        return self._approximate_outer(rounded and rounded.values, rounded, relaxed.bound)

    def solve_mixed(self, start: Floats | None = None) -> Plan | None:
        """For a caller that has solved the relaxation itself."""
        if not self.f.has_integers:
            return self.solve()
        return self._approximate_outer(start, None, -math.inf)

    def _approximate_outer(self, start: Floats | None, best: ProgramSolution | None, bound: float) -> Plan | None:
        """Each solution's integers are held while its tangents are refined, and then freed again.

        The plan's curve columns hold the tangents' values.
        """
        nodes, tried = 0, set()
        while True:
            try:
                solution = self._solve_integer(start, Progress(math.inf, bound, nodes))
                if solution is None:
                    break
                bound, nodes = max(bound, solution.bound), nodes + solution.nodes + ROUND_NODES
                refined = self._with_integers_held(solution, solution.values)
            except deadline.OutOfTime:
                if best is None:
                    raise
                break
            if refined and (best is None or refined.objective < best.objective):
                best = refined
            start = (best or solution).values
            integers = (solution.values[self.f.columns.is_integer[: len(solution.values)]] + 0.0).tobytes()
            if integers in tried:  # their tangents were refined before, so only HiGHS's tolerance keeps the gap open
                best = best or solution
                break
            tried.add(integers)
            # Where refining cost nothing, more tangents would change nothing.
            is_settled = refined is not None and refined.objective <= solution.objective
            is_close = best and self.gap.is_reached(best.objective, bound, nodes, self.gross_value)
            if best and (is_settled or is_close or deadline.is_over()):
                break
        return best and self._plan(best, bound)

    def _with_integers_held(self, solution: ProgramSolution | None, held: Floats) -> ProgramSolution | None:
        """Refined. None also if that has brought further integers, which are not whole."""
        refined = self._refined(solution, held)
        if refined is None:
            return None
        integers = refined.values[self.f.columns.is_integer[: len(refined.values)]]
        return refined if np.abs(integers - integers.round()).max() <= WHOLE else None

    def _refined(self, solution: ProgramSolution | None, held: Floats | None) -> ProgramSolution | None:
        """With the integers as in `held`, and its value that of the true curves. None if those allow none."""
        for _ in range(MAX_ROUNDS):
            if solution is None:
                return None
            hidden = self._add_tangents(solution.values)
            if hidden <= TANGENT_SHARE * self.gap.wanted * abs(solution.objective):
                return solution._replace(objective=solution.objective + hidden)
            solution = self._solve_linear(held)
        return solution

    def _add_tangents(self, x: Floats) -> float:
        """Where the solution lies below a curve. Returns the objective that this hides; ∞ for a passed row."""
        f, raised = self.f, x.copy()
        for tangents in reversed(self.tangents):  # a stretch's curve comes before the curve that it adds to
            tangents.raise_columns(raised, f.columns.scale)
        newly_passed = f.matrix.excess(raised) - f.matrix.excess(x) > KEPT * f.matrix.scale
        return math.inf if newly_passed.any() else float(f.costs @ (raised - x))

    def _solve_linear(self, held: Floats | None = None) -> ProgramSolution | None:
        """Integers are relaxed, but for those that `held` has a value for."""

        def solve(_: ProgramSolution | None) -> ProgramSolution | None:
            program, objective_scale, counts = self._program()
            if held is not None:
                fixed = np.flatnonzero(self.f.columns.is_integer[: len(held)])
                program.lower[fixed] = program.upper[fixed] = held[fixed]
            basis = self.last_basis and grown_basis(self.last_basis[0], len(program.costs), self.last_basis[1], counts)
            solution = program.solve(basis)
            if solution is None:
                return None
            self.last_basis = None if solution.basis is None else (solution.basis, counts)
            solution = self._unscaled(solution, objective_scale)
            self.gross_value = float(np.abs(self.f.costs * solution.values).sum())
            return solution

        return with_lazy_rows(self.f, solve)

    def _solve_integer(self, start: Floats | None, so_far: Progress) -> ProgramSolution | None:
        """The bound `so_far` need not be proven again."""

        def solve(last: ProgramSolution | None) -> ProgramSolution | None:
            nonlocal start, so_far
            if last is not None:
                start, so_far = last.values, Progress(math.inf, last.bound, so_far.nodes + last.nodes)
            program, objective_scale, _ = self._program()
            padded = None if start is None else np.append(start, np.full(self.f.column_count - len(start), np.nan))
            solution = self._search(program, objective_scale, padded, so_far)
            return solution and solution._replace(bound=max(solution.bound, so_far.bound))

        return with_lazy_rows(self.f, solve)

    def _search(
        self,
        program: LinearProgram,
        objective_scale: float,
        start: Floats | None,
        so_far: Progress,
    ) -> ProgramSolution | None:
        gap = replace(self.gap, wanted=(1 - TANGENT_SHARE) * self.gap.wanted)

        def overall(progress: Progress) -> Progress:
            bound = max(progress.bound * objective_scale, so_far.bound)
            return Progress(progress.value * objective_scale, bound, progress.nodes + so_far.nodes)

        def show_gap(progress: Progress) -> None:
            value, bound, _ = overall(progress)
            if math.isfinite(value - bound):
                say(f"gap {100 * (value - bound) / max(abs(value), 1e-300):.3f} %")

        def is_enough(progress: Progress) -> bool:
            return gap.is_reached(*overall(progress), self.gross_value)

        solution = program.solve_mixed(self.f.columns.is_integer, gap.wanted, is_enough, start, show_gap)
        return solution and self._unscaled(solution, objective_scale)

    def _blocks(self) -> tuple[Blocks, float]:
        if self.blocks is None or self.blocks_rows != self.f.row_count:
            self.blocks_rows = self.f.row_count
            program, objective_scale, _ = self._program()
            self.blocks = Blocks(program, self.f.columns.owner), objective_scale
        return self.blocks

    def _program(self) -> tuple[LinearProgram, float, list[int]]:
        """With the scale of its objective, and the number of rows in each block: the formulation's, then tangents."""
        f = self.f
        columns, matrix = f.columns, f.matrix
        scale, used, costs = columns.scale, columns.is_variable | f.is_used, f.costs
        objective_scale = float(np.median(np.abs(costs * scale)[costs != 0])) / 100 if costs.any() else 1.0
        offset = float(f.minimised.constant.sum())
        entries = [(matrix.row, matrix.column, matrix.weight / matrix.scale[matrix.row])]
        limits, counts = [matrix.scaled_limits], [len(matrix)]
        only_costs = ~columns.among(matrix.column) & (costs > 0)
        self.substituted = []
        for tangents in self.tangents:
            column, heights = tangents.envelope.columns[tangents.owner], tangents.heights()
            # A cost that is one line needs no column and no row. Their places are kept, for the basis.
            is_line = only_costs[column] & (np.bincount(tangents.owner)[tangents.owner] == 1)
            paid = heights[is_line] * costs[column[is_line]]
            costs, offset = costs - paid.coefficients(len(costs)), offset - float(paid.constant.sum())
            used[column[is_line]] = False
            self.substituted.append((column[is_line], heights[is_line]))

            heights = heights * (~is_line / scale[column])
            row, term = np.nonzero(heights.weights)
            entries.append((sum(counts) + row, heights.columns[row, term], heights.weights[row, term]))
            limits.append((np.where(is_line, -np.inf, -heights.constant), np.full(len(column), np.inf)))
            counts.append(len(column))
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*limits, strict=True))
        program = LinearProgram(
            costs=costs * scale / objective_scale,
            offset=offset / objective_scale,
            matrix=sparse.csr_matrix((weight * scale[column], (row, column)), (sum(counts), len(scale))),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=np.where(used, columns.lower, 0) / scale,
            upper=np.where(used, columns.upper, 0) / scale,
        )
        program.matrix.eliminate_zeros()
        return program, objective_scale, counts

    def _unscaled(self, solution: ProgramSolution, objective_scale: float) -> ProgramSolution:
        columns, matrix = self.f.columns, self.f.matrix
        x = np.clip(solution.values * columns.scale, columns.lower, columns.upper)
        for column, heights in self.substituted:
            x[column] -= heights.at(x)
        solution = solution._replace(
            values=x, objective=solution.objective * objective_scale, bound=solution.bound * objective_scale
        )
        if solution.multipliers is None or solution.bound_multipliers is None:
            return solution
        return solution._replace(
            multipliers=matrix.feasible_multipliers(
                solution.multipliers[: len(matrix)] * objective_scale / matrix.scale
            ),
            bound_multipliers=solution.bound_multipliers * objective_scale / columns.scale,
        )

    def _plan(self, solution: ProgramSolution, bound: float | None = None) -> Plan:
        """Rows that were added after it was found have no bearing on it."""
        f = self.f
        x = np.append(solution.values, np.where(f.columns.is_fixed, f.columns.lower, 0.0)[len(solution.values) :])
        has_perspectives = f.is_switching or any(curves.part_of for curves in f.curves)
        values = x if has_perspectives else f.values_at(f.p.at(x), x)
        return Plan(f, values, solution.multipliers, solution.bound_multipliers, bound)
