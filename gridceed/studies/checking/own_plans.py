"""No plan becomes a result before the judge has passed it."""

import numpy as np

from gridceed import judge
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.model.time.steps import Steps

TOLERANCE = 1e-5  # of the system's size, so that a system of kilowatts is judged as strictly as a large one
LEAST_TOLERANCE_MW = 1e-6
SHOWN = 3


def operation_of(horizon: Horizon, p: Floats, point: OperatingPoint | None, scaled: bool = False) -> Operation:
    """Of the one step of a dispatch. `scaled` says that a net's loads are scaled to a demand that was given."""
    system = horizon.steps[0]
    electrical = (None, None, None) if point is None else (point.q, point.vm, point.va)
    q, vm, va = (None if each is None else each[None] for each in electrical)
    return Operation(
        steps=Steps.of_one(system, horizon.hours, scaled),
        goal=horizon.goal,
        model=horizon.model.name,
        p=p[None],
        running=system.units.running[None],
        is_instant=horizon.step_hours is None,
        loss_formulas=(horizon.model.formula(system),),
        fuel=np.array([system.units.fuels_at(p)], dtype=object) if system.units.fuels else None,
        q=q,
        vm=vm,
        va=va,
    )


def judged(plan: Plan, point: OperatingPoint | None = None, scaled: bool = False) -> Operation:
    """A dispatch's plan, once it has passed."""
    operation = operation_of(plan.formulation.horizon, plan.p[0], point or plan.operating_point(0), scaled)
    require_sound(operation)
    return operation


def require_sound(operation: Operation) -> None:
    tolerance_mw = np.clip(TOLERANCE * operation.steps.base.size_mw, LEAST_TOLERANCE_MW, Tolerances.power_mw)
    found = judge.violations(operation, Tolerances(power_mw=float(tolerance_mw)))
    if found:
        lines = [
            f"\n  {f'step {operation.steps.label(each.step)}, ' * operation.is_schedule}{each.et} {each.element}: "
            f"{each.kind} is {each.limit:.8g}, and the plan has {each.value:.8g}"
            for each in found[:SHOWN]
        ]
        raise ConvergenceError(
            f"The plan that was found fails gridceed's own checks, so it is not returned:{''.join(lines)}\n"
            "Another solver or model may succeed. Please report it."
        )
