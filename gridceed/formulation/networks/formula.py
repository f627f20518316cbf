"""The models `lossless` and `b`: on each island, ΣP = net demand + PᵀBP + B0·P + B00."""

from typing import Any

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import BALANCE, Formulation, NetworkRows
from gridceed.model.capacity import check_capacity
from gridceed.model.network.balance import BALANCED_MW, Balance, formula_balance
from gridceed.model.network.losses import LossFormula
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.system import System

TRUSTED_SHARE = 1e-3  # of the demand: the slack error that `verify` allows
TRUSTED_LOSS_SHARE = 0.1  # beyond which `validate_b` says not to trust a B


def product(first: Any, second: Any) -> tuple[Any]:
    return (first * second,)


def island_balance(system: System, formula: LossFormula | None = None) -> Balance:
    """One equation for each island that has units."""
    islands, group = np.unique(system.unit_island, return_inverse=True)
    b, b00 = formula or (None, None)
    demand, per_demand = system.net_demand[islands], system.island_per_demand[islands]
    return formula_balance(group.astype(np.int64), demand, per_demand, b, None if b00 is None else b00[islands])


class BalanceRows(NetworkRows):
    """A model that is nothing but a Balance at each step. Only the constants differ from step to step."""

    def __init__(self, f: Formulation, balances: list[Balance]) -> None:
        self.steps, self.balances, first = f.horizon.steps, balances, balances[0]
        shortfall = (f.p[:, None] * first.linear).sum() + np.array([balance.constant for balance in balances])
        if first.quadratic.any():
            left, right = np.nonzero(np.triu(first.quadratic))
            (products,) = f.smooth(product, [f.p[:, left], f.p[:, right]])
            weights = first.quadratic[left, right] * np.where(left == right, 1, 2)
            shortfall += (products * weights).grouped(first.group[left], len(first.constant))
        self.rows = f.require(BALANCE, shortfall == 0, scale=f.base_mw).index.reshape(f.steps, -1)
        self.outputs = f.p

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        return self.balances[step]

    def loss_mw(self, p: Floats) -> float:
        return 0.0

    def operating_point(self, step: int, values: Floats) -> OperatingPoint:
        system, p = self.steps[step], self.outputs[step].at(values)
        short = self.balances[step].shortfall(p)
        others = system.demand_mw - system.net_demand[np.unique(system.unit_island)].sum()
        fixed = float(others + p[system.units.generating :].sum())
        return OperatingPoint(self.loss_mw(p), fixed, -float(short[np.abs(short).argmax()]))

    def demand_price(self, f: Formulation, step: int, values: Floats, multipliers: Floats) -> float:
        return float(multipliers[self.rows[step]] @ self.balances[step].per_demand)

    def check_demand(self, step: int) -> None:
        system = self.steps[step]
        lower, upper = system.working_range
        check_capacity(system.units, self.balances[step], lower, upper, 10 * BALANCED_MW)


class FormulaRows(BalanceRows):
    def __init__(self, f: Formulation) -> None:
        self.formula = f.horizon.model.formula(f.horizon.steps[0])
        super().__init__(f, [island_balance(step, self.formula) for step in f.horizon.steps])

    def loss_mw(self, p: Floats) -> float:
        return 0.0 if self.formula is None else float(self.formula.b.loss_mw(p))

    def loss_error(self, values: Floats) -> str | None:
        """A derived B is tested against the AC power flow at the very dispatch that it led to."""
        if self.formula is None or self.formula.b.method is None:
            return None
        advice = "so its optimum is not claimed for the network. Use the model ac or opf."
        for network, p in zip(self.steps, self.outputs.at(values), strict=True):
            if not isinstance(network, Network):
                return None
            from gridceed.powerflow.flow import slack_errors, solve_flow

            flow = solve_flow(network, p)
            if flow is None:
                return f"The AC power flow diverges at the dispatch that the derived B leads to, {advice}"
            error = abs(slack_errors(network, p, flow).sum())
            if error > max(TRUSTED_SHARE * network.size_mw, TRUSTED_LOSS_SHARE * abs(self.loss_mw(p))):
                return f"At this dispatch the derived B misses the AC losses by {error:.3g} MW, {advice}"
        return None
