"""The one walk over kinks: solve with each unit held to a smooth piece, and pass to the next while that pays."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gridceed.base.arrays import Floats, Ints, Mask
from gridceed.model.units import curves
from gridceed.model.units.pieces import AT_EDGE_MW, Pieces, locate

MAX_STEPS = 50
ROUNDING = 1e-12  # of the objective
FALLS = 1e-6  # of the slopes on both sides of a kink

Solved = TypeVar("Solved")


class OnPieces(NamedTuple, Generic[Solved]):
    """A local optimum with each unit on one piece."""

    solution: Solved
    value: float
    p: Floats  # flat
    # The Lagrangian's slope by each output, and what each curve counts for in it: layer × unit, or layer × 1.
    lagrangian: Callable[[], tuple[Floats, Floats]]


def walk_over_kinks(
    pieces: Pieces, start: Floats, solve: Callable[[Ints, Solved | None], OnPieces[Solved] | None], movable: Mask = True
) -> Solved | None:
    """From the pieces that `start` lies on. `solve` is given each unit's piece, and the best solution so far."""
    chosen, tried = locate(pieces, start), set[bytes]()
    best: OnPieces[Solved] | None = None
    while chosen.tobytes() not in tried and len(tried) < MAX_STEPS:
        tried.add(chosen.tobytes())
        optimum = solve(chosen, None if best is None else best.solution)
        if optimum is None or (best and optimum.value > best.value + ROUNDING * abs(best.value)):
            break
        best = optimum
        if len(pieces.rows) > len(chosen):
            chosen = np.where(movable, _over_kinks(pieces, chosen, best.p, *best.lagrangian()), chosen)
    return None if best is None else best.solution


def _over_kinks(pieces: Pieces, chosen: Ints, p: Floats, reduced_cost: Floats, weights: Floats) -> Ints:
    """A unit at the end of its piece passes to the adjoining one if the Lagrangian goes on falling there."""
    rows, moved = pieces.rows, chosen.copy()

    def slope(on: Ints) -> Floats:
        return (weights * curves.derivatives(pieces.terms[:, on], p)[0]).sum(axis=0)

    slope_here = slope(chosen)
    for side, edge, facing in ((1, "hi", "lo"), (-1, "lo", "hi")):
        beside = np.clip(chosen + side, 0, len(rows) - 1)
        here, there, slope_there = rows[chosen], rows[beside], slope(beside)
        adjoins = (there["unit"] == here["unit"]) & (there[facing] == here[edge]) & (beside != chosen)
        falls = -side * (reduced_cost + slope_there - slope_here) > FALLS * (np.abs(slope_here) + np.abs(slope_there))
        moved[adjoins & falls & (np.abs(p - here[edge]) <= 100 * AT_EDGE_MW * pieces.precision)] += side
    return moved
