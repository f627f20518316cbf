"""The judge: each rule of a study, worked out again from the user's input and the result alone.

It imports nothing of `formulation` or `solvers`, so that it is evidence. A check takes a `Trial` and yields the
violations of its rule. The network's own rules are judged by whichever power flow is read: the model's, or `runpp`.
"""

from collections.abc import Sequence

from gridceed.judge import limits, lost_load, network, outputs, reserve, security, storage, switching, taps
from gridceed.judge.trial import Reading, Trial, Violation
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation

CHECKS = (
    outputs.ranges,
    outputs.zones,
    outputs.fuels,
    outputs.ramps,
    outputs.shared_slack,
    storage.stored_energy,
    switching.outages,
    switching.must_run,
    switching.called,
    switching.least_times,
    switching.output_at_switches,
    reserve.reserve,
    lost_load.lost_load,
    limits.own_limits,
    limits.caps,
    security.overload,
    taps.positions,
    taps.stay_while_out,
)

# Each gives what a whole operation pays beside the units' curves, in total: for a dispatch, per hour.
COSTS = (switching.switching_cost, taps.move_cost)


def further_cost(operation: Operation) -> float:
    return sum(cost(Trial(operation)) for cost in COSTS)


def own_readings(operation: Operation, tolerances: Tolerances) -> list[Reading]:
    """Of each step, in the study's own model of the network."""
    readings = network.read(operation, tolerances)
    if not operation.steps.base.has_outages:
        return readings
    return [each._replace(outages=security.read(operation, step, tolerances)) for step, each in enumerate(readings)]


def violations(operation: Operation, tolerances: Tolerances, readings: Sequence[Reading] = ()) -> list[Violation]:
    """In order of time. Without `readings` from another power flow, the study's own model of the network is used."""
    readings = readings or own_readings(operation, tolerances)
    trial = Trial(operation, tolerances.power_mw, readings)
    broken = [violation for reading in readings for violation in reading.violations]
    broken += [violation for check in CHECKS for violation in check(trial)]
    return sorted(dict.fromkeys(broken), key=lambda violation: violation.step)
