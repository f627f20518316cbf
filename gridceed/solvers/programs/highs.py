"""HiGHS, on  minimise c·x + offset  with  lower ≤ A·x ≤ upper."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import highspy
import numpy as np
from highspy.highs import HighsCallback, HighsCallbackEvent
from scipy import sparse

from gridceed.base import deadline
from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import ConvergenceError

Status = highspy.HighsModelStatus
Basis = highspy.HighsBasis

OPTIONS = {"output_flag": False, "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# No objective here is unbounded, since every output has a working range.
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
MIXED_TOLERANCES = 1e-9, 1e-6  # a row that is passed by its tolerance widens the gap about as much
# A small program is mostly settled by branching, in less time than HiGHS would spend on restarts, cuts and heuristics.
FEW_INTEGERS = 1000
BY_BRANCHING = {
    "mip_max_nodes": 1000,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 1,
} | {f"mip_heuristic_run_{name}": False for name in ("rins", "root_reduced_cost", "feasibility_jump")}
QUICK_ENTRIES = 20_000  # a smaller linear program is done before anyone could press Ctrl-C
FEW_ENTRIES = 4000  # and one smaller than this, before presolve would pay
LEAST_SECONDS = 0.3  # to complete a start, once the time is up
POLL_SECONDS = 0.2
STOP_SECONDS = 1.0  # that HiGHS is given to hear a Ctrl-C


class Progress(NamedTuple):
    """Of a search among integers."""

    value: float = math.inf
    bound: float = -math.inf
    nodes: int = 0


NO_PROGRESS = Progress()


class ProgramSolution(NamedTuple):
    values: Floats
    objective: float
    bound: float
    multipliers: Floats | None = None  # of the rows and of x's limits, positive at an upper one; None with integers
    bound_multipliers: Floats | None = None
    basis: Basis | None = None  # from which the simplex method can go on
    nodes: int = 0


def grown_basis(basis: Basis, columns: int, blocks_before: list[int], blocks_now: list[int]) -> Basis | None:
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


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """The methods that solve it give None if it is infeasible."""

    costs: Floats
    offset: float
    matrix: sparse.csr_matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    def solve(self, basis: Basis | None = None) -> ProgramSolution | None:
        highs = self.loaded()
        if basis is not None:
            highs.setBasis(basis)
        if basis is not None or self.matrix.nnz < FEW_ENTRIES:
            highs.setOptionValue("presolve", "off")
            self.run_linear(highs)
        if highs.getModelStatus() not in (Status.kOptimal, *INFEASIBLE):
            highs.clearSolver()
            highs.setOptionValue("presolve", "choose")
            self.run_linear(highs)
        if highs.getModelStatus() in INFEASIBLE:
            return None
        if highs.getModelStatus() != Status.kOptimal:
            raise _failure(highs)
        solution, value = highs.getSolution(), highs.getInfo().objective_function_value
        multipliers, bound_multipliers = -np.array(solution.row_dual), -np.array(solution.col_dual)
        x = np.clip(solution.col_value, self.lower, self.upper)
        return ProgramSolution(x, value, value, multipliers, bound_multipliers, highs.getBasis())

    def solve_mixed(
        self,
        integer: Bools,
        gap: float,
        is_enough: Callable[[Progress], bool],
        start: Floats | None,
        show: Callable[[Progress], None],
    ) -> ProgramSolution | None:
        """It stops within `gap` or, once it has a solution, when that `is_enough` or the time is up."""
        search = _MixedSearch(self.loaded(integer), gap, is_enough, show)
        if start is not None:
            search.start_from(np.where(integer, start, np.nan))
        if np.count_nonzero(integer & (self.lower < self.upper)) <= FEW_INTEGERS:
            search.run(BY_BRANCHING)
            if search.highs.getModelStatus() == Status.kSolutionLimit:
                search = search.continued(self.loaded(integer))
                search.run({})
        else:
            search.run({})
        highs = search.highs
        if highs.getModelStatus() in INFEASIBLE:
            return None
        if not _has_solution(highs):
            raise _failure(highs)
        info, x = highs.getInfo(), np.clip(highs.getSolution().col_value, self.lower, self.upper)
        bound, nodes = max(info.mip_dual_bound, search.before.bound), info.mip_node_count + search.before.nodes
        return ProgramSolution(np.where(integer, x.round(), x), info.objective_function_value, bound, nodes=nodes)

    def without_fixed_columns(self) -> "LinearProgram":
        is_free = self.lower < self.upper
        fixed = np.where(is_free, 0, self.lower)
        shift, offset = self.matrix @ fixed, self.offset + float(self.costs @ fixed)
        free = self.part(np.ones(len(shift), bool), np.flatnonzero(is_free))
        return replace(free, offset=offset, row_lower=self.row_lower - shift, row_upper=self.row_upper - shift)

    def part(self, rows: Bools, columns: Ints) -> "LinearProgram":
        """These rows over these columns, with no offset."""
        return LinearProgram(
            costs=self.costs[columns],
            offset=0.0,
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
        )

    def loaded(self, integer: Bools | None = None) -> highspy.Highs:
        highs = highspy.Highs()
        (rows, columns), matrix = self.matrix.shape, self.matrix
        for option, value in OPTIONS.items():
            highs.setOptionValue(option, value)
        sizes = columns, rows, matrix.nnz
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        vectors = self.costs, self.lower, self.upper, self.row_lower, self.row_upper
        costs, lower, upper, row_lower, row_upper = (np.asarray(each, np.float64) for each in vectors)
        limits = lower, upper, row_lower, row_upper
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        kinds = np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32)
        status = highs.passModel(*sizes, *form, self.offset, costs, *limits, *entries, kinds)
        if status == highspy.HighsStatus.kError:
            raise ConvergenceError(
                "HiGHS refuses the linear program. Look for a limit, a weight or a cost that is many orders of "
                "magnitude from the others."
            )
        return highs

    def run_linear(self, highs: highspy.Highs) -> None:
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.left_to_finish())
        if self.matrix.nnz < QUICK_ENTRIES:
            highs.run()
        else:
            _run_in_thread(highs, highs.cbSimplexInterrupt)


@dataclass
class _MixedSearch:
    highs: highspy.Highs
    gap: float
    is_enough: Callable[[Progress], bool]
    show: Callable[[Progress], None]
    before: Progress = NO_PROGRESS  # of an earlier search of the same program
    latest: Progress = NO_PROGRESS
    has_start: bool = False

    def start_from(self, x: Floats) -> None:
        """HiGHS fills in what is NaN."""
        known = np.flatnonzero(~np.isnan(x))
        self.highs.setSolution(len(known), known.astype(np.int32), x[known].astype(float))
        self.has_start = True

    def continued(self, highs: highspy.Highs) -> "_MixedSearch":
        info = self.highs.getInfo()
        before = Progress(math.inf, info.mip_dual_bound, info.mip_node_count)
        search = _MixedSearch(highs, self.gap, self.is_enough, self.show, before)
        if _has_solution(self.highs):
            search.start_from(np.array(self.highs.getSolution().col_value))
        return search

    def run(self, options: Mapping[str, bool | int | float]) -> None:
        highs, ends_at = self.highs, time.perf_counter() + deadline.left()
        tolerance = float(np.clip(self.gap / 100, *MIXED_TOLERANCES))
        options = {**options, "mip_rel_gap": self.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": tolerance}
        for option, value in options.items():
            highs.setOptionValue(option, value)

        def follow(event: HighsCallbackEvent) -> None:
            reported = event.data_out
            bound, nodes = max(reported.mip_dual_bound, self.before.bound), reported.mip_node_count + self.before.nodes
            self.latest = Progress(reported.mip_primal_bound, bound, nodes)
            if self.latest.value < math.inf and (time.perf_counter() > ends_at or self.is_enough(self.latest)):
                event.interrupt()

        highs.cbMipInterrupt.subscribe(follow)
        # HiGHS's own limit also ends its presolve and heuristics, which hear no interrupt. It may leave no solution.
        self._run_for(min(max(deadline.left(), LEAST_SECONDS), deadline.left_to_finish()) if self.has_start else None)
        if self.has_start and highs.getModelStatus() == Status.kTimeLimit and not _has_solution(highs):
            self._run_for(None)

    def _run_for(self, seconds: float | None) -> None:
        self.highs.setOptionValue("time_limit", seconds or deadline.left_to_finish())
        _run_in_thread(self.highs, self.highs.cbMipInterrupt, lambda: self.show(self.latest))


def _has_solution(highs: highspy.Highs) -> bool:
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _failure(highs: highspy.Highs) -> ConvergenceError:
    status = highs.getModelStatus()
    if status == Status.kTimeLimit:
        return deadline.OutOfTime()
    return ConvergenceError(f"HiGHS found no solution, and ended with {highs.modelStatusToString(status)!r}.")


def _run_in_thread(
    highs: highspy.Highs, interrupts: HighsCallback, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Ctrl-C does not reach a call into the library, so this thread waits, and asks HiGHS to stop by `interrupts`."""
    finished = threading.Event()

    def run() -> None:
        try:
            highs.run()
            # As highspy does after its own threaded solve, against a deadlock on Windows.
            getattr(highs, "resetThreadScheduler", highs.resetGlobalScheduler)(False)
        finally:
            finished.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        while not finished.wait(POLL_SECONDS):
            meanwhile()
    finally:
        if not finished.is_set():  # only now, as a callback in every iteration slows the simplex method
            interrupts.subscribe(lambda event: event.interrupt())
            finished.wait(STOP_SECONDS)
