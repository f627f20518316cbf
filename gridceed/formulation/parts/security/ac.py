"""Outages in the model `opf`. The state after one follows from the setpoints by a power flow, and is linearised."""

from typing import cast

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.core import NO_INDICES, Formulation
from gridceed.formulation.networks.ac import AcRows
from gridceed.formulation.parts.security.rows import OUTAGE, element_of, parts_of
from gridceed.formulation.places import Screening
from gridceed.model.network.emergency import VOLTAGE_WEIGHT
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.powerflow.outages.ac import AcOutages

NEAR = 0.03  # of a limit's size
TOLERATED = 0.5  # of what `verify` tolerates
NEGLIGIBLE = 1e-3  # of a cut's greatest slope. Without those below it, Ipopt is ten times as fast on a large net
SEVERITIES = (1.0, 0.9, 0.6)  # where a flow diverges, only so much of its branches is taken away


class AcSecurity:
    """A `LinearisedRule`, whose cases are the outages."""

    name = OUTAGE

    def __init__(self, f: Formulation) -> None:
        assert isinstance(f.network, AcRows)
        self.rows, self.steps = f.network, cast(tuple[Network, ...], f.horizon.steps)
        self.outputs, self.base_mw = f.p, f.base_mw

    def setpoints(self, step: int) -> Ints:
        return self._joined(step, self.outputs.index[step], self.rows.q.index[step], self.rows.vm.index[step])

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

    def linearised(self, step: int, values: Floats, screening: Screening, chosen: Bools) -> Floats:
        flows, sizes = self._flows(step, values), self.sizes(step)
        outage, limit, sign = parts_of(flows.watched, screening.element[chosen])
        slopes = np.zeros((len(outage), len(sizes)))
        for each in np.unique(outage).tolist():
            severity = SEVERITIES[screening.easing[each]]
            slopes[outage == each] = self._joined(step, *flows.slopes(each, limit[outage == each], severity))
        slopes *= (sign * flows.watched.mw_of(outage, limit))[:, None]
        effect = np.abs(slopes) * sizes
        return np.where(effect > NEGLIGIBLE * effect.max(axis=1, keepdims=True), slopes, 0.0)

    def _joined(self, step: int, of_p: np.ndarray, of_q: np.ndarray, of_vm: np.ndarray) -> np.ndarray:
        """The setpoints are the outputs, the Q of the units that regulate nothing, and the regulated voltages."""
        network = self.steps[step]
        sets_q = np.flatnonzero(~network.regulating[: len(network.units)])
        return np.concatenate([of_p, of_q[..., sets_q], of_vm[..., network.node_kind != PQ]], axis=-1)

    def _flows(self, step: int, values: Floats) -> AcOutages:
        rows, p = self.rows, self.outputs[step].at(values)
        q, vm, va = (variables[step].at(values) for variables in (rows.q, rows.vm, rows.va))
        return AcOutages(rows.with_injections(self.steps[step], step, values), p, q[: len(p)], vm, va)
