"""The global minimum of one unit's Lagrangian on one smooth piece.

    ψ(P) = w·F(P) + h·E(P) + b·P + a·P²

Between two valve points the ripple is concave and the exponential's curvature is convex, so ψ″ is convex: ψ is
convex, then concave, then convex, and any of the three may be missing. Its minimum is at an end or in one of the two
convex stretches. From the left end ψ′ is concave, so Newton's iteration cannot jump over a root there; it either
converges, brackets a root, or meets ψ″ ≤ 0, which shows that the stretch has none. The right end is the mirror image.
"""

from typing import Any

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import formula, kernel

# The curves and their derivatives at a point, which do not depend on the multipliers.
POINT = np.dtype([(name, np.float64) for name in ("p", "f", "f1", "f2", "e", "e1", "e2")])


@kernel
def tabulate(piece: Any, p: float, point: Any) -> None:
    point["p"], point["f"], point["e"] = p, curves.cost(piece, p), curves.emission(piece, p)
    point["f1"], point["f2"] = curves.cost_slopes(piece, p)
    point["e1"], point["e2"] = curves.emission_slopes(piece, p)


@formula
def piece_minimum(piece: Any, left: Any, right: Any, h: float, b: float, a: float) -> tuple[float, float, float, float]:
    """(ψ, P, F, E) at the minimum between the tabulated points `left` and `right`."""
    w = piece["cost_weight"]
    best = (np.inf, 0.0, 0.0, 0.0)
    for end, other, inward in ((left, right, 1.0), (right, left, -1.0)):
        p, f, e = end["p"], end["f"], end["e"]
        slope = w * end["f1"] + h * end["e1"] + b + 2 * a * p
        bend = w * end["f2"] + h * end["e2"] + 2 * a
        # Where the first Newton step leaves the piece, a root can only be found from the other end.
        if inward * slope < 0 and abs(slope) < bend * (right["p"] - left["p"]):
            p = _descend(piece, p, other["p"], slope, bend, h, b, a)
            if p != end["p"]:
                f, e = curves.cost(piece, p), curves.emission(piece, p)
        psi = w * f + h * e + (b + a * p) * p
        if psi < best[0]:
            best = (psi, p, f, e)
    return best


@kernel
def _descend(piece: Any, start: float, far: float, slope: float, bend: float, h: float, b: float, a: float) -> float:
    """The first local minimum from `start` towards `far`, or `start` if its convex stretch has none."""
    w, inward = piece["cost_weight"], 1.0 if far > start else -1.0
    p, near, bracketed = start, start, False
    for _ in range(100):
        step = -slope / bend
        if bend > 0 and abs(step) <= 1e-11 * (1 + abs(p)):
            return p
        if bend > 0 and inward * (p + step - near) > 0 and inward * (far - p - step) > 0:
            p += step
        elif bracketed:
            p = 0.5 * (near + far)
        else:
            return start
        f1, f2 = curves.cost_slopes(piece, p)
        e1, e2 = curves.emission_slopes(piece, p)
        slope, bend = w * f1 + h * e1 + b + 2 * a * p, w * f2 + h * e2 + 2 * a
        if inward * slope < 0:
            near = p
        else:
            far, bracketed = p, True
    return p
