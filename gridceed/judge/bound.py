"""A lower bound set against the value that it bounds."""

import math

from gridceed.base.errors import warn

ROUNDING = 1e-8  # of the objective's terms, which solvers keep to a tenth of this
FALSE_BOUND = "is above the objective"  # tests fail on a warning with these words


def believed_bound(bound: float | None, value: float, scale: float) -> float | None:
    """None for one that is not finite, or is false. `scale` adds the objective's terms without their signs."""
    if bound is None or not math.isfinite(bound):
        return None
    if bound > value + ROUNDING * max(scale, abs(value)):
        warn(
            f"The lower bound of {bound:.12g} {FALSE_BOUND}, {value:.12g}, and is dropped. "
            "That is a fault of gridceed: please report it."
        )
        return None
    return min(bound, value)  # they differ by rounding at most, and the lower of two bounds is one too
