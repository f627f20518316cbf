"""The rules for switching units on and off."""

from dataclasses import dataclass

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.units.curves import Pairs

SAME_HOURS = 1e-9


@dataclass(frozen=True, eq=False)
class CommitmentRules:
    min_up_h: Floats
    min_down_h: Floats
    must_run: Bools
    is_called: Bools  # whether a profile says that it must run in this step
    initial_h: Floats  # hours on before the first step, or off if negative; NaN if the first state is free
    start_cost: dict[int, Pairs]  # (hours off, the cost of a start after at least those), rising
    stop_cost: Floats
    start_mw: Floats  # infinite where there is no limit
    stop_mw: Floats
    is_stated: Bools  # whether the unit's row fills any of these columns

    def without(self, units: Bools) -> "CommitmentRules":
        """As if these units' rows filled none."""
        return CommitmentRules(
            min_up_h=np.where(units, 0.0, self.min_up_h),
            min_down_h=np.where(units, 0.0, self.min_down_h),
            must_run=np.where(units, False, self.must_run),
            is_called=np.where(units, False, self.is_called),
            initial_h=np.where(units, np.nan, self.initial_h),
            start_cost={unit: pairs for unit, pairs in self.start_cost.items() if not units[unit]},
            stop_cost=np.where(units, 0.0, self.stop_cost),
            start_mw=np.where(units, np.inf, self.start_mw),
            stop_mw=np.where(units, np.inf, self.stop_mw),
            is_stated=np.where(units, False, self.is_stated),
        )

    def cost_of_start(self, unit: int, hours_off: float) -> float:
        pairs = self.start_cost.get(unit, ((0.0, 0.0),))
        return next((cost for hours, cost in reversed(pairs) if hours <= hours_off + SAME_HOURS), pairs[0][1])


def whole_steps(hours: Floats, step_hours: float) -> Ints:
    """The fewest steps that last this long."""
    return np.ceil(np.clip(hours / step_hours, 0, 1e9) - SAME_HOURS).astype(np.int64)


def hours_in_state(on: Bools, initial_h: Floats, step_hours: float) -> Floats:
    """(steps + 1) × units: the hours on, or off if negative, before each step and after the last.

    A unit whose first state is free has been in that state for ever.
    """
    hours = np.empty((len(on) + 1, on.shape[1]))
    hours[0] = np.where(np.isnan(initial_h), np.where(on[0], np.inf, -np.inf), initial_h)
    for step, running in enumerate(on):
        hours[step + 1] = np.where(
            running, np.maximum(hours[step], 0) + step_hours, np.minimum(hours[step], 0) - step_hours
        )
    return hours
