"""Which units need switching, and which of them are so alike that a count can stand for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.build import formulate
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.parts.commitment import add_switches
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.formulation.stand_in import on_linear_network
from gridceed.model.network.network import Network
from gridceed.model.units.curves import Curve
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.linear_program import LinearApproximation


def switchable_units(horizon: Horizon, initial_h: Floats, must_run: Bools) -> Bools:
    """A unit needs no binary if nothing can switch it, or if under no rule it could gain by being off."""
    units, rules = horizon.steps[0].units, horizon.steps[0].units.rules
    available = np.array([step.units.running for step in horizon.steps])
    has_rules = (rules.min_up_h > 0) | (rules.min_down_h > 0) | (rules.stop_cost > 0)
    has_rules |= np.isfinite([rules.start_mw, rules.stop_mw, *units.ramps.over(horizon.hours)]).any(axis=0)
    has_rules |= np.isin(np.arange(len(units)), list(rules.start_cost))
    has_rules |= np.any([own.per_start != 0 for own in units.pollutants.values()], axis=0)
    stays_on = must_run & available.all(axis=0) & ~(initial_h < 0)
    return ~stays_on & (has_rules | ~idles_for_nothing(horizon).all(axis=0))


def idles_for_nothing(horizon: Horizon) -> Bools:
    """step × unit: whether running at 0 MW is allowed, costs and emits nothing, and forces no Q on the network."""
    lower, upper = horizon.stated_range
    idles, zero = (lower <= 0) & (upper >= 0), np.zeros(lower.shape[1])
    for step, system in enumerate(horizon.steps):
        units = system.units
        for curve in (units.cost, *(own.curve for own in units.pollutants.values())):
            idles[step] &= curve(zero) <= 0
        for unit, zones in units.zones.items():
            idles[step, unit] &= not any(start < 0 < end for start, end in zones)
        if isinstance(system, Network) and horizon.model.name == "opf":
            least_q, most_q = system.machines.q_range[:, : len(units)]
            idles[step] &= (least_q <= 0) & (most_q >= 0)
    return idles


class Groups:
    """Identical units with one stretch, and no binding ramp or limit at a start or stop. The first stands for all."""

    def __init__(self, horizon: Horizon) -> None:
        assert horizon.switching is not None
        self.horizon, self.each = horizon, horizon.switching
        units, (lower, upper) = horizon.steps[0].units, horizon.stated_range
        before = horizon.carried[OUTPUT].value if horizon.carried and OUTPUT in horizon.carried else units.p_prev
        swing = np.fmax(upper.max(axis=0), before) - np.fmin(lower.min(axis=0), before)
        ramp_can_bind = (units.ramps.over(horizon.hours) < swing).any(axis=0)
        greatest = np.maximum(upper, -lower).max(axis=0)
        is_limited = np.minimum(units.rules.start_mw, units.rules.stop_mw) < greatest
        self.is_alone = ~self.each.switchable | ramp_can_bind | is_limited | _has_stretches(horizon)
        self.is_alone |= ~self.each.may_stop | bool(horizon.goal.extend)
        firsts: dict[Any, int] = {}
        self.first = np.array([firsts.setdefault(self._kind(unit), unit) for unit in range(len(self.each.count))])
        self.count = np.bincount(self.first, minlength=len(self.first))
        self.switching = replace(self.each, count=self.count)

    def totals(self, on: Any) -> Any:
        """From step × unit to step × group."""
        return on @ (1.0 * (self.first[:, None] == np.arange(len(self.first))))

    def members_on(self, totals: Any) -> Any:
        """Which members run, at the least cost of starts, when so many of each group do."""
        if self.count.max() == 1:
            return totals > 0
        f = Formulation(self.horizon)
        on, _, _ = add_switches(f, self.each)
        f.require("group", on.grouped(self.first, len(self.first)) == totals, where=self.count > 0)
        f.objective = f.switch_amounts[COST].sum()
        found = LinearApproximation(f, Envelopes(f)).solve()
        if found is None:
            raise ConvergenceError("The runs of a group of identical units could not be shared among them.")
        return found[on] > 0.5

    def members_output(self, totals: Floats, on: Bools) -> Floats:
        """Those that run share their group's output alike."""
        return on * (totals / np.maximum(self.totals(on), 1))[:, self.first]

    def _kind(self, unit: int) -> Any:
        horizon, first = self.horizon, self.horizon.steps[0]
        units, rules = first.units, first.units.rules
        if self.is_alone[unit]:
            return unit
        starts = rules.start_cost.get(unit, ())
        remembered = (
            -max(rules.min_down_h[unit], starts[-1][0] if starts else 0, 1e-9),
            max(rules.min_up_h[unit], 1e-9),
        )
        numbers = [np.clip(self.each.initial_h[unit], *remembered), units.reserve_max[unit], first.unit_island[unit]]
        numbers += [
            each[unit]
            for each in (rules.min_up_h, rules.min_down_h, self.each.must_run, rules.stop_cost, units.is_generator)
        ]
        numbers += [limit.units.get(units.names[unit], 0.0) for limit in horizon.goal.limits]
        numbers += [own.per_start[unit] for own in units.pollutants.values()]
        numbers += [np.broadcast_to(weight, len(units))[unit] for weight in horizon.weights[0].emissions.values()]
        if isinstance(first, Network) and horizon.model.name != "lossless":
            numbers += [first.unit_node[unit], *first.machines.q_range[:, unit]]
        distinct = {id(step.units): step.units for step in horizon.steps}.values()
        numbers += [limit for each in distinct for limit in each.stated_range[:, unit]]
        curves = [
            _bytes(curve, unit)
            for each in distinct
            for curve in (each.cost, *(own.curve for own in each.pollutants.values()))
        ]
        return np.array(numbers, dtype=float).tobytes(), starts, *curves


def _has_stretches(horizon: Horizon) -> Bools:
    """Whether each unit has zones or knots to choose among, in some step."""
    f = formulate(replace(on_linear_network(horizon), switching=None))
    return np.isin(np.arange(len(f.units)), Stretches(Envelopes(f)).owner % len(f.units))


def _bytes(curve: Curve, unit: int) -> bytes:
    own = slice(*curve.start[unit : unit + 2])
    return curve.terms[own].tobytes() + curve.begins[own].tobytes()
