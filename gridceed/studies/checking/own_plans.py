"""No plan becomes a result before the judge has passed it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridceed import judge
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.formulation.records import StepRecords
from gridceed.model.network.emergency import Findings
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.model.time.steps import Steps

TOLERANCE = 1e-5  # of the system's size, so that a system of kilowatts is judged as strictly as a large one
LEAST_TOLERANCE_MW = 1e-6
SHOWN = 3


class Judged(NamedTuple):
    records: StepRecords
    operation: Operation
    outages: list[Findings]


def judged(plan: Plan, scaled: bool = False) -> Judged:
    """A dispatch's plan, once it has passed. `scaled` says that a net's loads are scaled to a demand that was given."""
    records, operation = with_records(plan, scaled)
    return Judged(records, operation, require_sound(operation))


def with_records(plan: Plan, scaled: bool) -> tuple[StepRecords, Operation]:
    """The same, before it is judged."""
    horizon, records = plan.formulation.horizon, StepRecords.of(plan)
    steps = Steps.of_one(horizon.steps[0], horizon.hours, scaled)
    return records, replace(operation_of(steps, horizon, records), is_instant=horizon.step_hours is None)


def operation_of(steps: Steps, horizon: Horizon, records: StepRecords) -> Operation:
    """`horizon` is any one of the study's."""
    units, fuel = steps.base.units, None
    if units.fuels:
        fuel = np.where(records.running, np.array([units.fuels_at(p) for p in records.p], dtype=object), np.array(None))
    formulas = [horizon.model.given] * len(records)
    if horizon.model.fitted_on is not None:
        widenings = enumerate(records.widening.tolist())
        formulas = [horizon.model.formula(replace(steps.system(step), widening=each)) for step, each in widenings]
    return Operation(
        steps=steps,
        goal=horizon.goal,
        model=horizon.model.name,
        p=records.p,
        running=records.running,
        is_schedule=bool(horizon.labels),
        is_committed=horizon.commit,
        loss_formulas=formulas,
        fuel=fuel,
        injected_mw=records.injected_mw,
        shed_mw=records.shed_mw,
        reserve_shortfall_mw=records.reserve_shortfall_mw,
        positions=records.positions,
        overload_mw=records.overload_mw,
        q=records.q,
        vm=records.vm,
        va=records.va,
    )


def require_sound(operation: Operation) -> list[Findings]:
    """Gives what the judge has found after the outages of each step, if any are listed."""
    tolerance_mw = np.clip(TOLERANCE * operation.steps.base.size_mw, LEAST_TOLERANCE_MW, Tolerances.power_mw)
    tolerances = Tolerances(power_mw=float(tolerance_mw))
    readings = judge.own_readings(operation, tolerances)
    if violations := judge.violations(operation, tolerances, readings):
        lines = [
            f"\n  {f'step {operation.steps.label(each.step)}, ' * operation.is_schedule}{each.et} {each.element}: "
            f"{each.kind} is {each.limit:.8g}, and the plan has {each.value:.8g}"
            for each in violations[:SHOWN]
        ]
        raise ConvergenceError(
            f"The plan that was found fails gridceed's own checks, so it is not returned:{''.join(lines)}\n"
            "Another solver or model may succeed. Please report it."
        )
    return [reading.outages for reading in readings if reading.outages is not None]
