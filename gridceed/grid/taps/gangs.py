"""Parallel transformers move together, notch for notch from neutral, so that no current circles between them."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gridceed.base.errors import listed, warn
from gridceed.grid.conversion import Conversion
from gridceed.grid.tables import Net
from gridceed.grid.taps.stated import OWN_CHARACTERISTIC, sharing_characteristic
from gridceed.model.network.changers import TapChanger
from gridceed.model.network.taps import Tap, ends_of, reach_of


def gangs_of(net: Net, conversion: Conversion, taps: list[Tap]) -> tuple[tuple[Tap, ...], ...]:
    gangs: dict[Hashable, tuple[Tap, ...]] = {}
    for tap in taps:
        key = _alike(conversion, tap)
        joined = (*gangs[key], _following(gangs[key][0], tap)) if key in gangs else (tap,)
        if why := _why_apart(joined):
            warn(f"{tap.changer.place} does not move with {joined[0].changer.place} in parallel, as {why}.")
        gangs |= {tap: (tap,)} if why else {key: joined}
    return tuple(gang for gang in gangs.values() if _can_move(net, gang))


def _why_apart(gang: tuple[Tap, ...]) -> str | None:
    (least, most), ends = reach_of(gang), ends_of(gang)
    if least >= most:
        return "their ranges have no two positions in common"
    if any(tap.bands for tap in gang) and (ends != ends[0]).any():
        return "their ranges differ, and a controller uses all of its own"
    return None


def _alike(conversion: Conversion, tap: Tap) -> Hashable:
    """The same for taps of one kind between the same nodes. An end behind an open switch has a node of its own."""
    changer, (et, element, column) = tap.changer, tap.changer.place
    if not isinstance(changer, TapChanger):
        return tap
    start, end = conversion.ends[:, changer.branches].tolist()
    nodes, side = (
        ([start[0], *end[1:]], conversion.net[et].at[element, "tap_side"]) if et == "trafo3w" else (start + end, None)
    )
    return et, column, side, changer.shifts_phase, tap.is_whole, *nodes


def _following(first: Tap, tap: Tap) -> Tap:
    direction = 1.0 if _sense(first) * _sense(tap) >= 0 else -1.0
    return replace(tap, direction=direction, offset=float(np.round(tap.neutral - direction * first.neutral)))


def _sense(tap: Tap) -> float:
    """Its sign says which way a greater position turns the phase, or else the ratio."""
    changer = tap.changer
    assert isinstance(changer, TapChanger)
    at_from, at_to = changer.log_admittance.values[:, 0].swapaxes(0, 1)
    effect = changer.shift.values if changer.shifts_phase else at_from - at_to
    return float((effect[-1] - effect[0]).real.sum())


def _can_move(net: Net, gang: tuple[Tap, ...]) -> bool:
    for tap in gang:
        alongside = [
            other.changer.place for other in gang if (other.offset, other.direction) == (tap.offset, tap.direction)
        ]
        if apart := [other for other in sharing_characteristic(net, tap.changer.place) if other not in alongside]:
            sharing = listed(apart)
            warn(f"{tap.changer.place} is held, as it shares its characteristic with {sharing}. {OWN_CHARACTERISTIC}.")
            return False
    return True
