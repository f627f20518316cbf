"""Given outputs before the judge, allowing for the rounding of their last digit."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from gridceed import judge
from gridceed.base.arrays import Floats
from gridceed.formulation.build import formulate
from gridceed.formulation.horizon import Horizon
from gridceed.judge.reserve import reserve_held
from gridceed.judge.trial import Reading, Trial, Violation
from gridceed.model.case import Case
from gridceed.model.network.network import Network
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation
from gridceed.model.time.steps import Steps
from gridceed.results.outages import FAILING
from gridceed.results.verification import Verification
from gridceed.studies.checking.outages import OutagesToCheck, with_outages
from gridceed.studies.checking.power_flows import run_flow, verify_on_net
from gridceed.studies.systems import Net

EXACT = Tolerances(power_mw=1e-6, loading_pct=1e-6, angle_degree=1e-6)
COLUMNS = ["kind", "unit", "value", "limit", "rounding"]
SHEDDING_ROUNDS = 8  # each leaves only the losses of the last one's change

_KINDS = {"min_reserve_mw": "reserve_mw", "min_limit": "limit", "max_limit": "limit"}  # where an audit has its own word


@dataclass(frozen=True, eq=False)
class Examination:
    operation: Operation
    point: OperatingPoint | None  # None if the power flow diverges
    half_digit: float
    rounding_mw: float
    violations: pd.DataFrame
    further_cost: float
    verification: Verification | None
    is_secure: bool  # as far as the model enforces outages
    has_voltages: bool = True  # False if none, and no positions, keep the network's limits

    @property
    def is_feasible(self) -> bool:
        return self.has_voltages and self.is_secure and bool(self.violations["rounding"].all())

    @property
    def is_verified(self) -> bool:
        return self.verification is not None and self.verification.ok


def examine(
    given: Net | Case,
    horizon: Horizon,
    p: Floats,
    half_digit: float,
    scaled: bool,
    outages: OutagesToCheck | None = None,
    shed_mw: Floats | None = None,
) -> Examination:
    """`given` is the user's net or case. The limits of the AC network are left to `verification`.

    `shed_mw` is what each fixed load loses, where that has a price and is known.
    """
    horizon = _at_settled_positions(given, horizon, p, scaled)
    system, verification = horizon.steps[0], None
    with np.errstate(over="ignore", invalid="ignore"):
        if horizon.goal.lost_load_price is None:
            shed_mw = None
        elif shed_mw is None:
            shed_mw = _unserved(horizon, p, half_digit)
        point, delivery = _operating_point(horizon, p, shed_mw)
        operation = _with_shortage(_operation(horizon, p, point, scaled), shed_mw)
        if point is None:
            reading = Reading(p, violations=[Violation(0, "power_flow_diverges", "system", 0, np.nan, 0.0)])
        else:
            reading = judge.network.read(operation, EXACT)[0]
        broken = judge.violations(operation, EXACT, [reading])
        if isinstance(system, Network):
            planned_step = PlannedStep.of(system, horizon.goal, "ac", p, scaled)
            if operation.is_shed.any():
                planned_step = planned_step.with_served_loads(cast(Network, operation.system(0)), operation.is_shed)
            verification = verify_on_net(given, operation, planned_step, Tolerances())
            if outages is not None:
                verification = with_outages(
                    verification, given, operation, outages, Tolerances(), planned_step=planned_step
                )
    per_mw = float(np.abs(delivery).sum())
    rows = [
        _row(operation, each._replace(per_mw=per_mw) if each.kind == "balance" else each, half_digit) for each in broken
    ]
    violations = pd.DataFrame(rows, columns=COLUMNS).astype({"rounding": bool})
    further_cost = reading.further_cost + judge.further_cost(operation)
    q_cost = system.machines.q_cost if isinstance(system, Network) and horizon.model.name == "opf" else None
    if q_cost and point and point.q is not None:
        further_cost += float(q_cost(point.q[: len(p)]).sum())
    after_outages = verification.outages if verification and horizon.enforces_outages else None
    is_secure = after_outages is None or not after_outages["state"].isin(FAILING).any()
    return Examination(
        operation, point, half_digit, half_digit * per_mw, violations, further_cost, verification, is_secure
    )


def _at_settled_positions(given: Net | Case, horizon: Horizon, p: Floats, scaled: bool) -> Horizon:
    """Outputs say nothing of positions. They are the net's own, once its controllers have acted."""
    system = horizon.steps[0]
    if not isinstance(system, Network) or not system.taps:
        return horizon
    taps, settled = system.taps, dict[tuple[str, int], float]()
    if any(tap.bands for tap in taps.members):
        found = run_flow(given, PlannedStep.of(system, horizon.goal, "ac", p, scaled), Tolerances()).taps
        settled = {} if found is None else found.set_index(["et", "element"])["position"].to_dict()
    positions = [settled.get(tap.changer.place[:2], tap.before) if tap.bands else tap.before for tap in taps.members]
    return replace(horizon, steps=(system.at_positions(np.array(positions, float)),))


