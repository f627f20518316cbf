"""Outages in the model `dc`:  value before + Σ factor·ended power  is linear in the outputs, so its rows are exact."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, ranks_within
from gridceed.formulation import overload
from gridceed.formulation.core import NO_INDICES, PASSED, Formulation
from gridceed.formulation.networks.dc import NEARLY_PASSED
from gridceed.formulation.parts.security.dc_rows import Pairs, require_after
from gridceed.formulation.parts.security.rows import OUTAGE, element_of
from gridceed.model.network.network import Network
from gridceed.powerflow.outages.dc import DcOutages
from gridceed.powerflow.outages.watched import Watched

SAME = 1e-11  # of a typical power


class _Passed(NamedTuple):
    pairs: Pairs
    excess: Floats  # pair × step, in the limit's unit


class DcSecurity:
    def __init__(self, f: Formulation) -> None:
        self.steps = cast(tuple[Network, ...], f.horizon.steps)
        self.groups = [_AlikeSteps(self.steps, steps) for steps in _by_susceptance(self.steps)]

    @property
    def unit_class(self) -> Ints:
        """A unit that is lost, or makes up for one, is told apart from the others at its node."""
        network, unit = self.steps[0], np.arange(len(self.steps[0].units))
        is_special = np.isin(unit, self.groups[0].flows.outages.machines) | network.is_slack
        return np.where(is_special, -1 - unit, network.unit_node)

    def add_violated(self, f: Formulation, values: Floats) -> bool:
        return overload.is_minded(f) and any([group.add_violated(f, values) for group in self.groups])  # noqa: C419


class _AlikeSteps:
    """Steps whose branches have the same susceptances, so that they share their factors. Arrays are by these steps."""

    def __init__(self, horizon: tuple[Network, ...], steps: Ints) -> None:
        self.steps, self.networks = steps, [horizon[step] for step in steps]
        self.flows = DcOutages(self.networks[0])
        self._last: tuple[Floats, _Passed] | None = None  # the same plan is often reached again under another objective

    def add_violated(self, f: Formulation, values: Floats) -> bool:
        """For each limit, the outage that passes it most. Once it is known to stay passed, all that do."""
        planned = [f.network.as_planned(*each, values) for each in zip(self.networks, self.steps.tolist(), strict=True)]
        added = False
        for alike in _by_susceptance(planned):  # some shifters change their own
            networks = [planned[k] for k in alike]
            is_as_read = np.array_equal(networks[0].circuit.susceptance, self.networks[0].circuit.susceptance)
            flows = self.flows if is_as_read else DcOutages(networks[0])
            powers = flows.powers(networks, f.p[self.steps[alike]].at(values))
            limits_mw = self._limits_mw[:, alike]
            may_be_kept = is_as_read and len(alike) == len(planned)
            passed = self._passed(powers, f.base_mw) if may_be_kept else _passed_pairs(flows, powers, limits_mw)
            pair, position = np.nonzero(_needs_row(f, flows.watched, passed, self.steps[alike]))
            if len(pair):
                pairs = Pairs._make(each[pair] for each in passed.pairs)
                most_mw = pairs.sign * limits_mw[(pairs.sign > 0).astype(int), position, pairs.limit]
                require_after(f, self.flows, self.steps[alike][position], pairs, powers[position], most_mw)
                added = True
        return added

    def _passed(self, powers: Floats, base_mw: float) -> _Passed:
        if self._last is None or np.abs(powers - self._last[0]).max() > SAME * base_mw:
            self._last = powers, _passed_pairs(self.flows, powers, self._limits_mw)
        return self._last[1]

    @cached_property
    def _limits_mw(self) -> Floats:
        """(lower, upper) × step × limit"""
        by_step = [Watched.of(network, has_voltages=False) for network in self.networks]
        return np.array([np.array([each.lower, each.upper]) * each.mw_per_unit for each in by_step]).swapaxes(0, 1)


def _by_susceptance(networks: list[Network] | tuple[Network, ...]) -> list[Ints]:
    groups: dict[bytes, list[int]] = {}
    for position, network in enumerate(networks):
        circuit = network.circuit
        groups.setdefault(circuit.susceptance.tobytes() + circuit.is_live.tobytes(), []).append(position)
    return list(map(np.array, groups.values()))


def _passed_pairs(flows: DcOutages, powers: Floats, limits_mw: Floats) -> _Passed:
    """Those that some step passes. Most are ruled out for all steps at once, by the most that they could move."""
    before, (lower, upper) = flows.before(powers), limits_mw * flows.per_mw
    room, greatest = np.minimum(upper - before, before - lower).min(axis=0), np.abs(powers).max(axis=0)
    found = [(NO_INDICES, NO_INDICES, NO_INDICES, np.zeros((0, flows.ended.shape[1])), np.zeros((0, len(powers))))]
    for block in flows.blocks():
        position, limit = np.nonzero(np.einsum("oal,oa->ol", np.abs(block.factors), greatest[block.ended]) > room)
        factors = block.factors[position, :, limit]
        after = before[:, limit] + (powers[:, block.ended[position]] * factors).sum(axis=2)
        for sign, excess in ((1, after - upper[:, limit]), (-1, lower[:, limit] - after)):
            kept = (excess > 0).any(axis=0)
            signs, per_mw = np.full(np.count_nonzero(kept), sign), flows.per_mw[limit[kept], None]
            found.append((block.outages[position[kept]], limit[kept], signs, factors[kept] / per_mw, excess.T[kept]))
    *pairs, excess = map(np.concatenate, zip(*found, strict=True))
    return _Passed(Pairs(*pairs), excess)


def _needs_row(f: Formulation, watched: Watched, passed: _Passed, steps: Ints) -> Bools:
    """pair × step"""
    (outage, limit, sign, _), excess = passed
    there = [rows.element * f.steps + rows.step for rows in f.rows_named(OUTAGE)]
    wanted = element_of(watched, outage, limit, sign)[:, None] * f.steps + steps
    has_row = np.isin(wanted, np.concatenate([NO_INDICES, *there]))
    is_passed = excess * watched.mw_per_unit[limit, None] > PASSED * f.base_mw
    worst = np.where(is_passed & ~has_row, excess, -np.inf).max(axis=1)
    stays_passed = np.isin(limit, limit[(is_passed & has_row).any(axis=1)])
    is_chosen = (worst > 0) & (stays_passed | (ranks_within(2 * limit + (sign > 0), worst) == 0))
    is_near = excess > (NEARLY_PASSED - 1) * watched.size[limit, None]
    return np.asarray(is_chosen[:, None] & is_near & ~has_row)
