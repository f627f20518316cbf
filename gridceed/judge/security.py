"""The state after each listed outage, in the study's own model: `dc`, or else the AC power flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.judge.trial import Trial, Violation
from gridceed.model.network.emergency import Findings
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation


class _Solved(NamedTuple):
    outages: Ints
    values: Floats  # outage × limit
    before: Floats


def overload(trial: Trial) -> Iterator[Violation]:
    """A net may be beyond securing, so passed limits are a finding. But no plan passes them by more than it admits."""
    admitted = trial.operation.overload_mw
    for step, reading in enumerate(trial.readings if admitted is not None else ()):
        assert admitted is not None
        if reading.outages is not None and not reading.outages.overload_mw <= admitted[step] + trial.tolerance_mw:
            yield Violation(step, "overload_mw", "system", 0, reading.outages.overload_mw, float(admitted[step]))


def read(operation: Operation, step: int, tolerances: Tolerances) -> Findings | None:
    """None if no outage is listed."""
    network = operation.system(step)
    if not isinstance(network, Network) or network.outages is None:
        return None
    from gridceed.powerflow.outages.topology import cut_off_mw
    from gridceed.powerflow.outages.watched import Watched

    watched = Watched.of(network, has_voltages=operation.model != "dc")
    findings, tolerance = Findings.blank(len(network.outages), watched), watched.tolerance(tolerances)
    findings.cut_off_mw[:] = cut_off_mw(network, network.machine_mw(operation.p[step]))
    findings.diverges[network.outages.assessed] = True  # until a flow is found
    for outages, values, before in (_dc_flows if operation.model == "dc" else _ac_flows)(network, operation, step):
        findings.diverges[outages] = False
        findings.enter(outages, values, before)
        excess = watched.excess(values)
        position, limit = np.nonzero(excess > tolerance)
        findings.overload_mw += float(excess[position, limit] @ watched.mw_of(outages[position], limit))
    return findings


def _dc_flows(network: Network, operation: Operation, step: int) -> Iterator[_Solved]:
    from gridceed.powerflow.outages.dc import DcOutages

    flows = DcOutages(network)
    (powers,) = flows.powers([network], operation.p[[step]])
    before = flows.before(powers)
    return (_Solved(block.outages, block.values(before, powers), before) for block in flows.blocks())


def _ac_flows(network: Network, operation: Operation, step: int) -> Iterator[_Solved]:
    """Only `opf` sets voltages and Q. In the other models they stay as the net has them."""
    from gridceed.powerflow.flow import solve_flow
    from gridceed.powerflow.outages.ac import AcOutages

    p = operation.p[step]
    if operation.model == "opf":
        assert operation.q is not None and operation.vm is not None and operation.va is not None
        flows = AcOutages(network, p, operation.q[step, : len(p)], operation.vm[step], operation.va[step])
    elif flow := solve_flow(network, p):
        flows = AcOutages(network, p, flow.q, np.where(network.node_kind == PQ, flow.vm, network.vm_set), flow.va)
    else:
        return
    for block in flows.blocks(flows.outages.assessed):
        yield _Solved(block.outages[~block.diverges], block.values[~block.diverges], flows.before)
