"""The lifted network solved by Clarabel, and a bound that holds whatever Clarabel returns.

Its multipliers are only a hint. They are projected on the dual cones, and the Lagrangian is then minimised exactly:
each variable over its range, and each unit over its true curves. So whatever the hint gets wrong lowers the bound.
"""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gridceed.formulation.linear import Linear
from gridceed.model.compiled import Floats
from gridceed.model.curves import Curve
from gridceed.model.pieces import cut_into_pieces, smooth_pieces
from gridceed.solvers.bound.lifting import Cones, Lifted
from gridceed.solvers.exact.unit_minimum import minimise_each
from gridceed.solvers.shapes import Shapes
from gridceed.solvers.tangents import Tangents

# Tangents stand at the plan and at these shares of a unit's range from it, since the relaxation's optimum lies near.
NEAR_THE_PLAN = (0.002, 0.006, 0.015, 0.035, 0.07, 0.13, 0.25, 0.5, 1.0)
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Hint:
    values: Floats  # of the columns
    multipliers: Floats  # of the rows
    of_cones: Floats  # what the cones' multipliers add to each column's cost
    constant: float  # and to the Lagrangian
    is_infeasible: bool
    was_interrupted: bool


class Conic:
    def __init__(self, lifted: Lifted, around: Floats | None) -> None:
        self.lifted, self.f = lifted, lifted.f
        f = self.f
        self.shapes = Shapes(f)
        self.tangents = [
            Tangents(self.shapes, *used, shape)
            for used, shape in zip(self.shapes.used, self.shapes.smoothed, strict=True)
        ]
        for tangents in self.tangents:
            tangents.add_evenly(1e-2 if around is not None else 1e-4)
            if around is not None:
                self._add_near(tangents, around[tangents.shape.variables])

    @staticmethod
    def _add_near(tangents: Tangents, x: Floats) -> None:
        terms, width = tangents.shape.terms, tangents.upper - tangents.lower
        is_curved = (terms["c2"] != 0) | (terms["c3"] != 0) | (terms["eta"] != 0)
        tangents.add_at(x, is_curved)
        for share in NEAR_THE_PLAN:
            for moved in (x - share * width, x + share * width):
                tangents.add_at(moved, is_curved & (tangents.lower < moved) & (moved < tangents.upper))

    def solve(self, deadline: float, box: tuple[Floats, Floats] | None = None) -> Hint:
        """`box` narrows the outputs."""
        f, lifted, matrix = self.f, self.lifted, self.f.matrix
        lower, upper = lifted.stated_lower.copy(), lifted.stated_upper.copy()
        if box:
            lower[f.p.index], upper[f.p.index] = box
        used = (lifted.free | ~lifted.is_unknown) & (f.is_used | self._in_cones())
        used[f.p.index] = True
        implied = np.zeros(len(used), bool)  # the cones keep the products within their bounds
        implied[lifted.ac.real_products.index] = implied[lifted.ac.imaginary_products.index] = True
        implied |= np.isin(
            np.arange(len(used)), [i for v in f.variables if v.name in ("real", "imaginary") for i in v.index]
        )
        bounded = np.flatnonzero(used & lifted.free & ~(implied & (lower < upper)))

        rows = sparse.csr_matrix(
            (matrix.weight / matrix.size[matrix.row], (matrix.row, matrix.column)), (len(matrix), len(used))
        )
        own = sparse.csr_matrix(
            (1 / f.columns.size[bounded], (np.arange(len(bounded)), bounded)), (len(bounded), len(used))
        )
        body = sparse.vstack([rows[lifted.kept], own], format="csr")
        floor, ceiling = (
            np.append(((limit - matrix.offset) / matrix.size)[lifted.kept], (end / f.columns.size)[bounded])
            for limit, end in ((matrix.lower, lower), (matrix.upper, upper))
        )
        equal = floor == ceiling
        below, above = np.isfinite(ceiling) & ~equal, np.isfinite(floor) & ~equal
        lines = [self._as_rows(self._above_lines(tangents)) for tangents in self.tangents]
        in_cones = [self._as_rows(cones.entries) for cones in lifted.cones]
        blocks = [
            (body[equal], ceiling[equal]),
            (body[below], ceiling[below]),
            (-body[above], -floor[above]),
            *lines,
            *in_cones,
        ]
        linear = int(below.sum() + above.sum()) + sum(len(right) for _, right in lines)
        kinds = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(linear),
            *(each for cones in lifted.cones for each in _clarabel_cones(cones)),
        ]

        size, costs = f.columns.size[used], (f.costs * f.columns.size)[used]
        scale = float(np.abs(costs).max()) or 1.0
        constraints = sparse.vstack([block for block, _ in blocks], format="csc")[:, used] @ sparse.diags(size)
        found, interrupted = _clarabel(
            costs / scale,
            sparse.csc_matrix(constraints),
            np.concatenate([right for _, right in blocks]),
            kinds,
            deadline,
        )

        duals = np.split(
            np.nan_to_num(found.z, posinf=0, neginf=0) * scale, np.cumsum([len(right) for _, right in blocks])[:-1]
        )
        of_body, multipliers, values = np.zeros(len(equal)), np.zeros(len(matrix)), np.full(len(used), np.nan)
        for chosen, sign, dual in zip((equal, below, above), (1, 1, -1), duals, strict=False):
            of_body[chosen] += sign * dual
        multipliers[lifted.kept] = of_body[: lifted.kept.sum()] / matrix.size[lifted.kept]
        values[used] = np.array(found.x) * size
        priced = [
            cones.entries * -_projected(cones, dual)
            for cones, dual in zip(lifted.cones, duals[len(duals) - len(in_cones) :], strict=True)
        ]
        of_cones = sum((each.coefficients(len(used)) for each in priced), np.zeros(len(used)))
        constant = sum(float(each.constant.sum()) for each in priced)
        return Hint(
            values,
            matrix.with_valid_signs(multipliers),
            of_cones,
            constant,
            "PrimalInfeasible" in str(found.status),
            interrupted,
        )

    def bound(self, hint: Hint, with_objective: bool = True) -> float:
        """The least of the Lagrangian. Without the objective, a positive one proves that nothing is feasible."""
        f, shapes = self.f, self.shapes
        costs, constant = self._lagrangian(hint, hint.multipliers)
        if with_objective:
            costs, constant = costs + f.costs, constant + float(f.minimised.constant.sum())
        layers = [each.curve * np.maximum(costs[each.index.ravel()], 0) for each, _ in shapes.on_outputs] or [
            Curve.of(len(shapes.lower))
        ]
        pieces = smooth_pieces(cut_into_pieces(layers, [], shapes.lower, shapes.upper, shapes.zones))
        total = constant + float(minimise_each(pieces, costs[f.p.index.ravel()])[0].sum())
        plain = self.lifted.free & (f.columns.unit < 0)
        for each, _ in (used for used in shapes.used if not f.is_on_outputs(used[0])):
            at = each.variables.ravel()
            pieces = cut_into_pieces(
                [each.curve * np.maximum(costs[each.index.ravel()], 0)], [], *shapes.range_of(each), {}
            )
            total, plain[at] = total + float(minimise_each(pieces, costs[at])[0].sum()), False
        return total + self._least(costs, plain)

    def cut(self, hint: Hint) -> tuple[Floats, float]:
        """(a, b) with a·P ≤ b for every dispatch that the network can run, from the prices of its own rows."""
        f = self.f
        costs, constant = self._lagrangian(hint, hint.multipliers * f.matrix.touching(f.columns.is_electrical))
        for tangents in self.tangents:
            least = minimise_each(tangents.pieces, np.zeros(len(tangents.owners)))[0]
            constant += float(np.maximum(costs[tangents.shape.columns], 0) @ least)
        return costs[f.p.index[0]], -constant - self._least(costs, self.lifted.free & (f.columns.unit < 0))

    def _lagrangian(self, hint: Hint, multipliers: Floats) -> tuple[Floats, float]:
        matrix = self.f.matrix
        rounding = ROUNDING * float(
            np.abs(multipliers[matrix.row] * matrix.weight) @ self.f.columns.size[matrix.column]
        )
        costs = matrix.priced(multipliers, self.f.column_count) + hint.of_cones
        return costs, matrix.constant_of_lagrangian(multipliers) + hint.constant - rounding

    def _least(self, costs: Floats, chosen: Any) -> float:
        chosen = chosen & (costs != 0)
        return float(costs[chosen] @ np.where(costs > 0, self.f.columns.lower, self.f.columns.upper)[chosen])

    def _in_cones(self) -> Any:
        return np.isin(
            np.arange(self.f.column_count),
            np.concatenate([[-1], *(c.entries.columns[c.entries.weights != 0] for c in self.lifted.cones)]),
        )

    def _above_lines(self, tangents: Tangents) -> Linear:
        columns, variables = (
            Linear.of_columns(each[tangents.owner]) for each in (tangents.shape.columns, tangents.shape.variables)
        )
        return (columns - tangents.slope * variables - tangents.intercept) / self.f.columns.size[columns.index]

    def _as_rows(self, entries: Linear) -> tuple[Any, Floats]:
        """Clarabel wants b − A·x in its cone."""
        flat = entries[np.ones(entries.shape, bool)]
        row, term = np.nonzero(flat.weights)
        return sparse.csr_matrix(
            (-flat.weights[row, term], (row, flat.columns[row, term])), (flat.shape[0], self.f.column_count)
        ), flat.constant


