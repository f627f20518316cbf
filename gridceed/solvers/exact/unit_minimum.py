"""The global minimum of one unit's Lagrangian on one smooth piece.

    ψ(P) = objective(P) + Σ price_j·capped_j(P) + linear·P + quadratic·P²

Between two valve points the ripple's curvature is convex, like the exponential's, and a cubic's is linear. So ψ″ is
convex: ψ is convex, then concave, then convex, and any of the three may be missing. Its minimum is at an end or in one
of the two convex stretches. From the left end ψ′ is concave, so Newton's iteration cannot jump over a root there; it
either converges, brackets a root, or meets ψ″ ≤ 0, which shows that the stretch has none. The right end is the mirror
image.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Records
from gridceed.base.compiled import formula, jit, kernel
from gridceed.model.units import curves
from gridceed.model.units.pieces import Pieces

# A curve at a point, which does not depend on the multipliers.
POINT = np.dtype([(name, np.float64) for name in ("p", "value", "slope", "curvature")])


class Pricing(NamedTuple):
    """What the multipliers add to one unit's objective."""

    cap_prices: Floats
    linear: float
    quadratic: float


@kernel
def tabulate(pieces: Pieces, k: int, p: float, points: Records) -> None:
    """Piece k at p: the objective in points[0], and each capped curve after it."""
    for point in points:
        point["p"], point["value"], point["slope"], point["curvature"] = p, 0.0, 0.0, 0.0
    for layer in range(len(pieces.terms)):
        point, terms = points[max(layer - pieces.objective_layers + 1, 0)], pieces.terms[layer, k]
        slope, curvature = curves.derivatives(terms, p)
        point["value"] += curves.value(terms, p)
        point["slope"] += slope
        point["curvature"] += curvature


def tabulated_ends(pieces: Pieces) -> Records:
    """piece × (left, right) × (objective, each cap)"""
    ends = np.zeros((len(pieces.rows), 2, 1 + len(pieces.terms) - pieces.objective_layers), POINT)
    _tabulate_ends(pieces, ends)
    return ends


@kernel
def _tabulate_ends(pieces: Pieces, ends: Records) -> None:
    for k in range(len(ends)):
        tabulate(pieces, k, pieces.rows[k]["lo"], ends[k, 0])
        tabulate(pieces, k, pieces.rows[k]["hi"], ends[k, 1])


@formula
def unit_minimum(pieces: Pieces, ends: Records, first: int, last: int, pricing: Pricing) -> tuple[float, float, int]:
    """(ψ, P, piece) at the minimum over the pieces from `first` to `last`, each between its tabulated ends."""
    least, best_p, best_piece = np.inf, 0.0, first
    for k in range(first, last + 1):
        width = ends[k, 1, 0]["p"] - ends[k, 0, 0]["p"]
        for side in range(2):
            p = ends[k, side, 0]["p"]
            value, slope, curvature = _priced_terms(pricing, p)
            for j in range(ends.shape[2]):
                weight, point = 1.0 if j == 0 else pricing.cap_prices[j - 1], ends[k, side, j]
                value += weight * point["value"]
                slope += weight * point["slope"]
                curvature += weight * point["curvature"]
            # Where the first Newton step leaves the piece, a root can only be found from the other end.
            if (1 - 2 * side) * slope < 0 and abs(slope) < curvature * width:
                inside = _descend(pieces, k, pricing, p, ends[k, 1 - side, 0]["p"], slope, curvature)
                if inside != p:
                    p, value = inside, _lagrangian(pieces, k, pricing, inside)[0]
            if value < least:
                least, best_p, best_piece = value, p, k
    return least, best_p, best_piece


def minimise_each(pieces: Pieces, linear: Floats, ends: Records | None = None) -> tuple[Floats, Floats]:
    """Of smooth pieces with no caps: each unit's least objective + linear·P, and the P that gives it."""
    return _minimise_each(pieces, tabulated_ends(pieces) if ends is None else ends, np.array(linear, dtype=float))


@jit
def _minimise_each(pieces: Pieces, ends: Records, linear: Floats) -> tuple[Floats, Floats]:
    values, p = np.empty(len(linear)), np.empty(len(linear))
    for i in range(len(linear)):
        pricing = Pricing(linear[:0], linear[i], 0.0)
        values[i], p[i], _ = unit_minimum(pieces, ends, pieces.start[i], pieces.start[i + 1] - 1, pricing)
    return values, p


@formula
def _priced_terms(pricing: Pricing, p: float) -> tuple[float, float, float]:
    return (
        (pricing.linear + pricing.quadratic * p) * p,
        pricing.linear + 2 * pricing.quadratic * p,
        2 * pricing.quadratic,
    )


@kernel
def _lagrangian(pieces: Pieces, k: int, pricing: Pricing, p: float) -> tuple[float, float, float]:
    """ψ, ψ′ and ψ″."""
    value, slope, curvature = _priced_terms(pricing, p)
    for layer in range(len(pieces.terms)):
        weight = 1.0 if layer < pieces.objective_layers else pricing.cap_prices[layer - pieces.objective_layers]
        own_slope, own_curvature = curves.derivatives(pieces.terms[layer, k], p)
        value += weight * curves.value(pieces.terms[layer, k], p)
        slope += weight * own_slope
        curvature += weight * own_curvature
    return value, slope, curvature


@kernel
def _descend(
    pieces: Pieces, k: int, pricing: Pricing, start: float, far: float, slope: float, curvature: float
) -> float:
    """The first local minimum from `start` towards `far`, or `start` if its convex stretch has none."""
    inward = 1.0 if far > start else -1.0
    p, near, bracketed = start, start, False
    for _ in range(100):
        step = -slope / curvature
        if curvature > 0 and abs(step) <= 1e-11 * (pieces.precision + abs(p)):
            return p
        if curvature > 0 and inward * (p + step - near) > 0 and inward * (far - p - step) > 0:
            p += step
        elif bracketed:
            p = 0.5 * (near + far)
        else:
            return start
        _, slope, curvature = _lagrangian(pieces, k, pricing, p)
        if inward * slope < 0:
            near = p
        else:
            far, bracketed = p, True
    return p
