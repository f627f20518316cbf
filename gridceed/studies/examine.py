"""Given outputs against every limit of a formulation, allowing for the rounding of their last digit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.parts.caps import EMISSION_CAP
from gridceed.formulation.parts.ramps import RAMP
from gridceed.formulation.sets import Rows
from gridceed.model.compiled import Floats
from gridceed.model.extension import Step
from gridceed.model.network import Network
from gridceed.model.operating_point import OperatingPoint
from gridceed.model.setpoints import Intent, Tolerances
from gridceed.model.system import System
from gridceed.results.verification import Verification

EXACT_MW = 1e-6
EXACT_SHARE = 1e-9  # of a limit on a sum of curves

_OPPOSITE = {"min_p_mw": "max_p_mw", "max_p_mw": "min_p_mw"}


class Excess(NamedTuple):
    kind: str
    unit: str | None
    value: float
    limit: float
    by: float
    explained: float  # by the rounding of the printed outputs

    @property
    def is_violation(self) -> bool:
        """A NaN is one too."""
        return not self.by <= (0 if self.kind == EMISSION_CAP else EXACT_MW)


@dataclass(frozen=True, eq=False)
class Examination:
    point: OperatingPoint | None  # None if the power flow diverges
    half_digit: float
    rounding_mw: float
    violations: pd.DataFrame
    further_cost: float
    verification: Verification | None
    has_voltages: bool = True  # False if none keep the network's limits

    @property
    def is_feasible(self) -> bool:
        return self.has_voltages and bool(self.violations["rounding"].all())


def examine(given: Any, horizon: Horizon, p: Floats, half_digit: float, scaled: bool) -> Examination:
    """`given` is the user's net or case."""
    f, system = formulate(horizon), horizon.steps[0]
    with np.errstate(over="ignore", invalid="ignore"):
        values = f.values_at(p)
        point, delivery = _operating_point(f, system, p, values)
        if f.network.is_exact:
            f.add_violated_rows(values)
        verification = _verification(given, horizon, p, scaled)
        rounding_mw = half_digit * float(np.abs(delivery).sum())
        mismatch = np.nan if point is None else point.mismatch_mw
        kind = "balance" if point else "power_flow_diverges"
        balance = Excess(kind, None, mismatch, 0.0, abs(mismatch), rounding_mw)
        extension = _extension(horizon, p, point)
        excesses = [balance, *_of_units(system, p, half_digit), *_of_rows(f, p, half_digit, verification, extension)]
    rows = [
        (each.kind, each.unit, each.value, each.limit, bool(each.by <= each.explained * (1 + 1e-9)))
        for each in excesses
        if each.is_violation
    ]
    violations = pd.DataFrame(rows, columns=["kind", "unit", "value", "limit", "rounding"]).astype({"rounding": bool})
    further_cost = sum(map(float, extension.costs if extension else ()))
    q_cost = system.machines.q_cost if isinstance(system, Network) and f.network.has_limits else None
    if q_cost and point and point.q is not None:
        further_cost += float(q_cost(point.q[: len(p)]).sum())
    return Examination(point, half_digit, rounding_mw, violations, further_cost, verification)


def _operating_point(f: Formulation, system: System, p: Floats, values: Floats) -> tuple[OperatingPoint | None, Floats]:
    """These outputs as they are, and how much one MW of each changes the mismatch."""
    if f.network.is_exact or not isinstance(system, Network):
        return f.network.operating_point(0, values), f.network.balance(0).jacobian(p).sum(axis=0)
    from gridceed.powerflow.flow import operating_point, solve_flow
    from gridceed.powerflow.sensitivity import Sensitivity

    flow = solve_flow(system, p)
    if flow is None:
        return None, np.zeros(len(p))
    return operating_point(system, p, flow), 1 - Sensitivity(system, flow).loss_gradient


