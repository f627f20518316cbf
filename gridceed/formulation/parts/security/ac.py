"""Outages in the model `opf`. The state after one follows from the setpoints by a power flow, and is linearised."""

from typing import TypeVar, cast

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.formulation.core import NO_INDICES, Formulation
from gridceed.formulation.networks.ac import AcRows
from gridceed.formulation.parts.security.rows import OUTAGE, element_of, parts_of
from gridceed.formulation.places import Screening
from gridceed.model.network.emergency import VOLTAGE_WEIGHT
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.powerflow.outages.ac import AcOutages
from gridceed.powerflow.outages.slopes import slopes

NEAR = 0.03  # of a limit's size
TOLERATED = 0.5  # of what `verify` tolerates
NEGLIGIBLE = 1e-3  # of a cut's greatest slope. Without those below it, Ipopt is ten times as fast on a large net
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
        variables = self.outputs, self.rows.q, self.rows.vm, *(power for _, power in self.rows.injections)
        return self._joined(step, *(each.index[step] for each in variables))

    def sizes(self, step: int) -> Floats:
        return np.where(np.isin(self.setpoints(step), self.rows.vm.index[step]), 1 / VOLTAGE_WEIGHT, self.base_mw)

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
        for each in np.unique(outage).tolist():
            own = outage == each
            by_p, by_q, by_vm, by_demand[own] = slopes(flows, each, limit[own], SEVERITIES[screening.easing[each]])
            by_injection = [-by_demand[own].real[:, nodes] for nodes, _ in self.rows.injections]
            by_setpoint[own] = self._joined(step, by_p, by_q, by_vm, *by_injection)
        to_mw = (sign * flows.watched.mw_of(outage, limit))[:, None]
        by_demand *= to_mw
        effect = np.abs(by_setpoint) * sizes
        return np.where(effect > NEGLIGIBLE * effect.max(axis=1, keepdims=True), by_setpoint, 0.0) * to_mw, by_demand

    def _joined(self, step: int, of_p: Entries, of_q: Entries, of_vm: Entries, *of_injections: Entries) -> Entries:
        """The setpoints are the outputs, the Q of units that regulate nothing, the held voltages and the injections."""
        network = self.steps[step]
        sets_q, is_held = np.flatnonzero(~network.regulating[: len(network.units)]), network.node_kind != PQ
        return np.concatenate([of_p, of_q[..., sets_q], of_vm[..., is_held], *of_injections], axis=-1)

    def _flows(self, step: int, values: Floats) -> AcOutages:
        rows, p = self.rows, self.outputs[step].at(values)
        q, vm, va = (variables[step].at(values) for variables in (rows.q, rows.vm, rows.va))
        return AcOutages(rows.with_injections(self.steps[step], step, values), p, q[: len(p)], vm, va)
