"""Cones, and Clarabel on  minimise c·x  with  right − A·x  in them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.formulation.linear import Linear

ROUNDING = 1e-13
REGULARISATION = 1e-6  # at Clarabel's own 1e-8, it stalls on the cliques of a few hundred buses


@dataclass(frozen=True, eq=False)
class Cones:
    """Each row of `entries` lies in a cone: ‖rest‖ ≤ first, or a semidefinite matrix's upper triangle by columns."""

    kind: Literal["second-order", "semidefinite"]
    entries: Linear
    order: int = 0  # of the matrix


class Block(NamedTuple):
    """right − matrix·x lies in these cones of Clarabel's."""

    matrix: sparse.csr_matrix
    right: Floats
    cones: list[object]

    @classmethod
    def at_most(cls, matrix: sparse.csr_matrix, right: Floats) -> "Block":
        return cls(matrix, right, [clarabel.NonnegativeConeT(len(right))])

    @classmethod
    def of_cones(cls, cones: Cones, columns: int) -> "Block":
        count, length = cones.entries.shape
        one = clarabel.PSDTriangleConeT(cones.order) if cones.order else clarabel.SecondOrderConeT(length)
        return cls(-cones.entries.as_matrix(columns), cones.entries.constant.ravel(), [one] * count)

    def times(self, change: sparse.csc_matrix) -> "Block":
        return self._replace(matrix=self.matrix @ change)


class ConicSolution(NamedTuple):
    """Wherever Clarabel stopped. None of it is to be trusted."""

    x: Floats
    duals: list[Floats]  # by block
    is_infeasible: bool
    was_interrupted: bool


def minimise(costs: Floats, blocks: list[Block]) -> ConicSolution:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.chordal_decomposition_enable = False  # the cones are cliques already
    settings.max_threads = 1
    settings.static_regularization_constant = REGULARISATION
    settings.time_limit = max(deadline.left(), 1e-3)
    scale = float(np.abs(costs).max()) or 1.0
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((len(costs), len(costs))),
        costs / scale,
        sparse.vstack([block.matrix for block in blocks], format="csc").sorted_indices(),
        np.concatenate([block.right for block in blocks]),
        [cone for block in blocks for cone in block.cones],
        settings,
    )
    with _noting_interrupts() as interrupts:
        solver.set_termination_callback(lambda info: bool(interrupts))
        solution = solver.solve()
    ends = np.cumsum([len(block.right) for block in blocks])
    duals = np.split(np.nan_to_num(solution.z, posinf=0, neginf=0) * scale, ends[:-1])
    return ConicSolution(np.array(solution.x), duals, "PrimalInfeasible" in str(solution.status), bool(interrupts))


def projected(cones: Cones, dual: Floats) -> Floats:
    """A point of the dual cones near `dual`. Both kinds of cone are their own duals."""
    dual = dual.reshape(cones.entries.shape).copy()
    if cones.kind == "second-order":
        dual[:, 0] = np.maximum(dual[:, 0], np.linalg.norm(dual[:, 1:], axis=1) * (1 + ROUNDING))
        return dual
    column, row = np.tril_indices(cones.order)
    factor = np.where(row == column, 1, np.sqrt(2))
    matrices = np.zeros((len(dual), cones.order, cones.order))
    matrices[:, row, column] = matrices[:, column, row] = dual / factor
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 0) + ROUNDING * np.abs(values).max(axis=1)[:, None]
    return ((vectors * values[:, None]) @ vectors.swapaxes(1, 2))[:, row, column] * factor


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
