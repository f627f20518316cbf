"""Ramp limits: −down ≤ P[t] − P[t − 1] ≤ up, while a unit runs in both steps."""

from functools import partial

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.places import ReachLimit
from gridceed.formulation.sets import UnmetLimit

RAMP = "ramp"
OUTPUT = "output"  # the name of the state


def add_ramps(f: Formulation) -> None:
    up, down = f.units.ramps.over(f.hours)
    if not np.isfinite([up, down]).any():
        return
    horizon = f.horizon
    p_prev = horizon.state_before(OUTPUT, f.units.p_prev)
    moves = horizon.available & np.array([step.units.moves for step in horizon.steps])
    continues = moves & np.vstack([~np.isnan(p_prev), moves[:-1]])
    if horizon.switching:  # those have their ramps among the rules for starting and stopping
        continues &= ~horizon.switching.switchable
    before = f.previous(OUTPUT, f.p, f.units.p_prev, lapses=~horizon.available)
    f.require_change(RAMP, before, up, down, where=continues, refusal=partial(_refusal, horizon, p_prev))
    if horizon.labels:  # in a single dispatch, the units' reserve curves allow for it
        is_used_up = continues & np.isfinite(up) & f.units.reserve_in_ramp
        f.limit_reach(
            ReachLimit(RAMP, before + np.where(np.isfinite(up), up, 0), is_used_up, is_implied_for_output=True)
        )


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
