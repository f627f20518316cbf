"""Spinning reserve: the units' headroom, each within its own limit and its zones, adds up to the requirement."""

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import UnmetLimit

RESERVE = "reserve_mw"
GIVEN = "reserve"  # each unit's, where it is no curve of the output alone
SURPLUS = 0.01  # of a typical power


def add_reserve(f: Formulation) -> None:
    steps = f.horizon.steps
    if steps[0].reserve_mw is None:
        return _require_capacity(f, 0.0, 0.0)
    required = np.array([step.reserve_mw for step in steps], dtype=float)
    if f.running is None:
        given = _of_running_units(f, required)
    else:
        given = _of_switched_units(f, required)
        _require_capacity(f, given, required)
    f.reserve = given
    f.require(RESERVE, given.sum() >= required, subject="reserve", refusal=_refusal)


def _of_running_units(f: Formulation, required: np.ndarray) -> Linear:
    """A curve of each output. In a schedule, a reserve that uses up the ramp depends on the step before as well."""
    headroom, ramped = _headroom(f), f.units.reserve_in_ramp
    if not (f.horizon.labels and f.ramps_left and ramped.any()):
        return headroom
    # Held to the requirement itself, one unit's share would make the row bind, and give it a price.
    given = f.variable(GIVEN, len(f.units), upper=(required[:, None] + SURPLUS * f.base_mw) * ramped)
    f.require("reserve within headroom", given <= headroom, where=ramped)
    _keep_within_ramps(f, given)
    return headroom * ~ramped + given


def _headroom(f: Formulation) -> Linear:
    """Up to each unit's maximum or its next zone."""
    return -f.curve("reserve withheld", f.p, [step.reserve * -1.0 for step in f.horizon.steps])


def _keep_within_ramps(f: Formulation, given: Linear) -> None:
    for left, holds in f.ramps_left:
        f.require("reserve within the ramp", given <= left, where=holds & f.units.reserve_in_ramp)


def _of_switched_units(f: Formulation, required: np.ndarray) -> Linear:
    """Headroom now depends on starts and stops too, so it is no longer a curve of the output alone."""
    assert f.running is not None and f.ceiling is not None
    gives = f.units.is_generator & np.array([step.units.moves for step in f.horizon.steps])
    most = np.minimum(f.units.reserve_max, required[:, None]) * gives
    given = f.variable(GIVEN, len(f.units), upper=required[:, None] * gives)
    f.require("reserve within headroom", f.p + given <= f.ceiling, where=gives)
    f.require("reserve within its limit", given <= most * f.running, where=gives & (most < required[:, None]))
    _keep_within_ramps(f, given)
    has_zones = np.array([np.isin(np.arange(len(f.units)), list(step.units.zones)) for step in f.horizon.steps])
    if (gives & has_zones).any():
        f.require("reserve below a zone", given <= _headroom(f), where=gives & has_zones)
    return given


def _require_capacity(f: Formulation, given: Linear | float, required: np.ndarray | float) -> None:
    """The units that run must reach the demand and the reserve. It is implied, but HiGHS cuts well from it."""
    switching = f.horizon.switching
    if switching is None or f.ceiling is None or f.softened or f.horizon.model.name not in ("lossless", "dc"):
        return
    demand = np.array([f.network.balance(step).constant.sum() for step in range(f.steps)])
    has_ceiling = switching.switchable & f.units.is_generator
    reach = f.ceiling * has_ceiling + (f.p + given) * ~has_ceiling
    f.require("capacity", reach.sum() >= demand + required)


def _refusal(unmet: UnmetLimit) -> str:
    return (
        f"The reserve of {unmet.limit:.6g} MW cannot be kept: the units can hold at most {unmet.value:.6g} MW beside "
        "the demand. Lower reserve_mw, or check the units' reserve_max_mw."
    )
