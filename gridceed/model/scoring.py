"""One number that ranks any two dispatches, without a penalty term."""

from typing import NamedTuple

import numpy as np

from gridceed.model import curves
from gridceed.model.balance import BALANCED_MW, Balance, repair
from gridceed.model.compiled import Floats, Ints, Records, kernel, summing, unsigned
from gridceed.model.elementary import dot
from gridceed.model.pieces import Pieces, nearest_piece

CAP_TOLERANCE = 1e-10  # of the cap
LIMIT_TOLERANCE = 1e-7
VIOLATION_MEASURES = ("sum", "mean", "count")


class Arrays(NamedTuple):
    """A Problem as compiled code reads it."""

    pieces: Pieces
    balance: Balance
    limit_rows: Floats  # limit_rows·P ≤ limit_bounds
    limit_bounds: Floats
    emission_cap: float  # infinite without one
    emission_counts: bool  # in the objective, or under a cap
    ceiling: float  # positive, and above the objective of every dispatch


@kernel
def score(arrays: Arrays, p: Floats, mismatch: float, measure: int, work: Floats) -> float:
    """The objective if p is feasible; else above `ceiling`, and rising with the violation.

    Comparing scores thus applies the feasibility rules of Zaoui 2022: feasible beats infeasible, feasible
    points compare by objective and infeasible ones by violation. The violation is the sum of squares, its mean
    over the violated constraints, or their count (`measure` 0, 1, 2).
    """
    rows, start = arrays.pieces.rows, arrays.pieces.start
    chosen = start
    if len(rows) > len(p):
        chosen = work[0].view(np.int64)
        for i in range(len(p)):
            chosen[i] = nearest_piece(rows, start[i], start[i + 1], p[i])
    weighted, emitted = _emission(rows, chosen, p) if arrays.emission_counts else (0.0, 0.0)
    value = _weighted_cost(rows, chosen, p) + weighted

    squares, violated = 0.0, 0
    if not mismatch <= 10 * BALANCED_MW:
        squares, violated = mismatch**2, 1
    scale = max(abs(arrays.emission_cap), 1e-12)
    if emitted - arrays.emission_cap > CAP_TOLERANCE * scale:
        # In percent of the cap, so that the measure does not depend on the emission's unit.
        squares, violated = squares + (100 * (emitted - arrays.emission_cap) / scale) ** 2, violated + 1
    for j in range(len(arrays.limit_bounds)):
        excess = dot(arrays.limit_rows[j], p) - arrays.limit_bounds[j]
        if excess > LIMIT_TOLERANCE:
            squares, violated = squares + excess**2, violated + 1
    if violated == 0:
        return value
    violation = squares if measure == 0 else squares / violated if measure == 1 else float(violated)
    # The root keeps the order, and keeps small violations from vanishing beside 1.
    return arrays.ceiling * (1 + violation**0.5)


@summing
def _weighted_cost(rows: Records, chosen: Ints, p: Floats) -> float:
    total = 0.0
    for i in range(len(p)):
        piece = rows[unsigned(chosen[i])]
        total += piece["cost_weight"] * curves.cost(piece, p[i]) + piece["toll"] * p[i]
    return total


@summing
def _emission(rows: Records, chosen: Ints, p: Floats) -> tuple[float, float]:
    """Its part in the objective, and its total."""
    weighted = total = 0.0
    for i in range(len(p)):
        piece = rows[unsigned(chosen[i])]
        emission = curves.emission(piece, p[i])
        weighted, total = weighted + piece["emission_weight"] * emission, total + emission
    return weighted, total


@kernel
def repair_and_score(arrays: Arrays, batch: Floats, scores: Floats, work: Floats, first: int, measure: int) -> None:
    for k in range(len(batch)):
        mismatch = repair(arrays.pieces, arrays.balance, batch[k], first, work)
        scores[k] = score(arrays, batch[k], mismatch, measure, work)
