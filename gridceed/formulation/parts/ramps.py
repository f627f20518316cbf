"""Ramp limits: −down ≤ P[t] − P[t − 1] ≤ up, while a unit runs in both steps."""

from functools import partial

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.sets import UnmetLimit

RAMP = "ramp"
OUTPUT = "output"  # the name of the state


def add_ramps(f: Formulation) -> None:
    up, down = f.units.ramps.over(f.hours)
    if not np.isfinite([up, down]).any():
        return
    before = f.before(OUTPUT, f.units.p_prev)
    running = np.array([step.units.running & step.units.moves for step in f.horizon.steps])
    continues = running & np.vstack([~np.isnan(before), running[:-1]])
    if f.horizon.switching:  # those have their ramps among the rules for starting and stopping
        continues &= ~f.horizon.switching.switchable
    rise = f.p - f.previous(OUTPUT, f.p, f.units.p_prev)
    f.require(RAMP, rise.between(-down, up), where=continues, refusal=partial(_refusal, f.horizon, before))
    f.ramps_left.append((np.where(np.isfinite(up), up, 0) - rise, continues & np.isfinite(up)))


def _refusal(horizon: Horizon, before: Floats, unmet: UnmetLimit) -> str:
    last = horizon.steps[-1]
    change = last.demand_mw - (horizon.steps[-2].demand_mw if len(horizon) > 1 else np.nansum(before))
    lower, upper = last.working_range
    reach = np.minimum(last.units.ramps.over(horizon.hours)[int(change < 0)], upper - lower).sum()
    article = "the" if horizon.labels else "The"  # in a schedule, the step's name comes first
    return (
        f"{article} ramp limits keep the units from meeting the demand of {last.demand_mw:.6g} MW, a change of "
        f"{change:+.6g} MW. Together they ramp by at most {reach:.6g} MW a step, and less near their limits; unit "
        f"{last.units.names[unmet.element]} would need {abs(unmet.value):.6g} MW. Smooth the profile, or check the "
        "ramp limits and p_prev_mw."
    )