def _clarabel_cones(cones: Cones) -> list[Any]:
    count, length = cones.entries.shape
    return [clarabel.PSDTriangleConeT(cones.order) if cones.order else clarabel.SecondOrderConeT(length)] * count


def _projected(cones: Cones, dual: Floats) -> Floats:
    """Both kinds of cone are their own duals."""
    dual = dual.reshape(cones.entries.shape).copy()
    if cones.kind == "second-order":
        dual[:, 0] = np.maximum(dual[:, 0], np.linalg.norm(dual[:, 1:], axis=1) * (1 + ROUNDING))
        return dual
    column, row = np.tril_indices(cones.order)
    factor, matrices = np.where(row == column, 1, np.sqrt(2)), np.zeros((len(dual), cones.order, cones.order))
    matrices[:, row, column] = matrices[:, column, row] = dual / factor
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 0) + ROUNDING * np.abs(values).max(axis=1)[:, None]
    return ((vectors * values[:, None]) @ vectors.swapaxes(1, 2))[:, row, column] * factor


def _clarabel(costs: Floats, constraints: Any, right: Floats, cones: list[Any], deadline: float) -> tuple[Any, bool]:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable, settings.max_threads = False, False, 1
    settings.time_limit = math.inf if deadline == math.inf else max(deadline - time.perf_counter(), 1e-3)
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((len(costs), len(costs))), costs, constraints, right, cones, settings
    )
    with _noting_interrupts() as interrupts:
        solver.set_termination_callback(lambda info: bool(interrupts))
        return solver.solve(), bool(interrupts)


@contextmanager
def _noting_interrupts() -> Iterator[list[bool]]:
    """Ctrl-C is noted and not raised, so that the solver stops at its next iteration with what it has."""
    noted: list[bool] = []
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield noted
        return
    previous = signal.signal(signal.SIGINT, lambda *arguments: noted.append(True))
    try:
        yield noted
    finally:
        signal.signal(signal.SIGINT, previous)
