"""The lifted network solved by Clarabel, and a bound that holds whatever Clarabel returns.

Its multipliers are only a hint. They are projected on the dual cones, and the Lagrangian is then minimised exactly:
each variable over its range, and each unit over its true curves. So whatever the solver gets wrong lowers the bound.
"""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.linear import Linear
from gridceed.model.units.pieces import cut_into_pieces
from gridceed.solvers.bound.cones import ROUNDING, Block, minimise, projected
from gridceed.solvers.bound.lifting import Lifted
from gridceed.solvers.exact.unit_minimum import minimise_each
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.tangents import Tangents

# Tangents stand at the plan and at these shares of a unit's range from it, since the relaxation's optimum lies near.
NEAR_THE_PLAN = (0.002, 0.006, 0.015, 0.035, 0.07, 0.13, 0.25, 0.5, 1.0)


@dataclass(frozen=True, eq=False)
class Duals:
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
        self.envelopes = Envelopes(f)
        self.tangents = [
            Tangents(self.envelopes, *used, envelope)
            for used, envelope in zip(self.envelopes.used, self.envelopes.smoothed, strict=True)
        ]
        for tangents in self.tangents:
            tangents.add_evenly(1e-2 if around is not None else 1e-4)
            if around is not None:
                self._add_near(tangents, around[tangents.envelope.variables])

    @staticmethod
    def _add_near(tangents: Tangents, x: Floats) -> None:
        terms, width = tangents.envelope.terms, tangents.upper - tangents.lower
        is_curved = (terms["c2"] != 0) | (terms["c3"] != 0) | (terms["eta"] != 0)
        tangents.add_at(x, is_curved)
        for share in NEAR_THE_PLAN:
            for moved in (x - share * width, x + share * width):
                tangents.add_at(moved, is_curved & (tangents.lower < moved) & (moved < tangents.upper))

    def solve(self, box: tuple[Floats, Floats] | None = None) -> Duals:
        """`box` narrows the outputs."""
        f, lifted, matrix = self.f, self.lifted, self.f.matrix
        used = (lifted.free | ~lifted.is_unknown) & (f.is_used | self._in_cones())
        used[f.p.index] = True
        body, least, most = self._rows_and_bounds(used, box)
        equal = least == most
        below, above = np.isfinite(most) & ~equal, np.isfinite(least) & ~equal
        lines = [each.heights() / f.columns.scale[each.envelope.columns[each.owner]] for each in self.tangents]
        blocks = [
            Block(body[equal], most[equal], [clarabel.ZeroConeT(int(equal.sum()))]),
            Block.at_most(body[below], most[below]),
            Block.at_most(-body[above], -least[above]),
            *(Block.at_most(-heights.as_matrix(f.column_count), heights.constant) for heights in lines),
            *(Block.of_cones(cones, f.column_count) for cones in lifted.cones),
        ]
        to_columns = sparse.diags(f.columns.scale, format="csc")[:, used]
        solution = minimise(to_columns.T @ f.costs, [block.times(to_columns) for block in blocks])

        of_equal, of_below, of_above, *others = solution.duals
        of_body = np.zeros(len(equal))
        of_body[equal] = of_equal
        of_body[below] += of_below
        of_body[above] -= of_above
        multipliers = np.zeros(len(matrix))
        multipliers[lifted.kept] = of_body[: lifted.kept.sum()] / matrix.scale[lifted.kept]
        of_cones = zip(lifted.cones, others[len(lines) :], strict=True)
        priced = [cones.entries * -projected(cones, dual) for cones, dual in of_cones]
        return Duals(
            values=np.where(used, to_columns @ solution.x, np.nan),
            multipliers=matrix.feasible_multipliers(multipliers),
            of_cones=sum((each.coefficients(f.column_count) for each in priced), np.zeros(f.column_count)),
            constant=sum(float(each.constant.sum()) for each in priced),
            is_infeasible=solution.is_infeasible,
            was_interrupted=solution.was_interrupted,
        )

    def _rows_and_bounds(
        self, used: Bools, box: tuple[Floats, Floats] | None
    ) -> tuple[sparse.csr_matrix, Floats, Floats]:
        """The kept rows and then the columns' bounds as one scaled matrix, with its lower and upper limits."""
        f, lifted, scale = self.f, self.lifted, self.f.columns.scale
        lower, upper = lifted.stated_lower.copy(), lifted.stated_upper.copy()
        if box:
            lower[f.p.index], upper[f.p.index] = box
        is_product = f.columns.among(lifted.products)  # the cones keep these within their bounds
        bounded = np.flatnonzero(used & lifted.free & ~(is_product & (lower < upper)))
        bounds = (Linear.of_columns(bounded) / scale[bounded]).as_matrix(f.column_count)
        row_lower, row_upper = (limit[lifted.kept] for limit in f.matrix.scaled_limits)
        return (
            sparse.vstack([f.matrix.scaled(f.column_count)[lifted.kept], bounds], format="csr"),
            np.append(row_lower, (lower / scale)[bounded]),
            np.append(row_upper, (upper / scale)[bounded]),
        )

    def bound(self, duals: Duals, with_objective: bool = True) -> float:
        """The least of the Lagrangian. Without the objective, a positive one proves that nothing is feasible."""
        f, envelopes = self.f, self.envelopes
        costs, constant = self._lagrangian(duals, duals.multipliers)
        if with_objective:
            costs, constant = costs + f.costs, constant + float(f.minimised.constant.sum())
        total = constant + float(envelopes.least_priced(costs)[0].sum())
        plain = self.lifted.free & ~f.columns.is_of_output
        for each, _ in (used for used in envelopes.used if not used[0].is_on_outputs):
            at = each.variables.ravel()
            priced = each.curve * np.maximum(costs[each.index.ravel()], 0)
            pieces = cut_into_pieces([priced], [], *envelopes.range_of(each), {})
            total += float(minimise_each(pieces, costs[at])[0].sum())
            plain[at] = False
        return total + self._least(costs, plain)

    def cut(self, duals: Duals) -> tuple[Floats, float]:
        """(a, b) with a·P ≤ b for every dispatch that the network can run, from the prices of its own rows."""
        f = self.f
        costs, constant = self._lagrangian(duals, duals.multipliers * f.matrix.touching(f.columns.is_electrical))
        for tangents in self.tangents:
            least = minimise_each(tangents.pieces, np.zeros(len(tangents.owners)))[0]
            constant += float(np.maximum(costs[tangents.envelope.columns], 0) @ least)
        return costs[f.p.index[0]], -constant - self._least(costs, self.lifted.free & ~f.columns.is_of_output)

    def _lagrangian(self, duals: Duals, multipliers: Floats) -> tuple[Floats, float]:
        matrix = self.f.matrix
        magnitude = np.abs(multipliers[matrix.row] * matrix.weight) @ self.f.columns.scale[matrix.column]
        rounding = ROUNDING * float(magnitude)
        costs = matrix.priced(multipliers, self.f.column_count) + duals.of_cones
        return costs, matrix.constant_of_lagrangian(multipliers) + duals.constant - rounding

    def _least(self, costs: Floats, chosen: Bools) -> float:
        chosen = chosen & (costs != 0)
        return float(costs[chosen] @ np.where(costs > 0, self.f.columns.lower, self.f.columns.upper)[chosen])

    def _in_cones(self) -> Bools:
        is_in_a_cone = np.zeros(self.f.column_count, bool)
        for cones in self.lifted.cones:
            is_in_a_cone[cones.entries.columns[cones.entries.weights != 0]] = True
        return is_in_a_cone
