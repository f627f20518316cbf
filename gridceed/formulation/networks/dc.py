"""The model `dc`: pandapower's DC power flow, with the limits on branches and angles enforced.

Angles are eliminated. Each slack has one equation, and a branch's angle difference is linear in the outputs. Few limits
ever bind, so a row is added only once a solution passes it.
"""

from typing import cast

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation, LazyRule
from gridceed.formulation.linear import Linear
from gridceed.formulation.networks.formula import BalanceRows
from gridceed.formulation.places import Injection
from gridceed.formulation.sets import Label
from gridceed.model.network.balance import Balance
from gridceed.model.network.network import Network
from gridceed.powerflow.dc import dc_flow

IDLE_ANGLE = "angle difference with no output"
NEARLY_PASSED = 0.9  # a limit that one step passes also gets rows in the steps that come this near to it


class DcRows(BalanceRows):
    has_limits = True
    _priced: tuple[Floats, Floats] | None = None  # the last multipliers, and their prices by step and node

    def __init__(self, f: Formulation) -> None:
        networks = cast(tuple[Network, ...], f.horizon.steps)
        first = self.first = networks[0]
        self.flow = dc_flow(first)
        self.node_demand = np.array([network.node_demand for network in networks])
        self.per_demand = np.array([network.next_demand.real for network in networks])
        self.idle = self.flow.differences(-self.node_demand)
        shares = self.flow.slack_shares[first.slack_is_served]
        linear = -np.ascontiguousarray(shares[:, first.unit_node])
        group = linear.argmin(axis=0).astype(np.int64)
        constants = self.node_demand @ shares.T + self.flow.idle_slack_mw[first.slack_is_served]
        per_demand = self.per_demand @ shares.T
        balances = [Balance(constants[t], linear, np.zeros((0, 0)), group, per_demand[t]) for t in range(f.steps)]
        super().__init__(f, balances, shares)
        f.add_lazy_rule(LazyRule(self._add_violated_ratings, unit_class=first.unit_node))
        f.add_lazy_rule(LazyRule(self._add_violated_angles, unit_class=first.unit_node))

    def _sources(self) -> list[Injection]:
        return [Injection(self.first.unit_node, self.outputs), *self.injections]

    def flow_mw(self, f: Formulation, branches: Ints) -> Linear:
        step, branch = np.broadcast_arrays(np.arange(f.steps)[:, None], branches)
        return (self._difference(f, step, branch) - self.flow.shift[branch]) * self.flow.mw_per_radian[branch]

    def node_prices(self, f: Formulation, step: int, multipliers: Floats) -> Floats:
        if self._priced is None or self._priced[0] is not multipliers:  # a plan's steps are asked for one by one
            self._priced = multipliers, self._prices_of_all_steps(f, multipliers)
        return self._priced[1][step]

    def _prices_of_all_steps(self, f: Formulation, multipliers: Floats) -> Floats:
        on_columns = f.matrix.priced(multipliers, f.column_count)
        by_branch = np.zeros(self.idle.shape)
        for idle in (variables for variables in f.variables if variables.name == IDLE_ANGLE):
            np.add.at(by_branch, (idle.step, idle.element), on_columns[idle.index])
        priced = np.flatnonzero(by_branch.any(axis=0))
        return multipliers[self.rows] @ self.shares - by_branch[:, priced] @ self.flow.differences_per_mw(priced)

    def demand_price(self, f: Formulation, step: int, values: Floats, multipliers: Floats) -> float:
        return float(self.node_prices(f, step, multipliers) @ self.per_demand[step])

    def summed_flows_mw(self, f: Formulation, step: Ints, branches: Ints, weights: Floats) -> Linear:
        """For each of these steps, a weighted sum of flows. `branches` and `weights` have a row for each."""
        per_radian = weights * self.flow.mw_per_radian[branches]
        shifted = (per_radian * self.flow.shift[branches]).sum(axis=-1)
        return self._summed_differences(f, step, branches, per_radian) - shifted

    def _difference(self, f: Formulation, step: Ints, branch: Ints) -> Linear:
        return self._summed_differences(f, step, branch[..., None], np.ones((*branch.shape, 1)))

    def _summed_differences(self, f: Formulation, step: Ints, branches: Ints, weights: Floats) -> Linear:
        """The part that the loads cause is a fixed variable, whose price tells the buses' prices apart."""
        distinct, position = np.unique(branches, return_inverse=True)
        by_node = self.flow.differences_per_mw(distinct)
        steps = np.broadcast_to(step[..., None], branches.shape)
        idle = self.idle[steps, branches]
        scale = f.base_mw / np.abs(self.flow.mw_per_radian[branches])
        total = (f.variable_at(IDLE_ANGLE, steps, branches, idle, idle, scale=scale) * weights).sum()
        for nodes, power in self._sources():
            per_mw = np.einsum("...b,...bn->...n", weights, by_node[:, nodes][position.reshape(branches.shape)])
            per_mw[np.abs(per_mw) < 1e-11 * np.abs(per_mw).max(axis=-1, initial=0, keepdims=True)] = 0
            total += (power[step] * per_mw).sum()
        return total

    def _differences(self, values: Floats) -> Floats:
        injection = -self.node_demand
        for nodes, power in self._sources():
            np.add.at(injection.T, nodes, power.at(values).T)
        return self.flow.differences(injection)

    def _add_violated_ratings(self, f: Formulation, values: Floats) -> bool:
        ratings, flow = self.first.circuit.ratings, self.flow
        branch = ratings.end % max(len(flow.shift), 1)
        # Both ends of a branch carry the same, so its tightest rating is enough.
        order = np.argsort(ratings.full_mw * ratings.allowed, kind="stable")
        tightest = np.isin(np.arange(len(branch)), order[np.unique(branch[order], return_index=True)[1]])
        percent_per_radian = 100 * flow.mw_per_radian[branch] / ratings.full_mw
        loading = (self._differences(values)[:, branch] - flow.shift[branch]) * percent_per_radian
        added = False
        for name, sign in (("forward flow", 1), ("backward flow", -1)):
            step, rated = _newly_passed(f, name, sign * loading * tightest, ratings.allowed)
            if len(step):
                across = self._difference(f, step, branch[rated]) - flow.shift[branch[rated]]
                within = across * (sign * percent_per_radian[rated]) <= ratings.allowed[rated]
                f.require(name, within, at=(step, rated), label=Label("loading_percent", ratings.et, ratings.element))
                added = True
        return added

    def _add_violated_angles(self, f: Formulation, values: Floats) -> bool:
        limits = self.first.circuit.angles
        degrees = np.degrees(self._differences(values)[:, limits.branch])
        middle = np.clip(0, limits.lower, limits.upper)
        room = np.where(degrees > middle, limits.upper - middle, middle - limits.lower)
        step, limited = _newly_passed(f, "angle", np.abs(degrees - middle), room)
        if len(step):
            across = self._difference(f, step, limits.branch[limited]) * (180 / np.pi)
            label = Label("angle_degree", limits.et, limits.element)
            within = across.between(limits.lower[limited], limits.upper[limited])
            f.require("angle", within, at=(step, limited), label=label)
        return len(step) > 0


def _newly_passed(f: Formulation, name: str, values: Floats, limit: Floats) -> tuple[Ints, ...]:
    """The steps and elements that need a row and have none yet."""
    lacking = ~f.has_row(name, values.shape)
    passed = (lacking & (values > limit * (1 + 1e-9))).any(axis=0)
    return np.nonzero(lacking & passed & (values > NEARLY_PASSED * limit))
