"""Outages in the model `dc`:  value before + Σ factor·ended power  is linear in the outputs, so its rows are exact."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, ranks_within
from gridceed.formulation import overload
from gridceed.formulation.core import NO_INDICES, PASSED, Formulation
from gridceed.formulation.networks.dc import NEARLY_PASSED, DcRows
from gridceed.formulation.parts.security.rows import OUTAGE, element_of
from gridceed.model.network.network import Network
from gridceed.powerflow.outages.dc import DcOutages
from gridceed.powerflow.outages.watched import Watched

SAME = 1e-11  # of a typical power


class _Pairs(NamedTuple):
    """Of an outage and one side of a limit."""

    outage: Ints
    limit: Ints
    sign: Ints
    factors: Floats  # pair × ended power
    excess: Floats  # pair × step, in the limit's unit


class DcSecurity:
    def __init__(self, f: Formulation) -> None:
        self.steps = cast(tuple[Network, ...], f.horizon.steps)
        self.flows = DcOutages(self.steps[0])
        self.watched = self.flows.watched
        self._last: tuple[Floats, _Pairs] | None = None  # the same plan is often reached again under another objective

    @property
    def unit_class(self) -> Ints:
        """A unit that is lost, or makes up for one, is told apart from the others at its node."""
        network, unit = self.steps[0], np.arange(len(self.steps[0].units))
        is_special = np.isin(unit, self.flows.outages.machines) | network.is_slack
        return np.where(is_special, -1 - unit, network.unit_node)

    def add_violated(self, f: Formulation, values: Floats) -> bool:
        """For each limit, the outage that passes it most. Once it is known to stay passed, all that do."""
        if not overload.is_minded(f):
            return False
        networks = [f.network.with_injections(network, step, values) for step, network in enumerate(self.steps)]
        powers = self.flows.powers(networks, f.p.at(values))
        if self._last is None or np.abs(powers - self._last[0]).max() > SAME * f.base_mw:
            self._last = powers, self._passed_pairs(powers)
        pairs = self._last[1]
        element = element_of(self.watched, pairs.outage, pairs.limit, pairs.sign)
        has_row = self._has_row(f, element)
        is_passed = self._is_passed(pairs, f.base_mw)
        worst = np.where(is_passed & ~has_row, pairs.excess, -np.inf).max(axis=1)
        stays_passed = np.isin(pairs.limit, pairs.limit[(is_passed & has_row).any(axis=1)])
        is_chosen = (worst > 0) & (stays_passed | (ranks_within(2 * pairs.limit + (pairs.sign > 0), worst) == 0))
        is_near = pairs.excess > (NEARLY_PASSED - 1) * self.watched.size[pairs.limit, None]
        pair, step = np.nonzero(is_chosen[:, None] & is_near & ~has_row)
        if len(pair):
            self._require(f, step, _Pairs._make(each[pair] for each in pairs), powers)
        return len(pair) > 0

    @cached_property
    def _limits(self) -> Floats:
        """(lower, upper) × step × limit"""
        by_step = [Watched.of(network, has_voltages=False) for network in self.steps]
        return np.array([[each.lower for each in by_step], [each.upper for each in by_step]])

    def _passed_pairs(self, powers: Floats) -> _Pairs:
        """Those that some step passes. Most are ruled out for all steps at once, by the most that they could move."""
        before, (lower, upper) = self.flows.before(powers), self._limits
        room, greatest = np.minimum(upper - before, before - lower).min(axis=0), np.abs(powers).max(axis=0)
        actions = self.flows.ended.shape[1]
        found = [_Pairs(NO_INDICES, NO_INDICES, NO_INDICES, np.zeros((0, actions)), np.zeros((0, len(powers))))]
        for block in self.flows.blocks():
            position, limit = np.nonzero(np.einsum("oal,oa->ol", np.abs(block.factors), greatest[block.ended]) > room)
            factors = block.factors[position, :, limit]
            after = before[:, limit] + (powers[:, block.ended[position]] * factors).sum(axis=2)
            for sign, excess in ((1, after - upper[:, limit]), (-1, lower[:, limit] - after)):
                kept = (excess > 0).any(axis=0)
                signs = np.full(np.count_nonzero(kept), sign)
                found.append(_Pairs(block.outages[position[kept]], limit[kept], signs, factors[kept], excess.T[kept]))
        return _Pairs(*map(np.concatenate, zip(*found, strict=True)))

    def _is_passed(self, pairs: _Pairs, base_mw: float) -> Bools:
        return pairs.excess * self.watched.mw_per_unit[pairs.limit, None] > PASSED * base_mw

    def _has_row(self, f: Formulation, element: Ints) -> Bools:
        """element × step"""
        there = [rows.element * f.steps + rows.step for rows in f.rows_named(OUTAGE)]
        return np.isin(element[:, None] * f.steps + np.arange(f.steps), np.concatenate([NO_INDICES, *there]))

    def _require(self, f: Formulation, step: Ints, pairs: _Pairs, powers: Floats) -> None:
        """A row for each of these, in MW. Each term is a flow, a unit's output, or a power that no decision moves."""
        assert isinstance(f.network, DcRows)
        flows, to_mw = self.flows, pairs.sign * self.watched.mw_of(pairs.outage, pairs.limit)
        power = np.column_stack([flows.watched_power[pairs.limit], flows.ended[pairs.outage]])
        weight = to_mw[:, None] * np.column_stack([flows.per_mw[pairs.limit], pairs.factors])
        unit = power - flows.first_machine
        is_flow, is_unit = (power >= 0) & (unit < 0), (unit >= 0) & (unit < len(f.units))
        after = (f.p[step[:, None], unit * is_unit] * (weight * is_unit)).sum()
        after += (powers[step[:, None], power] * weight * ~(is_flow | is_unit)).sum(axis=1)
        if is_flow.any():
            after += f.network.summed_flows_mw(f, step, power * is_flow, weight * is_flow)
        most = to_mw * self._limits[(pairs.sign > 0).astype(int), step, pairs.limit]
        element = element_of(self.watched, pairs.outage, pairs.limit, pairs.sign)
        f.require_if_possible(OUTAGE, after <= most, at=(step, element))
