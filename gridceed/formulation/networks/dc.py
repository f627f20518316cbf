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
from gridceed.formulation.networks.shifters import Shifters
from gridceed.formulation.places import Injection
from gridceed.formulation.sets import Label
from gridceed.model.network.balance import Balance
from gridceed.model.network.circuit import angle_ranges, whole_turns
from gridceed.model.network.network import Network
from gridceed.powerflow.dc import LinearFlow, dc_flow

IDLE_ANGLE = "angle difference with no output"
NEARLY_PASSED = 0.9  # a limit that one step passes also gets rows in the steps that come this near to it


class DcRows(BalanceRows):
    """Arrays are step × branch, or step × node."""

    has_limits = True
    shifters: Shifters | None = None
    _priced: tuple[Floats, tuple[Floats, Floats]] | None = None  # the last multipliers, and the parts of their prices

    def __init__(self, f: Formulation) -> None:
        networks = cast(tuple[Network, ...], f.horizon.steps)
        first = self.first = networks[0]
        self.circuits = [network.circuit for network in networks]
        by_circuit = {
            circuit: dc_flow(network) for circuit, network in dict(zip(self.circuits, networks, strict=True)).items()
        }
        flows = [by_circuit[circuit] for circuit in self.circuits]
        self.steps_by_flow = {flow: np.flatnonzero([other is flow for other in flows]) for flow in dict.fromkeys(flows)}
        self.mw_per_radian = np.array([flow.mw_per_radian for flow in flows])
        self.shift = np.array([flow.shift for flow in flows])
        self.node_demand = np.array([network.node_demand for network in networks])
        self.per_demand = np.array([network.next_demand.real for network in networks])
        self.idle = self._differences_at(-self.node_demand)
        shares = [flow.slack_shares[network.slack_is_served] for flow, network in zip(flows, networks, strict=True)]
        super().__init__(f, list(map(_balance, networks, flows, shares)), shares)
        if first.taps:
            self._add_shifters(f)
        f.add_lazy_rule(LazyRule(self._add_violated_ratings, unit_class=first.unit_node))
        f.add_lazy_rule(LazyRule(self._add_violated_angles, unit_class=first.unit_node))

    def _add_shifters(self, f: Formulation) -> None:
        """A shift drives the angles as a transfer does, from the branch's to end to its from end."""
        self.shifters = shifters = Shifters(f, self.circuits, self.first.taps, self.add_notches(f, self.first.taps))
        start, end = self.first.circuit.ends[:, shifters.branches]
        mw_per_radian = self.mw_per_radian[:, shifters.branches]
        self.supply(f, Injection(start, shifters.added * mw_per_radian))
        self.supply(f, Injection(end, -shifters.added * mw_per_radian))
        if any((shares[:, start] != shares[:, end]).any() for shares in self.shares):  # from one slack to another
            self.leeway_mw = self.leeway_mw + float((shifters.reach * np.abs(mw_per_radian)).sum(axis=1).max())

        def across(step: Ints, branch: int) -> Linear:
            return self._difference(f, step, np.full(len(step), branch)) - self.shift[step, branch]

        shifters.define(f, across)

    def _sources(self) -> list[Injection]:
        return [Injection(self.first.unit_node, self.outputs), *self.supplies]

    def flow_mw(self, f: Formulation, branches: Ints) -> Linear:
        step, branch = np.broadcast_arrays(np.arange(f.steps)[:, None], branches)
        return self.summed_flows_mw(f, step, branch[..., None], np.ones((*branch.shape, 1)))

    def node_prices(self, f: Formulation, step: int, multipliers: Floats) -> Floats:
        energy, congestion = self._price_parts(f, multipliers)
        return energy[step] + congestion[step]

    def price_parts(
        self, f: Formulation, step: int, values: Floats, multipliers: Floats, limit_slopes: Floats
    ) -> tuple[Floats, Floats]:
        energy, congestion = self._price_parts(f, multipliers)
        return energy[step], congestion[step]

    def _price_parts(self, f: Formulation, multipliers: Floats) -> tuple[Floats, Floats]:
        if self._priced is None or self._priced[0] is not multipliers:  # a plan's steps are asked for one by one
            self._priced = multipliers, self._parts_of_all_steps(f, multipliers)
        return self._priced[1]

    def _parts_of_all_steps(self, f: Formulation, multipliers: Floats) -> tuple[Floats, Floats]:
        on_columns = f.matrix.priced(multipliers, f.column_count)
        by_branch = np.zeros(self.idle.shape)
        for idle in (variables for variables in f.variables if variables.name == IDLE_ANGLE):
            np.add.at(by_branch, (idle.step, idle.element), on_columns[idle.index])
        by_equation = self.by_equation(multipliers)
        energy = np.array([by_equation[step, : len(shares)] @ shares for step, shares in enumerate(self.shares)])
        congestion = np.zeros(energy.shape)
        for flow, steps in self.steps_by_flow.items():
            priced = np.flatnonzero(by_branch[steps].any(axis=0))
            congestion[steps] -= by_branch[np.ix_(steps, priced)] @ flow.differences_per_mw(priced)
        return energy, congestion

    def demand_prices(self, f: Formulation, count: int, values: Floats, multipliers: Floats) -> Floats:
        return np.array([self.node_prices(f, step, multipliers) @ self.per_demand[step] for step in range(count)])

    def summed_flows_mw(self, f: Formulation, step: Ints, branches: Ints, weights: Floats) -> Linear:
        """For each of these steps, a weighted sum of flows. `branches` and `weights` have a row for each."""
        steps = np.broadcast_to(step[..., None], branches.shape)
        per_radian = weights * self.mw_per_radian[steps, branches]
        shifted = (per_radian * self.shift[steps, branches]).sum(axis=-1)
        flows = self._summed_differences(f, step, branches, per_radian) - shifted
        return flows if self.shifters is None else flows - (self.shifters.added_to(steps, branches) * per_radian).sum()

    def _difference(self, f: Formulation, step: Ints, branch: Ints) -> Linear:
        return self._summed_differences(f, step, branch[..., None], np.ones((*branch.shape, 1)))

    def _summed_differences(self, f: Formulation, step: Ints, branches: Ints, weights: Floats) -> Linear:
        """The part that the loads cause is a fixed variable, whose price tells the buses' prices apart."""
        steps = np.broadcast_to(step[..., None], branches.shape)
        idle, mw_per_radian = self.idle[steps, branches], np.abs(self.mw_per_radian[steps, branches])
        scale = f.base_mw / np.where(mw_per_radian > 0, mw_per_radian, f.base_mw)
        total = (f.variable_at(IDLE_ANGLE, steps, branches, idle, idle, scale=scale) * weights).sum()
        sources = self._sources()
        by_source = self._summed_per_mw(step, branches, weights, np.concatenate([nodes for nodes, *_ in sources]))
        ends = np.cumsum([len(nodes) for nodes, *_ in sources])
        for (_, power, _), per_mw in zip(sources, np.split(by_source, ends[:-1], axis=-1), strict=True):
            total += (power[step] * per_mw).sum()
        return total

    def _summed_per_mw(self, step: Ints, branches: Ints, weights: Floats, nodes: Ints) -> Floats:
        """How each of those sums follows a MW at each of these nodes."""
        per_mw = np.zeros((*step.shape, len(nodes)))
        for flow, its_steps in self.steps_by_flow.items():
            if (chosen := np.isin(step, its_steps)).any():
                distinct, position = np.unique(branches[chosen], return_inverse=True)
                by_node = flow.differences_per_mw(distinct)[:, nodes]
                per_mw[chosen] = np.einsum("sb,sbn->sn", weights[chosen], by_node[position.reshape(chosen.sum(), -1)])
        per_mw[np.abs(per_mw) < 1e-11 * np.abs(per_mw).max(axis=-1, initial=0, keepdims=True)] = 0
        return per_mw

    def _differences(self, values: Floats) -> Floats:
        injection = -self.node_demand
        for nodes, power, _ in self._sources():
            np.add.at(injection.T, nodes, power.at(values).T)
        return self._differences_at(injection)

    def _differences_at(self, injection_mw: Floats) -> Floats:
        differences = np.empty(self.shift.shape)
        for flow, steps in self.steps_by_flow.items():
            differences[steps] = flow.differences(injection_mw[steps])
        return differences

    def _flows_mw(self, values: Floats) -> Floats:
        across = self._differences(values) - self.shift
        if self.shifters is not None:
            across[:, self.shifters.branches] -= self.shifters.added.at(values)
        return across * self.mw_per_radian

    def _add_violated_ratings(self, f: Formulation, values: Floats) -> bool:
        ratings = self.first.circuit.ratings
        branch = ratings.end % max(self.shift.shape[1], 1)
        by_step = [(each.ratings.full_mw, each.ratings.allowed, each.is_tightest_rating) for each in self.circuits]
        full_mw, allowed, is_tightest = map(np.array, zip(*by_step, strict=True))
        loading = 100 * self._flows_mw(values)[:, branch] / full_mw * is_tightest
        added = False
        for name, sign in (("forward flow", 1), ("backward flow", -1)):
            step, rated = _newly_passed(f, name, sign * loading, allowed)
            if len(step):
                percent = self.summed_flows_mw(f, step, branch[rated, None], sign * 100 / full_mw[step, rated, None])
                label = Label("loading_percent", ratings.et, ratings.element)
                f.require(name, percent <= allowed[step, rated], at=(step, rated), label=label)
                added = True
        return added

    def _add_violated_angles(self, f: Formulation, values: Floats) -> bool:
        limits = self.first.circuit.angles
        lower, upper = angle_ranges(self.circuits)
        turns = whole_turns(self.circuits)
        degrees = np.degrees(self._differences(values)[:, limits.branch]) - turns
        middle = np.clip(0, lower, upper)
        room = np.where(degrees > middle, upper - middle, middle - lower)
        step, limited = _newly_passed(f, "angle", np.abs(degrees - middle), room)
        if len(step):
            across = self._difference(f, step, limits.branch[limited]) * (180 / np.pi) - turns[step, limited]
            label = Label("angle_degree", limits.et, limits.element)
            within = across.between(lower[step, limited], upper[step, limited])
            f.require("angle", within, at=(step, limited), label=label)
        return len(step) > 0


def _balance(network: Network, flow: LinearFlow, shares: Floats) -> Balance:
    """One equation for each slack that has units."""
    linear = -np.ascontiguousarray(shares[:, network.unit_node])
    constant = shares @ network.node_demand + flow.idle_slack_mw[network.slack_is_served]
    group = linear.argmin(axis=0).astype(np.int64)
    return Balance(constant, linear, np.zeros((0, 0)), group, shares @ network.next_demand.real)


def _newly_passed(f: Formulation, name: str, values: Floats, limit: Floats) -> tuple[Ints, ...]:
    """The steps and elements that need a row and have none yet."""
    lacking = ~f.has_row(name, values.shape)
    passed = (lacking & (values > limit * (1 + 1e-9))).any(axis=0)
    return np.nonzero(lacking & passed & (values > NEARLY_PASSED * limit))
