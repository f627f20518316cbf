"""HiGHS, on  minimise c·x + offset  with  lower ≤ A·x ≤ upper."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gridceed.model.compiled import Floats


class Basis(NamedTuple):
    """HiGHS's status of each column and row, from which the simplex method can go on."""

    columns: list[Any]
    rows: list[Any]

    def grown(self, columns: int, blocks_before: list[int], blocks_now: list[int]) -> "Basis":
        """For a program that has gained fixed columns, and rows at the end of each block of rows."""
        rows, first = [], 0
        for before, now in zip(blocks_before, blocks_now, strict=True):
            rows += self.rows[first : first + before] + [highspy.HighsBasisStatus.kBasic] * (now - before)
            first += before
        return Basis(self.columns + [highspy.HighsBasisStatus.kLower] * (columns - len(self.columns)), rows)

    def for_highs(self) -> Any:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.valid = self.columns, self.rows, True
        return basis


class Found(NamedTuple):
    x: Floats
    value: float
    bound: float
    multipliers: Floats | None  # of the rows and of x's limits, positive at an upper one; None with integers
    bound_multipliers: Floats | None
    basis: Basis | None = None


@dataclass(frozen=True, eq=False)
class LinearProgram:
    costs: Floats
    offset: float
    matrix: sparse.csr_matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Any

    def solve(
        self,
        gap: float = 0.0,
        deadline: float = math.inf,
        start: Floats | None = None,
        show: Callable[[float, float], None] | None = None,
        basis: Basis | None = None,
    ) -> Found | None:
        """None if it is infeasible. Past the deadline it stops at its first solution. `show` gets value and bound."""
        highs = highspy.Highs()
        for option, value in {"output_flag": False, "mip_rel_gap": gap, "mip_abs_gap": 0.0, **OPTIONS}.items():
            highs.setOptionValue(option, value)
        is_mixed = bool(self.integer.any())
        self._pass_to(highs)
        if is_mixed and start is not None:
            known = np.flatnonzero(self.integer & ~np.isnan(start))
            highs.setSolution(len(known), known.astype(np.int32), start[known].astype(float))
        if is_mixed:
            _run_interruptibly(highs, deadline, show)
        else:
            if basis is not None:
                highs.setBasis(basis.for_highs())
            highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not (solved or (is_mixed and info.primal_solution_status == highspy.kSolutionStatusFeasible)):
            return None
        x = np.clip(solution.col_value, self.lower, self.upper)
        value = info.objective_function_value
        if is_mixed:
            return Found(np.where(self.integer, x.round(), x), value, info.mip_dual_bound, None, None)
        statuses = highs.getBasis()
        basis = Basis(statuses.col_status, statuses.row_status) if statuses.valid else None
        return Found(x, value, value, -np.array(solution.row_dual), -np.array(solution.col_dual), basis)

    def _pass_to(self, highs: Any) -> None:
        (rows, columns), matrix = self.matrix.shape, self.matrix
        sizes = columns, rows, matrix.nnz
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        limits = self.lower, self.upper, self.row_lower, self.row_upper
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        highs.passModel(*sizes, *form, self.offset, self.costs, *limits, *entries, self.integer.astype(np.int32))


OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def _run_interruptibly(highs: Any, deadline: float, show: Callable[[float, float], None] | None) -> None:
    """In a thread of its own, since Ctrl-C does not reach a call into the library."""
    stop, finished, latest = threading.Event(), threading.Event(), [math.inf, -math.inf]

    def check(event: Any) -> None:
        latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if stop.is_set() or (time.perf_counter() > deadline and latest[0] < math.inf):
            event.interrupt()

    def run() -> None:
        try:
            highs.run()
        finally:
            finished.set()

    highs.cbMipInterrupt.subscribe(check)
    threading.Thread(target=run, daemon=True).start()
    try:
        while not finished.wait(0.2):
            if show:
                show(*latest)
    finally:
        stop.set()
        finished.wait()
