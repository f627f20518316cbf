"""A linear program of many blocks that a few rows tie together, by Dantzig and Wolfe's decomposition.

The simplex method takes many minutes over a thousand units, since the tying rows make each pivot dense. At any prices
of those rows the blocks are apart, so that their cheapest responses are quickly found, and give a lower bound. A master
program mixes each block's responses so far, and its multipliers are the next prices. They are kept within a box around
the best ones, or they would swing for a long time. The first prices come from a first-order method.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gridceed.base import deadline, progress
from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.solvers.programs.highs import LinearProgram, ProgramSolution, Status

NO_BLOCK = -1
BATCH_ROWS = 3000  # HiGHS is quickest on a few blocks at a time
MOST_TYING_ROWS = 2000
MOST_ROUNDS = 200
GAP = 1e-5
NEGLIGIBLE = 1e-7  # of a reduced cost, or of what a tying row is passed by
FIRST_ORDER_STEPS = 500
PRIMAL_SIMPLEX = 4  # new prices and new columns both leave a basis feasible
FIRST_REACH = 0.1  # of a typical price
WIDER, NARROWER = 2.0, 0.7


class Response(NamedTuple):
    values: Floats
    bound: float


class Blocks:
    """`block` is each column's. Prices are on the tying rows, and as HiGHS has them: positive at a lower limit."""

    def __init__(self, program: LinearProgram, block: Ints) -> None:
        self.program = program
        self.is_free = program.lower < program.upper
        self.inner = inner = program.without_fixed_columns()
        self.block = block[self.is_free]
        self.count = int(block.max()) + 1
        of_row = _block_of_rows(inner.matrix, self.block)
        is_live = (np.diff(inner.matrix.indptr) > 0) & (np.isfinite(inner.row_lower) | np.isfinite(inner.row_upper))
        self.is_live, self.is_tying = is_live, is_live & (of_row == NO_BLOCK)
        self.tying = inner.matrix[self.is_tying].tocsc()
        self.limits = inner.row_lower[self.is_tying], inner.row_upper[self.is_tying]

        is_own = is_live & ~self.is_tying
        batch = np.append(np.cumsum(np.bincount(of_row[is_own], minlength=self.count)) // BATCH_ROWS, NO_BLOCK)
        self.batches: list[tuple[Ints, highspy.Highs]] = []
        for number in np.unique(batch[self.block[self.block != NO_BLOCK]]):
            columns = np.flatnonzero(batch[self.block] == number)
            self.batches.append((columns, _warm_starting(inner.part(is_own & (batch[of_row] == number), columns))))

    def response(self, prices: Floats) -> Response | None:
        """Of the free columns. None if some block has no cheapest one."""
        inner, (least, most) = self.inner, self.limits
        prices = np.clip(prices, np.where(most < np.inf, -np.inf, 0), np.where(least > -np.inf, np.inf, 0))
        costs = inner.costs - prices @ self.tying
        values = np.where(costs > 0, inner.lower, inner.upper)  # for the columns of no block
        values[np.isinf(values) & (np.abs(costs) < NEGLIGIBLE)] = 0
        for columns, highs in self.batches:
            highs.changeColsCost(len(columns), np.arange(len(columns), dtype=np.int32), costs[columns])
            highs.run()
            deadline.check()
            if highs.getModelStatus() != Status.kOptimal:
                return None
            values[columns] = highs.getSolution().col_value
        limit = np.where(prices > 0, least, np.where(prices < 0, most, 0))
        return Response(values, inner.offset + float(costs @ values + prices @ limit))

    def whole(self, values: Floats) -> Floats:
        """With the fixed columns."""
        x = self.program.lower.copy()
        x[self.is_free] = values
        return np.clip(x, self.program.lower, self.program.upper)


def solve_by_blocks(blocks: Blocks) -> ProgramSolution | None:
    """None if this method fails, which tells nothing of the program."""
    if len(blocks.limits[0]) > MOST_TYING_ROWS:
        return None
    prices = centre = _first_prices(blocks)
    reach = np.full(len(prices), FIRST_REACH * (np.abs(prices).mean() or 1.0))
    master, bound = _Master(blocks), -math.inf
    for number in range(1, MOST_ROUNDS + 1):
        progress.say(f"pricing the units, round {number}")
        response = blocks.response(prices)
        if response is None:
            return None
        if master.responses:
            reach *= np.where(master.is_passed, WIDER if response.bound > bound else 1.0, NARROWER)
        if response.bound > bound:
            centre, bound = prices, response.bound
        master.add(response.values)
        value = master.solve_within(centre - reach, centre + reach)
        if value is None:
            return None
        prices = master.prices
        if value - bound <= GAP * abs(value):
            if not master.is_passed.any():
                multipliers = np.zeros(len(blocks.is_tying))
                multipliers[blocks.is_tying] = -centre
                x = blocks.whole(master.mixture())
                return ProgramSolution(x, value, bound, multipliers, np.zeros(len(x)))
            reach[master.is_passed] *= WIDER
    return None


class _Master:
    """Its columns: each tying row's shortfall and excess, those of no block, and then the weight of each response."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, inner = blocks, blocks.inner
        self.ties, self.is_loose = len(blocks.limits[0]), blocks.block == NO_BLOCK
        self.has_columns = np.bincount(blocks.block[~self.is_loose], minlength=blocks.count) > 0
        matrix = sparse.hstack([sparse.eye(self.ties), -sparse.eye(self.ties), blocks.tying[:, self.is_loose]], "csr")
        matrix.resize(self.ties + blocks.count, matrix.shape[1])  # each block's weights add up to 1
        row_lower, row_upper = (np.append(limit, self.has_columns) for limit in blocks.limits)
        costs, lower, upper = (
            np.append(np.full(2 * self.ties, of_passing), of_loose[self.is_loose])
            for of_passing, of_loose in ((0.0, inner.costs), (0.0, inner.lower), (np.inf, inner.upper))
        )
        self.highs = _warm_starting(LinearProgram(costs, inner.offset, matrix, row_lower, row_upper, lower, upper))
        self.first_weight = len(costs)
        self.responses: list[tuple[Floats, Bools]] = []  # each round's, and the blocks for which it gave a column
        self.values, self.duals = np.zeros(len(costs)), np.zeros(matrix.shape[0])

    @property
    def prices(self) -> Floats:
        return self.duals[: self.ties]

    @property
    def is_passed(self) -> Bools:
        """By tying row. Its price then lies on the edge of the box."""
        return np.asarray(self.values[: 2 * self.ties].reshape(2, -1).sum(axis=0) > NEGLIGIBLE)

    def add(self, values: Floats) -> None:
        """Each block's part of a response, if it would lower the cost."""
        blocks, own = self.blocks, np.flatnonzero(~self.is_loose)
        by_block = sparse.csc_matrix((values[own], (own, blocks.block[own])), (len(values), blocks.count))
        costs = blocks.inner.costs @ by_block
        columns = sparse.vstack([blocks.tying @ by_block, sparse.eye(blocks.count)], "csc")
        is_new = self.has_columns & ((costs - self.duals @ columns < -NEGLIGIBLE) | (not self.responses))
        new, count = columns[:, is_new], int(is_new.sum())
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, costs[is_new], *bounds, new.nnz, new.indptr[:-1], new.indices, new.data)
        self.responses.append((values, is_new))

    def solve_within(self, least_prices: Floats, most_prices: Floats) -> float | None:
        passing = np.arange(2 * self.ties, dtype=np.int32)
        self.highs.changeColsCost(len(passing), passing, np.append(most_prices, -least_prices))
        self.highs.run()
        if self.highs.getModelStatus() != Status.kOptimal:
            return None
        solution = self.highs.getSolution()
        self.values, self.duals = np.array(solution.col_value), np.array(solution.row_dual)
        return float(self.highs.getInfo().objective_function_value)

    def mixture(self) -> Floats:
        block, first = self.blocks.block[~self.is_loose], self.first_weight
        mixed = np.zeros(len(self.is_loose))
        mixed[self.is_loose] = self.values[2 * self.ties : first]
        for values, is_new in self.responses:
            weights = np.zeros(len(is_new))
            weights[is_new] = self.values[first : first + is_new.sum()]
            mixed[~self.is_loose] += weights[block] * values[~self.is_loose]
            first += int(is_new.sum())
        return mixed


def _first_prices(blocks: Blocks) -> Floats:
    program = blocks.inner.part(blocks.is_live, np.arange(len(blocks.block)))
    highs = program.loaded()
    highs.setOptionValue("solver", "pdlp")
    highs.setOptionValue("pdlp_iteration_limit", FIRST_ORDER_STEPS)
    highs.setOptionValue("presolve", "off")  # it gives no prices back from a run that was cut short
    program.run_linear(highs)
    duals = np.nan_to_num(highs.getSolution().row_dual)
    return duals[blocks.is_tying[blocks.is_live]] if len(duals) else np.zeros(blocks.is_tying.sum())


def _warm_starting(program: LinearProgram) -> highspy.Highs:
    highs = program.loaded()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    return highs


def _block_of_rows(matrix: sparse.csr_matrix, block: Ints) -> Ints:
    """The one to which all of a row's columns belong, or NO_BLOCK."""
    has_entries, of_row = np.diff(matrix.indptr) > 0, np.full(matrix.shape[0], NO_BLOCK)
    least, most = (
        each.reduceat(block[matrix.indices], matrix.indptr[:-1][has_entries]) for each in (np.minimum, np.maximum)
    )
    of_row[has_entries] = np.where(least == most, most, NO_BLOCK)
    return of_row
