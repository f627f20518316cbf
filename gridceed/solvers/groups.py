"""Which units need switching, and which of them are so alike that a count can stand for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.parts.commitment import add_switches
from gridceed.formulation.parts.ramps import OUTPUT
from gridceed.model.curves import Curve
from gridceed.model.errors import ConvergenceError
from gridceed.model.network import Network
from gridceed.solvers.linear import LinearModel
from gridceed.solvers.shapes import Shapes


def switchable_units(horizon: Horizon) -> Any:
    """A slack always runs, and so does a unit that gains nothing by being off."""
    first = horizon.steps[0]
    units, idle = first.units, np.zeros(len(first.units))
    gains = (horizon.stated_range[0] > 0).any(axis=0)
    for step in horizon.steps:
        for curve in (step.units.cost, *(own.curve for own in step.units.pollutants.values())):
            gains |= curve(idle) > 0
    costs_to_start = np.isin(np.arange(len(units)), list(units.rules.start_cost)) | (units.rules.min_down_h > 0)
    switchable = units.is_generator & np.any([step.units.moves for step in horizon.steps], axis=0)
    switchable &= gains | (costs_to_start & (units.rules.initial_h < 0))
    if isinstance(first, Network):
        switchable &= ~np.isin(np.arange(len(units)), first.slacks) & (first.machines.slack_weight[: len(units)] == 0)
    return switchable


class Groups:
    """Identical units with no zones, binding ramps or limits at a start or a stop. The first stands for all."""

    def __init__(self, horizon: Horizon) -> None:
        assert horizon.switching is not None
        self.horizon, self.each = horizon, horizon.switching
        units, (lower, upper) = horizon.steps[0].units, horizon.stated_range
        before = horizon.carried[OUTPUT].value if horizon.carried and OUTPUT in horizon.carried else units.p_prev
        swing = np.fmax(upper.max(axis=0), before) - np.fmin(lower.min(axis=0), before)
        self.ramp_can_bind = (units.ramps.over(horizon.hours) < swing).any(axis=0)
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
        found = LinearModel(f, Shapes(f)).solve()
        if found is None:
            raise ConvergenceError("The runs of a group of identical units could not be shared among them.")
        return found[on] > 0.5

    def _kind(self, unit: int) -> Any:
        horizon, first = self.horizon, self.horizon.steps[0]
        units, rules = first.units, first.units.rules
        is_limited = min(rules.start_mw[unit], rules.stop_mw[unit]) < max(
            step.units.p_max[unit] for step in horizon.steps
        )
        is_own = unit in units.zones or self.ramp_can_bind[unit] or horizon.goal.extend
        if not self.each.switchable[unit] or is_limited or is_own:
            return unit
        starts = rules.start_cost.get(unit, ())
        remembered = (
            -max(rules.min_down_h[unit], starts[-1][0] if starts else 0, 1e-9),
            max(rules.min_up_h[unit], 1e-9),
        )
        numbers = [np.clip(self.each.initial_h[unit], *remembered), units.reserve_max[unit], first.unit_island[unit]]
        numbers += [each[unit] for each in (rules.min_up_h, rules.min_down_h, rules.must_run, rules.stop_cost)]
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


def _bytes(curve: Curve, unit: int) -> bytes:
    own = slice(*curve.start[unit : unit + 2])
    return curve.terms[own].tobytes() + curve.begins[own].tobytes()
