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
from gridceed.model.errors import ConvergenceError

OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# No objective here is unbounded, since every output has a working range.
INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)
LEAST_SECONDS = 1.0  # to complete a start, once the time is up

Show = Callable[[float, float], None]  # gets the best value so far, and the bound


def grown_basis(basis: Any, columns: int, blocks_before: list[int], blocks_now: list[int]) -> Any:
    """HiGHS's basis, for a program that has gained fixed columns, and rows at the end of each block of rows."""
    if not basis.valid:
        return None
    of_columns, of_rows, rows, first = basis.col_status, basis.row_status, [], 0
    for before, now in zip(blocks_before, blocks_now, strict=True):
        rows += of_rows[first : first + before] + [highspy.HighsBasisStatus.kBasic] * (now - before)
        first += before
    grown = highspy.HighsBasis()
    grown.col_status = of_columns + [highspy.HighsBasisStatus.kLower] * (columns - len(of_columns))
    grown.row_status, grown.valid = rows, True
    return grown


class Found(NamedTuple):
    x: Floats
    value: float
    bound: float
    multipliers: Floats | None  # of the rows and of x's limits, positive at an upper one; None with integers
    bound_multipliers: Floats | None
    basis: Any = None  # from which the simplex method can go on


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
        show: Show | None = None,
        basis: Any = None,
        known_bound: float = -math.inf,
    ) -> Found | None:
        """None if it is infeasible. Past the deadline it stops at its first solution."""
        highs = highspy.Highs()
        for option, value in {"output_flag": False, "mip_rel_gap": gap, "mip_abs_gap": 0.0, **OPTIONS}.items():
            highs.setOptionValue(option, value)
        self._pass_to(highs)
        is_mixed = bool(self.integer.any())
        if is_mixed:
            if known_bound > -math.inf:  # it need not be proven again
                highs.setOptionValue("objective_target", known_bound + gap * abs(known_bound))
            self._run_mixed(highs, deadline, start, show)
        else:
            _run_linear(highs, basis)
        status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if status in INFEASIBLE:
            return None
        if status != highspy.HighsModelStatus.kOptimal and not (is_mixed and _has_solution(highs)):
            raise ConvergenceError(f"HiGHS found no solution, and ended with {highs.modelStatusToString(status)!r}.")
        x = np.clip(solution.col_value, self.lower, self.upper)
        value = info.objective_function_value
        if is_mixed:
            return Found(np.where(self.integer, x.round(), x), value, info.mip_dual_bound, None, None)
        multipliers, bound_multipliers = -np.array(solution.row_dual), -np.array(solution.col_dual)
        return Found(x, value, value, multipliers, bound_multipliers, highs.getBasis())

    def _run_mixed(self, highs: Any, deadline: float, start: Floats | None, show: Show | None) -> None:
        if start is not None:
            known = np.flatnonzero(self.integer & ~np.isnan(start))
            highs.setSolution(len(known), known.astype(np.int32), start[known].astype(float))
            # HiGHS's own limit also ends its heuristics, which do not hear an interrupt. It may leave no solution.
            highs.setOptionValue("time_limit", max(deadline - time.perf_counter(), LEAST_SECONDS))
            _run_interruptibly(highs, deadline, show)
            if _has_solution(highs) or highs.getModelStatus() in INFEASIBLE:
                return
            highs.setOptionValue("time_limit", math.inf)
        _run_interruptibly(highs, deadline, show)

    def _pass_to(self, highs: Any) -> None:
        (rows, columns), matrix = self.matrix.shape, self.matrix
        sizes = columns, rows, matrix.nnz
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        limits = self.lower, self.upper, self.row_lower, self.row_upper
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        highs.passModel(*sizes, *form, self.offset, self.costs, *limits, *entries, self.integer.astype(np.int32))


def _run_linear(highs: Any, basis: Any) -> None:
    if basis is not None:
        highs.setBasis(basis)
        highs.run()
        if highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, *INFEASIBLE):
            return
        highs.clearSolver()
    highs.run()


def _has_solution(highs: Any) -> bool:
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _run_interruptibly(highs: Any, deadline: float, show: Show | None) -> None:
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
