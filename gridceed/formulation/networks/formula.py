"""The models `lossless` and `b`: on each island, ΣP = net demand + PᵀBP + B0·P + B00."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.symbolic import Symbolic
from gridceed.formulation.algebra import BALANCE
from gridceed.formulation.core import Formulation
from gridceed.formulation.network_rows import NetworkRows
from gridceed.formulation.places import Injection
from gridceed.model.capacity import check_capacity
from gridceed.model.network.balance import BALANCED_MW, Balance, formula_balance
from gridceed.model.network.losses import LossFormula
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.system import System

TRUSTED_SHARE = 1e-3  # of the demand: the slack error that `verify` allows
TRUSTED_LOSS_SHARE = 0.1  # beyond which `validate_b` says not to trust a B


def product(first: Symbolic, second: Symbolic) -> tuple[Symbolic]:
    return (first * second,)


def island_balance(system: System, formula: LossFormula | None = None) -> Balance:
    """One equation for each island that has units."""
    islands, group = np.unique(system.unit_island, return_inverse=True)
    b, b00 = formula or (None, None)
    demand, per_demand = system.net_demand[islands], system.island_per_demand[islands]
    return formula_balance(group.astype(np.int64), demand, per_demand, b, None if b00 is None else b00[islands])


class BalanceRows(NetworkRows):
    """A model that is nothing but a Balance at each step. Only the constants differ from step to step."""

    def __init__(self, f: Formulation, balances: list[Balance], shares: Floats) -> None:
        """`shares` is equation × node: what one MW there counts for."""
        self.steps, self.balances, self.shares = f.horizon.steps, balances, shares
        first = balances[0]
        shortfall = (f.p[:, None] * first.linear).sum() + np.array([balance.constant for balance in balances])
        if first.quadratic.any():
            left, right = np.nonzero(np.triu(first.quadratic))
            (products,) = f.smooth(product, [f.p[:, left], f.p[:, right]])
            weights = first.quadratic[left, right] * np.where(left == right, 1, 2)
            shortfall += (products * weights).grouped(first.group[left], len(first.constant))
        self.rows = f.require(BALANCE, shortfall == 0, scale=f.base_mw).index.reshape(f.steps, -1)
        self.outputs = f.p

    def inject(self, f: Formulation, injection: Injection) -> None:
        super().inject(f, injection)
        supplied = (injection.power[:, None] * self.shares[:, injection.nodes]).sum()
        f.add_to_rows(self.rows.ravel(), -supplied.flattened())

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        balance = self.balances[step]
        if values is None or not self.injections:
            return balance
        injected_mw = self.with_injections(self.steps[step], step, values).injected_mw
        return balance._replace(constant=balance.constant - (self.shares * injected_mw).sum(axis=1))

    def loss_mw(self, p: Floats) -> float:
        return 0.0

    def operating_point(self, step: int, values: Floats) -> OperatingPoint:
        system, p = self.with_injections(self.steps[step], step, values), self.outputs[step].at(values)
        short = self.balance(step, values).shortfall(p)
        others = system.demand_mw - system.net_demand[np.unique(system.unit_island)].sum()
        fixed = float(others + p[system.units.generating :].sum())
        return OperatingPoint(self.loss_mw(p), fixed, -float(short[np.abs(short).argmax()]))

    def demand_price(self, f: Formulation, step: int, values: Floats, multipliers: Floats) -> float:
        return float(multipliers[self.rows[step]] @ self.balances[step].per_demand)

    def check_demand(self, step: int) -> None:
        system = self.steps[step]
        lower, upper = system.working_range
        check_capacity(system.units, self.balances[step], lower, upper, 10 * BALANCED_MW + self.most_injected_mw)


class FormulaRows(BalanceRows):
    def __init__(self, f: Formulation) -> None:
        first = f.horizon.steps[0]
        self.formula = f.horizon.model.formula(first)
        is_on_island = np.unique(first.unit_island)[:, None] == first.node_island
        super().__init__(f, [island_balance(step, self.formula) for step in f.horizon.steps], 1.0 * is_on_island)

    def loss_mw(self, p: Floats) -> float:
        return 0.0 if self.formula is None else float(self.formula.b.loss_mw(p))

    def loss_error(self, values: Floats) -> str | None:
        """A derived B is tested against the AC power flow at the very dispatch that it led to."""
        if self.formula is None or self.formula.b.method is None:
            return None
        advice = "so its optimum is not claimed for the network. Use the model ac or opf."
        for step, p in enumerate(self.outputs.at(values)):
            network = self.with_injections(self.steps[step], step, values)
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