def _verification(net: Any, horizon: Horizon, p: Floats, scaled: bool) -> Verification | None:
    network = horizon.steps[0]
    if not isinstance(network, Network):
        return None
    from gridceed.grid.check import check_net
    from gridceed.grid.tables import working_copy
    from gridceed.grid.writeback import write_setpoints

    intent, copy = Intent.of(network, horizon.goal, "ac", p, scaled), working_copy(net)
    write_setpoints(copy, intent.setpoints, intent.load_total_mw)
    return check_net(copy, intent, Tolerances())


def _extension(horizon: Horizon, p: Floats, point: OperatingPoint | None) -> Step | None:
    system = horizon.steps[0]
    if horizon.goal.extend is None or point is None:
        return None
    values: dict[str, Floats] = {"p_mw": system.sign * p}
    buses = []
    if isinstance(system, Network) and point.q is not None and point.vm is not None:
        values |= {"q_mvar": system.sign * point.q[: len(p)], "vm_pu": point.vm[system.circuit.bus_node]}
        buses = system.circuit.buses.tolist()
    return Step.filled_by(horizon.goal.extend, system.units.names, buses, lambda quantity, k: values[quantity][k])


def _of_units(system: System, p: Floats, half_digit: float) -> Iterator[Excess]:
    units, (lower, upper) = system.units, system.units.stated_range
    up, down = np.where(units.moves, units.ramps.over(1.0), np.inf)
    limits = (
        ("min_p_mw", lower, lower - p),
        ("ramp_down_mw", units.p_prev - down, units.p_prev - down - p),
        ("max_p_mw", upper, p - upper),
        ("ramp_up_mw", units.p_prev + up, p - units.p_prev - up),
    )
    for kind, limit, excess in limits:
        for k in np.flatnonzero(excess > 0):
            sign = system.sign[k]  # a consumer's limits are named in its own convention
            own = kind if sign > 0 else _OPPOSITE.get(kind, kind)
            yield Excess(own, units.names[k], sign * p[k], sign * limit[k], excess[k], half_digit)
    for unit, zones in units.zones.items():
        for start, end in zones:
            above, below = p[unit] - start, end - p[unit]
            nearer = start if above < below else end
            yield Excess("zone", units.names[unit], p[unit], nearer, min(above, below), half_digit)


def _of_rows(
    f: Formulation, p: Floats, half_digit: float, verification: Verification | None, extension: Step | None
) -> Iterator[Excess]:
    """Every row that can be named to the user. One on flows or voltages gets its value from the power flow."""
    matrix, values = f.matrix, f.values_at(p)
    at, changes = matrix.values(values), np.abs(f.values_at(p + half_digit) - values)
    allowance = np.bincount(matrix.row, np.abs(matrix.weight) * np.nan_to_num(changes)[matrix.column], len(matrix))
    by_flow = {}
    if verification is not None and verification.limits is not None:
        by_flow = dict(verification.limits[["name", "value"]].to_numpy())
    by_flow |= {name: float(value) for name, value, *_ in (extension.requirements if extension else ())}
    for rows in f.rows:
        has_words = rows.subject or rows.refusal or (rows.label and f.network.is_exact)
        if not has_words or rows.name == RAMP:  # ramps are named by unit, with the units' other limits
            continue
        for row, element in zip(rows.index.tolist(), rows.element.tolist(), strict=True):
            value, explained = at[row], allowance[row]
            if np.isnan(value):
                value, explained = by_flow.get(rows.subject, np.nan), half_digit * len(p)
            limit = float(np.clip(value, matrix.lower[row], matrix.upper[row]))
            excess = abs(value - limit) - EXACT_SHARE * abs(limit)
            if excess > 0:
                yield Excess(*_kind_and_owner(rows, element, value > limit), value, limit, excess, explained)


def _kind_and_owner(rows: Rows, element: int, is_over: bool) -> tuple[str, str | None]:
    if rows.label:
        kind = f"{'max' if is_over else 'min'}_{rows.label.quantity}"
        return kind, f"{rows.label.et[element]} {rows.label.element[element]}"
    return rows.name, None if rows.subject in ("emission", "reserve") else rows.subject
