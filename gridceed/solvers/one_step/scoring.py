"""One number that ranks any two dispatches, without a penalty term."""

from typing import NamedTuple

from gridceed.base.arrays import Bools, Floats, Ints, Records
from gridceed.base.compiled import kernel, summing, unsigned
from gridceed.base.elementary import dot
from gridceed.model.network.balance import BALANCED_MW, Balance
from gridceed.model.units import curves
from gridceed.model.units.pieces import Pieces, nearest_piece
from gridceed.solvers.one_step.repair import Workspace, repair

CAP_TOLERANCE = 1e-10  # of the cap
LIMIT_TOLERANCE = 1e-7
VIOLATION_MEASURES = ("sum", "mean", "count")


class CompiledProblem(NamedTuple):
    """A Problem as compiled code reads it."""

    pieces: Pieces
    balance: Balance
    limit_rows: Floats  # limit_rows·P ≤ limit_bounds
    limit_bounds: Floats
    cap_bounds: Floats
    has_ripple: Bools  # by layer, so that no sine or exponential is computed in vain
    has_exponential: Bools
    infeasible_above: float  # positive, and above the objective of every dispatch


@kernel
def score(problem: CompiledProblem, p: Floats, mismatch: float, measure: int, work: Workspace) -> float:
    """The objective if p is feasible; else above `infeasible_above`, and rising with the violation.

    Comparing scores thus applies the feasibility rules of Zaoui 2022: feasible beats infeasible, feasible
    points compare by objective and infeasible ones by violation. The violation is the sum of squares, its mean
    over the violated constraints, or their count (`measure` 0, 1, 2).
    """
    pieces = problem.pieces
    chosen = pieces.start
    if len(pieces.rows) > len(p):
        chosen = work.piece
        for i in range(len(p)):
            chosen[i] = nearest_piece(pieces.rows, pieces.start[i], pieces.start[i + 1], p[i])

    objective, squares, violated = 0.0, 0.0, 0
    if not mismatch <= 10 * BALANCED_MW * pieces.precision:
        squares, violated = mismatch**2, 1
    for layer in range(len(pieces.terms)):
        total = _total(pieces.terms[layer], chosen, p, problem.has_ripple[layer], problem.has_exponential[layer])
        if layer < pieces.objective_layers:
            objective += total
            continue
        cap = problem.cap_bounds[layer - pieces.objective_layers]
        size = max(abs(cap), 1e-2 * pieces.precision)
        if total - cap > CAP_TOLERANCE * size:
            # In percent of the cap, so that the measure does not depend on the emission's unit.
            squares, violated = squares + (100 * (total - cap) / size) ** 2, violated + 1
    for j in range(len(problem.limit_bounds)):
        excess = dot(problem.limit_rows[j], p) - problem.limit_bounds[j]
        if excess > LIMIT_TOLERANCE * pieces.precision:
            squares, violated = squares + excess**2, violated + 1
    if violated == 0:
        return objective
    violation = squares if measure == 0 else squares / violated if measure == 1 else float(violated)
    # The root keeps the order, and keeps small violations from vanishing beside 1.
    return problem.infeasible_above * (1 + violation**0.5)


@summing
def _total(terms: Records, chosen: Ints, p: Floats, has_ripple: bool, has_exponential: bool) -> float:
    total = 0.0
    for i in range(len(p)):
        total += curves.polynomial(terms[unsigned(chosen[i])], p[i])
    for i in range(len(p) if has_ripple else 0):
        total += abs(curves.ripple(terms[unsigned(chosen[i])], p[i]))
    for i in range(len(p) if has_exponential else 0):
        total += curves.exponential(terms[unsigned(chosen[i])], p[i])
    return total


@kernel
def add_up_layers(pieces: Pieces, batch: Floats, totals: Floats, work: Workspace) -> None:
    """`totals` gets a row for each dispatch, with each layer's sum over the units."""
    for k in range(len(batch)):
        for i in range(batch.shape[1]):
            work.piece[i] = nearest_piece(pieces.rows, pieces.start[i], pieces.start[i + 1], batch[k, i])
        for layer in range(len(pieces.terms)):
            totals[k, layer] = _total(pieces.terms[layer], work.piece, batch[k], True, True)


@kernel
def repair_and_score(
    problem: CompiledProblem, batch: Floats, scores: Floats, work: Workspace, first: Ints, measure: int
) -> None:
    for k in range(len(batch)):
        mismatch = repair(problem.pieces, problem.balance, batch[k], first[k], work)
        scores[k] = score(problem, batch[k], mismatch, measure, work)
