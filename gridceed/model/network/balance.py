"""The power balance, as equations on one step's outputs."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.losses import BCoefficients

BALANCED_MW = 1e-8


class Balance(NamedTuple):
    """Equations shortfall_j(P) = constant_j + linear_j·P + P_jᵀ·quadratic·P_j = 0, in MW.

    There is one per island, and one more for each further slack in it. P_j are the outputs of the units in
    group j, which are the ones that the repair moves to meet equation j.
    """

    constant: Floats
    linear: Floats
    quadratic: Floats  # symmetric, zero between groups; 0 × 0 without losses
    group: Ints
    per_demand: Floats  # ∂shortfall/∂demand, which turns multipliers into the price of demand

    def shortfall(self, p: Floats) -> Floats:
        total = self.constant + self.linear @ p
        if self.quadratic.size:
            total += np.bincount(self.group, p * (self.quadratic @ p), len(total))
        return total

    def jacobian(self, p: Floats) -> Floats:
        slopes = self.linear.copy()
        if self.quadratic.size:
            slopes[self.group, np.arange(len(p))] += 2 * self.quadratic @ p
        return slopes


def formula_balance(
    group: Ints, net_demand: Floats, per_demand: Floats, b: BCoefficients | None, b00: Floats | None = None
) -> Balance:
    """ΣP = net demand + loss on each island. `b00` shares the formula's constant among several islands."""
    member = np.arange(len(net_demand))[:, None] == group
    if b is None:
        return Balance(net_demand.astype(float), -1.0 * member, np.zeros((0, 0)), group, per_demand)
    constant = net_demand + (b.b00 if b00 is None else b00)
    return Balance(constant, member * (b.b0 - 1), np.ascontiguousarray(b.b + b.b.T) / 2, group, per_demand)
