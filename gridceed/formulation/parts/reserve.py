"""Spinning reserve: the units' headroom, each within its own limit and its zones, adds up to the requirement."""

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import UnmetLimit

RESERVE = "reserve_mw"
SURPLUS = 0.01  # of a typical power


def add_reserve(f: Formulation) -> None:
    steps = f.horizon.steps
    if steps[0].reserve_mw is None:
        return
    required = np.array([step.reserve_mw for step in steps], dtype=float)
    gives = f.units.may_hold_reserve & np.array([step.units.moves for step in steps])
    held = (_of_switched_units if f.is_switching else _of_running_units)(f, required[:, None], gives)
    price = f.horizon.goal.reserve_shortfall_price
    weighed = None if price is None else price * f.horizon.shortage_weights
    rows = f.require(RESERVE, held.sum() >= required, subject="reserve", refusal=_refusal, price=weighed)
    f.hold_reserve(held, shortfall=None if price is None or rows.excess is None else -rows.excess)


def _of_running_units(f: Formulation, required: Floats, gives: Bools) -> Linear:
    """A curve of each output, unless another part limits the unit's reach, as a ramp that its reserve uses up does."""
    headroom, is_limited = _headroom(f), np.zeros(len(f.units), bool)
    for limit in f.reach_limits:
        is_limited |= (limit.where & gives).any(axis=0)
    if not is_limited.any():
        return headroom
    # Held to the requirement itself, one unit's share would make the row bind, and give it a price.
    held = f.variable("reserve", len(f.units), upper=(required + SURPLUS * f.base_mw) * is_limited)
    f.require("reserve within headroom", held <= headroom, where=is_limited)
    _keep_within_reach(f, held, gives)
    return headroom * ~is_limited + held


def _of_switched_units(f: Formulation, required: Floats, gives: Bools) -> Linear:
    """Headroom now depends on starts and stops too, so it is no longer a curve of the output alone."""
    most = np.minimum(f.units.reserve_max, required) * gives
    held = f.variable("reserve", len(f.units), upper=required * gives, owner=f.each_unit)
    _keep_within_reach(f, held, gives)
    f.require("reserve within its limit", held <= most * f.on, where=gives & (most < required), adds_up=True)
    has_zones = np.array([np.isin(f.each_unit, list(step.units.zones)) for step in f.horizon.steps])
    needs_curve = gives & (has_zones | (f.horizon.steps[0].sign < 0))
    if needs_curve.any():
        f.require("reserve within headroom", held <= _headroom(f), where=needs_curve)
    return held


def _headroom(f: Formulation) -> Linear:
    """Up to each unit's maximum or its next zone."""
    return -f.curve("reserve withheld", f.p, [step.reserve * -1.0 for step in f.horizon.steps])


def _keep_within_reach(f: Formulation, held: Linear, gives: Bools) -> None:
    for limit in f.reach_limits:
        within = f.p + held <= limit.most
        f.require(f"reserve within {limit.name}", within, where=limit.where & gives, adds_up=limit.adds_up)


def _refusal(unmet: UnmetLimit) -> str:
    return (
        f"The reserve of {unmet.limit:.6g} MW cannot be kept: the units can hold at most {unmet.value:.6g} MW beside "
        "the demand. Lower reserve_mw, or check the units' reserve_max_mw."
    )