def _operation(horizon: Horizon, p: Floats, point: OperatingPoint | None, scaled: bool) -> Operation:
    system = horizon.steps[0]
    electrical = (None, None, None) if point is None else (point.q, point.vm, point.va)
    q, vm, va = (None if each is None else each[None] for each in electrical)
    return Operation(
        steps=Steps.of_one(system, horizon.hours, scaled),
        goal=horizon.goal,
        model="ac" if horizon.model.has_voltages else horizon.model.name,
        p=p[None],
        running=horizon.available,
        is_instant=True,
        loss_formulas=(horizon.model.formula(system),),
        fuel=np.array([system.units.fuels_at(p)], dtype=object) if system.units.fuels else None,
        q=q,
        vm=vm,
        va=va,
    )


def _unserved(horizon: Horizon, p: Floats, half_digit: float) -> Floats:
    """Outputs do not say where load is shed. What they lack, beyond their rounding, is taken from all loads alike."""
    drawn_mw, share = horizon.steps[0].fixed_loads.mw, 0.0
    for _ in range(SHEDDING_ROUNDS if drawn_mw.any() else 0):
        point = _operating_point(horizon, p, share * drawn_mw)[0]
        if point is None or (not share and point.mismatch_mw >= -half_digit * len(p)):
            break
        share = float(np.clip(share - point.mismatch_mw / drawn_mw.sum(), 0, 1))
    return share * drawn_mw


def _with_shortage(operation: Operation, shed_mw: Floats | None) -> Operation:
    required, shortfall_mw = operation.steps.profile.reserve_mw, None
    if required is not None and operation.goal.reserve_shortfall_price is not None:
        shortfall_mw = np.maximum(required - reserve_held(Trial(operation)).sum(axis=1), 0)
    return replace(operation, shed_mw=None if shed_mw is None else shed_mw[None], reserve_shortfall_mw=shortfall_mw)


def _operating_point(horizon: Horizon, p: Floats, shed_mw: Floats | None) -> tuple[OperatingPoint | None, Floats]:
    """These outputs as they are, and how much one MW of each changes the mismatch."""
    if shed_mw is not None:
        horizon = replace(horizon, steps=(horizon.steps[0].shedding(shed_mw),))
    f, system = formulate(horizon), horizon.steps[0]
    if not f.network.has_voltages or not isinstance(system, Network):
        return f.network.operating_points(1, f.values_at(p))[0], f.network.balance(0).jacobian(p).sum(axis=0)
    from gridceed.powerflow.flow import operating_point, solve_flow
    from gridceed.powerflow.sensitivity import Sensitivity

    flow = solve_flow(system, p)
    if flow is None:
        return None, np.zeros(len(p))
    return operating_point(system, p, flow), 1 - Sensitivity(system, flow).loss_gradient


def _row(operation: Operation, violation: Violation, half_digit: float) -> tuple[str, str | None, float, float, bool]:
    """A ramp is shown as the output and the furthest that the ramp lets it go."""
    is_rounding = bool(abs(violation.value - violation.limit) <= half_digit * violation.per_mw * (1 + 1e-9))
    value, limit = violation.value, violation.limit
    if violation.kind in ("ramp_up_mw", "ramp_down_mw"):
        unit, direction = (
            operation.units.names.index(str(violation.element)),
            1 if violation.kind == "ramp_up_mw" else -1,
        )
        before = operation.steps.base.sign[unit] * operation.units.p_prev[unit]
        value, limit = before + direction * value, before + direction * limit
    return _KINDS.get(violation.kind, violation.kind), _owner(violation), value, limit, is_rounding


def _owner(violation: Violation) -> str | None:
    if violation.et in ("system", "reserve") or violation[2:4] == ("pollutant", "emission"):
        return None
    return (
        str(violation.element)
        if violation.et in ("unit", "limit", "pollutant")
        else f"{violation.et} {violation.element}"
    )
