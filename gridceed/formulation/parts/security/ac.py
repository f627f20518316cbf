"""Outages in the model `opf`. The state after one follows from the setpoints by a power flow, and is linearised."""

from typing import TypeVar, cast

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.formulation.core import NO_INDICES, Formulation
from gridceed.formulation.networks.ac import AcRows
from gridceed.formulation.parts.security.rows import OUTAGE, element_of, parts_of
from gridceed.formulation.places import Injection, Screening
from gridceed.model.network.emergency import VOLTAGE_WEIGHT
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.powerflow.outages.ac import AcOutages
from gridceed.powerflow.outages.slopes import slopes

NEAR = 0.03  # of a limit's size
TOLERATED = 0.5  # of what `verify` tolerates
NEGLIGIBLE = 1e-3  # of a cut's greatest slope. Without those below it, Ipopt is ten times as fast on a large net
NUDGE = 1e-3  # of a notch
SEVERITIES = (1.0, 0.96, 0.88, 0.75, 0.55, 0.3)  # where a flow diverges, only so much of its branches is taken away

Entries = TypeVar("Entries", Ints, Floats)


class AcSecurity:
    """A `LinearisedRule`, whose cases are the outages."""

    name = OUTAGE

    def __init__(self, f: Formulation) -> None:
        assert isinstance(f.network, AcRows)
        self.rows, self.steps = f.network, cast(tuple[Network, ...], f.horizon.steps)
        self.outputs, self.base_mw = f.p, f.base_mw

    def setpoints(self, step: int) -> Ints:
        variables = self.outputs, self.rows.q, self.rows.vm, *(power for _, power, _ in self.rows.injections)
        return np.append(self._joined(step, *(each.index[step] for each in variables)), self._notches(step))

    def sizes(self, step: int) -> Floats:
        sizes = np.where(np.isin(self.setpoints(step), self.rows.vm.index[step]), 1 / VOLTAGE_WEIGHT, self.base_mw)
        least, most = self.rows.taps.notch_range
        sizes[len(sizes) - len(least) :] = (most - least) / 2
        return sizes

    def screen(self, step: int, values: Floats, eases: bool) -> Screening:
        flows = self._flows(step, values)
        watched, easing, unsolved = flows.watched, np.zeros(len(flows.outages), np.int64), flows.outages.assessed
        elements, excesses = [NO_INDICES], [np.zeros(0)]
        for severity in SEVERITIES if eases else SEVERITIES[:1]:
            diverging = [NO_INDICES]
            for block in flows.blocks(unsolved, severity):
                diverging.append(block.outages[block.diverges])
                counts = ~watched.is_idle(block.values, flows.before)
                for side, excess in ((1, block.values - watched.upper), (-1, watched.lower - block.values)):
                    position, limit = np.nonzero(counts & (excess > -NEAR * watched.size))
                    elements.append(element_of(watched, block.outages[position], limit, side))
                    excesses.append(excess[position, limit])
            unsolved = np.concatenate(diverging)
            easing[unsolved] += 1
        element = np.concatenate(elements)
        outage, limit, sign = parts_of(watched, element)
        to_mw, tolerance = watched.mw_of(outage, limit), TOLERATED * watched.tolerance(Tolerances())[limit]
        return Screening(
            element, outage, 2 * limit + (sign > 0), np.concatenate(excesses) * to_mw, tolerance * to_mw, easing
        )

    def linearised(self, step: int, values: Floats, screening: Screening, chosen: Bools) -> tuple[Floats, Complexes]:
        flows, sizes = self._flows(step, values), self.sizes(step)
        outage, limit, sign = parts_of(flows.watched, screening.element[chosen])
        by_setpoint, by_demand = np.zeros((len(outage), len(sizes))), np.zeros((len(outage), len(flows.vm)), complex)
        first_notch = len(sizes) - len(self._notches(step))
        for each in np.unique(outage).tolist():
            own = outage == each
            by_p, by_q, by_vm, by_demand[own] = slopes(flows, each, limit[own], SEVERITIES[screening.easing[each]])
            by_injection = [self._by_injection(step, each, of_one, by_demand[own]) for of_one in self.rows.injections]
            by_setpoint[own, :first_notch] = self._joined(step, by_p, by_q, by_vm, *by_injection)
        by_setpoint[:, first_notch:] = self._by_notches(step, values, outage, limit, screening.easing)
        to_mw = (sign * flows.watched.mw_of(outage, limit))[:, None]
        by_demand *= to_mw
        effect = np.abs(by_setpoint) * sizes
        return np.where(effect > NEGLIGIBLE * effect.max(axis=1, keepdims=True), by_setpoint, 0.0) * to_mw, by_demand

    def _by_injection(self, step: int, outage: int, injection: Injection, by_demand: Complexes) -> Floats:
        """Shedding takes away Q too, and does nothing for the outage of that very load."""
        by_load = by_demand[:, injection.nodes]
        if injection.q_per_p_of_load is None:
            return -by_load.real
        stays = np.arange(len(injection.nodes)) != self.steps[step].lost_load_row[outage]
        return -(by_load.real + injection.q_per_p_of_load[step] * by_load.imag) * stays

    def _notches(self, step: int) -> Ints:
        return NO_INDICES if self.rows.notch is None else self.rows.notch.index[step]

    def _by_notches(self, step: int, values: Floats, outage: Ints, limit: Ints, easing: Ints) -> Floats:
        """limit × gang, by differences. A flow that diverges on being nudged gives no slope."""

        def watched_at(nudged: Floats) -> Floats:
            flows, found = self._flows(step, nudged), np.full(len(outage), np.nan)
            for degree in np.unique(easing[outage]).tolist():
                for block in flows.blocks(np.unique(outage[easing[outage] == degree]), SEVERITIES[degree]):
                    row, position = np.nonzero(outage[:, None] == block.outages)
                    found[row] = block.values[position, limit[row]]
            return found

        if not len(notches := self._notches(step)) or not len(outage):
            return np.zeros((len(outage), len(notches)))
        nudged = [watched_at(values + NUDGE * (np.arange(len(values)) == column)) for column in notches]
        return np.asarray(np.nan_to_num((nudged - watched_at(values)).T / NUDGE))

    def _joined(self, step: int, of_p: Entries, of_q: Entries, of_vm: Entries, *of_injections: Entries) -> Entries:
        """The outputs, the Q of units that regulate nothing, the held voltages and the injections. Notches follow."""
        network = self.steps[step]
        sets_q, is_held = np.flatnonzero(~network.regulating[: len(network.units)]), network.node_kind != PQ
        return np.concatenate([of_p, of_q[..., sets_q], of_vm[..., is_held], *of_injections], axis=-1)

    def _flows(self, step: int, values: Floats) -> AcOutages:
        rows, p = self.rows, self.outputs[step].at(values)
        q, vm, va = (variables[step].at(values) for variables in (rows.q, rows.vm, rows.va))
        return AcOutages(rows.as_planned(self.steps[step], step, values), p, q[: len(p)], vm, va)
