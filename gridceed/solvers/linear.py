"""A formulation with no smooth terms as a linear or mixed-integer program. Curves become tangents, added as needed."""

import math
import time
from typing import Any

import numpy as np
from scipy import sparse

from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.model.compiled import Floats
from gridceed.solvers.highs import Found, LinearProgram, Show, grown_basis
from gridceed.solvers.shapes import Shapes
from gridceed.solvers.tangents import Tangents

MAX_ROUNDS = 30
TANGENT_SHARE = 0.1  # of the gap, which the tangents may take up


class LinearModel:
    """Each column and row is divided by its typical size."""

    def __init__(self, f: Formulation, shapes: Shapes, gap: float = 0.0) -> None:
        self.f, self.gap = f, gap
        self.tangents = [
            Tangents(shapes, *used, shape) for used, shape in zip(shapes.used, shapes.smoothed, strict=True)
        ]
        for tangents in self.tangents:
            tangents.add_evenly(max(TANGENT_SHARE * gap, 1e-6))
        running = Linear.of_constant(np.ones(f.p.shape)) if f.running is None else f.running
        self.running = running.flattened()
        self.last_basis: tuple[Any, list[int]] | None = None  # with the number of rows in each of its blocks

    def solve_relaxed(self) -> Plan | None:
        """With integer variables relaxed, and the rows that it passes added."""
        while (found := self._solve(False)) is not None:
            if not self.f.add_violated_rows(found.x):
                return self._plan(found)
        return None

    def solve(self) -> Plan | None:
        """The relaxation comes first, since it finds most of the rows that will be needed, at little cost."""
        return self.solve_relaxed() and self.solve_mixed()

    def solve_mixed(
        self,
        deadline: float = math.inf,
        start: Floats | None = None,
        show: Show | None = None,
    ) -> Plan | None:
        """To within the gap. The plan's curve columns hold the tangents' values where units are switched."""
        bound, rounds = -math.inf, 0
        while True:
            found = self._solve(True, deadline, start, show, bound)
            if found is None:
                return None
            bound, start, rounds = max(bound, found.bound), found.x, rounds + 1
            if self.f.add_violated_rows(found.x):
                continue
            true_value = found.value + self._add_tangents(found.x)
            is_close = true_value - bound <= max(self.gap, 1e-9) * abs(true_value) or true_value == found.value
            if is_close or time.perf_counter() > deadline or rounds >= MAX_ROUNDS:
                return self._plan(found, bound)

    def _add_tangents(self, x: Floats) -> float:
        """Where the solution lies below a curve. Returns the objective that this hides; ∞ for a passed row."""
        f, raised = self.f, x.copy()
        for tangents in self.tangents:
            shape, running = tangents.shape, self.running[tangents.owners].at(x)
            each = np.clip(x[shape.variables] / np.maximum(running, 1), tangents.lower, tangents.upper)
            gain = tangents.gain_at(each) * running
            wanted = gain > 1e-9 * f.columns.size[shape.columns]
            raised[shape.columns] += gain * wanted
            tangents.add_at(each, wanted)
        excess = (f.matrix.values(raised) - f.matrix.upper) / f.matrix.size
        return math.inf if excess.max() > 1e-6 else float(f.costs @ (raised - x))

    def _solve(
        self,
        integer: bool,
        deadline: float = math.inf,
        start: Floats | None = None,
        show: Show | None = None,
        known_bound: float = -math.inf,
    ) -> Found | None:
        f = self.f
        columns, matrix = f.columns, f.matrix
        size, used = columns.size, columns.is_variable | f.is_used
        blocks = [(matrix.scaled(len(size)), *matrix.scaled_limits)]
        for tangents in self.tangents:
            running = self.running[tangents.owners[tangents.owner]]
            heights = tangents.heights(running) / size[tangents.shape.columns[tangents.owner]]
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
            integer=columns.is_integer & integer,
        )
        if start is not None:
            start = np.append(start, np.full(len(size), np.nan))[: len(size)]
        shown = None if show is None else lambda value, bound: show(value * scale, bound * scale)
        counts, basis = [block.shape[0] for block in rows], None
        if self.last_basis and not integer:
            basis = grown_basis(self.last_basis[0], len(size), self.last_basis[1], counts)
        found = program.solve((1 - TANGENT_SHARE) * self.gap, deadline, start, shown, basis, known_bound / scale)
        if found is None:
            return None
        if found.basis is not None:
            self.last_basis = found.basis, counts
        x = np.clip(found.x * size, columns.lower, columns.upper)
        if found.multipliers is None or found.bound_multipliers is None:
            return Found(x, found.value * scale, found.bound * scale, None, None)
        multipliers = matrix.with_valid_signs(found.multipliers[: len(matrix)] * scale / matrix.size)
        return Found(x, found.value * scale, found.bound * scale, multipliers, found.bound_multipliers * scale / size)

    def _plan(self, found: Found, bound: float | None = None) -> Plan:
        f = self.f
        values = found.x if f.running is not None else f.values_at(f.p.at(found.x), found.x)
        return Plan(f, values, found.multipliers, found.bound_multipliers, bound)
