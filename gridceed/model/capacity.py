"""Refusing what the units clearly cannot do, before any solver runs."""

import numpy as np

from gridceed.base.arrays import Floats, Numbers
from gridceed.base.errors import InfeasibleError, listed
from gridceed.model.network.balance import Balance
from gridceed.model.units.pieces import allowed_stretches
from gridceed.model.units.units import Units


def check_ranges(units: Units, lower: Floats, upper: Floats) -> None:
    for i in np.flatnonzero(lower > upper).tolist():
        raise InfeasibleError(
            f"Unit {units.names[i]} cannot ramp from its previous output to within its limits of "
            f"{units.p_min[i]:g} to {units.p_max[i]:g} MW. Check p_prev_mw and the ramp limits."
        )
    for i, zones in units.zones.items():
        if not allowed_stretches(lower[i], upper[i], zones):
            raise InfeasibleError(
                f"Unit {units.names[i]} must run between {lower[i]:g} and {upper[i]:g} MW, all of which lies in a "
                "prohibited zone. Check its zones, limits and ramp window."
            )


def check_capacity(units: Units, balance: Balance, lower: Floats, upper: Floats, tolerance: Numbers) -> None:
    """Refuse a demand beyond what the units deliver at either end of their ranges, each with its own tolerance."""
    steepest = balance.linear.copy()
    if balance.quadratic.size:
        reach = np.maximum(balance.quadratic * lower, balance.quadratic * upper).sum(axis=1)
        steepest[balance.group, np.arange(len(lower))] += 2 * reach
    # The ends of the ranges are the extremes only where more output always delivers more.
    rising = (steepest <= 0).all(axis=1)
    above, below = np.broadcast_to(tolerance, 2)
    for p, sign, allowed, words in (
        (upper, 1, above, "above the capacity"),
        (lower, -1, below, "below the sum of minima"),
    ):
        short = balance.shortfall(p)
        for j in np.flatnonzero(rising & (sign * short > allowed)):
            members = balance.group == j
            who = "the units" if len(short) == 1 else f"unit {listed(np.array(units.names)[members])}"
            counted = ", losses counted" if balance.quadratic.size else ""
            lower_it = "Lower the demand or add capacity."
            raise_it = "Raise it, take a unit out, or let a schedule switch units off with commit=True (--commit)."
            raise InfeasibleError(
                f"The demand is {abs(short[j]):.6g} MW {words} of {who} ({p[members].sum():.6g} MW within "
                f"their limits and ramp windows){counted}. {lower_it if sign > 0 else raise_it}"
            )
