"""The models `lossless` and `b`: on each island, ΣP = net demand + PᵀBP + B0·P + B00."""

from collections.abc import Sequence

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.rounding import FEW_DIGITS, number
from gridceed.base.symbolic import Symbolic
from gridceed.formulation.algebra import BALANCE
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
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


def _island_balances(steps: Sequence[System], formulas: Sequence[LossFormula | None]) -> list[Balance]:
    """The steps of a case differ only in their demand."""
    if isinstance(steps[0], Network):
        return list(map(island_balance, steps, formulas))
    first = island_balance(steps[0].at_demand(0.0), formulas[0])
    constants = first.constant + np.array([[step.demand_mw] for step in steps])
    return [Balance(constant, *first[1:]) for constant in constants]


class BalanceRows(NetworkRows):
    """A model that is nothing but a Balance at each step. Steps with other circuits may have other equations."""

    def __init__(self, f: Formulation, balances: list[Balance], shares: list[Floats]) -> None:
        """`shares` is equation × node in each step: what one MW there counts for."""
        self.steps, self.balances, self.shares = f.horizon.steps, balances, shares
        self.outputs, self.supplies = f.p, list[Injection]()
        counts = np.array([len(balance.constant) for balance in balances])
        self.has_row = np.arange(counts.max()) < counts[:, None]
        self.linear_shortfall = (f.p[:, None] * self._stacked([each.linear for each in balances])).sum()
        self.linear_shortfall += self._stacked([each.constant for each in balances])
        self.is_quadratic = any(balance.quadratic.size and balance.quadratic.any() for balance in balances)
        shortfall = self.linear_shortfall + self._quadratic_losses(f) if self.is_quadratic else self.linear_shortfall
        self.rows = f.require(BALANCE, shortfall == 0, where=self.has_row, scale=f.base_mw).index

    def by_equation(self, multipliers: Floats) -> Floats:
        """step × equation"""
        return self._stacked([multipliers[self.rows]])

    def _stacked(self, by_step: list[Floats]) -> Floats:
        """step × equation × …, with zeros for the equations that a step lacks."""
        stacked = np.zeros((*self.has_row.shape, *by_step[0].shape[1:]))
        stacked[self.has_row] = np.concatenate(by_step)
        return stacked

    def _quadratic_losses(self, f: Formulation) -> Linear:
        left, right = np.nonzero(np.triu(np.any([each.quadratic != 0 for each in self.balances], axis=0)))
        (products,) = f.smooth(product, [f.p[:, left], f.p[:, right]])
        weights = np.array([each.quadratic[left, right] for each in self.balances]) * np.where(left == right, 1, 2)
        groups = np.array([each.group[left] for each in self.balances])
        by_step = zip(weights, groups, strict=True)
        count = self.has_row.shape[1]
        return Linear.stacked([(products[[t]] * each).grouped(group, count) for t, (each, group) in enumerate(by_step)])

    def inject(self, f: Formulation, injection: Injection) -> None:
        super().inject(f, injection)
        self.supply(f, injection)

    def supply(self, f: Formulation, injection: Injection) -> None:
        """Put this power into the balance."""
        self.supplies.append(injection)
        shares = self._stacked([of_step[:, injection.nodes] for of_step in self.shares])
        f.add_to_rows(self.rows, -(injection.power[:, None] * shares).sum()[self.has_row])
        self.linear_shortfall -= (injection.power[:, None] * shares).sum()

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        balance = self.balances[step]
        if values is None:
            return balance
        for nodes, power, _ in self.supplies:
            supplied = self.shares[step][:, nodes] @ np.nan_to_num(power[step].at(values))
            balance = balance._replace(constant=balance.constant - supplied)
        return balance

    def loss_mw(self, step: int, p: Floats) -> float:
        return 0.0

    def operating_points(self, count: int, values: Floats) -> list[OperatingPoint]:
        values, systems, steps = np.nan_to_num(values), self.steps[:count], np.arange(count)
        p, short = self.outputs.at(values)[:count], self.linear_shortfall.at(values)[:count]
        for step in range(count) if self.is_quadratic else ():
            short[step, self.has_row[step]] = self.balance(step, values).shortfall(p[step])
        fixed = p[:, systems[0].units.generating :].sum(axis=1) + [system.other_sources_mw for system in systems]
        for nodes, power, q_per_p_of_load in self.injections:
            if q_per_p_of_load is None:
                fixed += (power.at(values)[:count] * [system.node_is_served[nodes] for system in systems]).sum(axis=1)
        losses = [self.loss_mw(step, p[step]) for step in range(count)]
        return list(map(OperatingPoint, losses, fixed.tolist(), (-short[steps, np.abs(short).argmax(axis=1)]).tolist()))

    def demand_prices(self, f: Formulation, count: int, values: Floats, multipliers: Floats) -> Floats:
        per_demand = self._stacked([balance.per_demand for balance in self.balances])
        return np.asarray((self.by_equation(multipliers) * per_demand).sum(axis=1)[:count])

    def drawn_per_demand(self, step: int, values: Floats) -> float:
        return float(self.balances[step].per_demand.sum())

    def check_demand(self, step: int) -> None:
        system = self.steps[step]
        lower, upper = system.working_range
        check_capacity(system.units, self.balances[step], lower, upper, 10 * BALANCED_MW + self.leeway_mw)


class FormulaRows(BalanceRows):
    def __init__(self, f: Formulation) -> None:
        steps = f.horizon.steps
        self.minimises_losses = bool(f.horizon.weights[0].loss)
        self.formulas = [f.horizon.model.formula(step) for step in steps]
        by_layout = {step.layout: step for step in steps}
        shares = {
            key: 1.0 * (np.unique(step.unit_island)[:, None] == step.node_island) for key, step in by_layout.items()
        }
        super().__init__(f, _island_balances(steps, self.formulas), [shares[step.layout] for step in steps])

    def loss_mw(self, step: int, p: Floats) -> float:
        formula = self.formulas[step]
        return 0.0 if formula is None else float(formula.b.loss_mw(p))

    def losses_mw(self, f: Formulation) -> Linear:
        losses = f.p.sum() - np.array([step.net_demand[np.unique(step.unit_island)].sum() for step in self.steps])
        for nodes, power, _ in self.injections:
            losses += (power * np.array([shares[:, nodes].sum(axis=0) for shares in self.shares])).sum()
        return losses

    def loss_error(self, values: Floats) -> str | None:
        """A derived B is tested against the AC power flow at the very dispatch that it led to."""
        if self.formulas[0] is None or self.formulas[0].b.method is None:
            return None
        advice = "so its optimum is not claimed for the network. Use the model ac or opf."
        for step, p in enumerate(self.outputs.at(values)):
            network = self.with_injections(self.steps[step], step, values)
            if not isinstance(network, Network):
                return None
            from gridceed.powerflow.flow import branch_loss_mw, slack_errors, solve_flow

            flow = solve_flow(network, p)
            if flow is None:
                return f"The AC power flow diverges at the dispatch that the derived B leads to, {advice}"
            error, trusted_mw = abs(slack_errors(network, p, flow).sum()), TRUSTED_SHARE * network.size_mw
            if self.minimises_losses:  # a B also counts what the voltage adds to loads and shunts, which is no loss
                error, trusted_mw = abs(self.loss_mw(step, p) - branch_loss_mw(network, flow)), BALANCED_MW
            if error > max(trusted_mw, TRUSTED_LOSS_SHARE * abs(self.loss_mw(step, p))):
                return (
                    f"At this dispatch the derived B misses the AC losses by {number(error, FEW_DIGITS)} MW, {advice}"
                )
        return None
