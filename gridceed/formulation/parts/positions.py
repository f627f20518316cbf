"""Taps and shunts: the notches that they move, and the rest of the voltage controllers that they follow.

The model of the network has the notches, and says what each does. A controller is at rest if

    lower ≤ V, or its tap is at the end that raises V;   and   V ≤ upper, or its tap is at the other end.
"""

from functools import partial
from typing import cast

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.networks.setpoints import SANE_BAND
from gridceed.formulation.places import Positions
from gridceed.formulation.sets import Label, UnmetLimit
from gridceed.model.network.emergency import VOLTAGE_WEIGHT
from gridceed.model.network.network import Network
from gridceed.model.network.taps import Band, Tap, Taps

MOVES, AT_REST = "moves", "controller at rest"
WITHIN_BAND_PU = 1e-6  # pandapower's bands leave out their edges
AT_END = 1e-7  # of a notch: the room that Ipopt needs


def add_positions(f: Formulation) -> None:
    taps, notch = f.network.taps, f.network.notch
    if notch is None:
        return
    least, most = np.array([(min(tap.least, tap.before), max(tap.most, tap.before)) for tap in taps.members]).T
    is_live = np.array([taps.is_live(cast(Network, step).circuit) for step in f.horizon.steps])
    position, before, rows = _positions(f, taps, notch, is_live, (least - 1, most + 1))
    change = position - Linear.stacked([before, position[:-1]])
    moved = f.variable(MOVES, len(taps), upper=most - least + 1, start=0.0, scale=1.0)
    rows += [f.require(MOVES, sign * change <= moved).index for sign in (1, -1)]
    hourly_cost = taps.move_cost / f.hours * (f.horizon.step_hours is not None)  # an instant has no step before it
    at_end = _add_controllers(f, taps, notch)
    f.positions = Positions(taps, notch, at_end, is_live, before[0], change, moved, np.concatenate(rows), hourly_cost)


def _positions(
    f: Formulation, taps: Taps, notch: Linear, is_live: Bools, limits: tuple[Floats, Floats]
) -> tuple[Linear, Linear, list[Ints]]:
    """step × tap; those before the first step; and the rows that hand them on. One that is out stays where it was."""
    of_gang = notch[:, taps.gang] * taps.direction + taps.offset
    if not f.horizon.labels:
        return of_gang, Linear.of_constant(taps.before[None]), []
    name = f"position in {f.horizon.model.name}"  # the linear network that stands for the AC one has fewer
    state = f.variable(name, len(taps), *limits, scale=1.0)
    before = f.previous(name, state, taps.before)[:1]
    last_live = np.maximum.accumulate(np.arange(1, f.steps + 1)[:, None] * is_live)
    position = Linear.stacked([before, of_gang])[last_live, np.arange(len(taps))]
    return position, before, [f.require(name, state == position).index]


def _add_controllers(f: Formulation, taps: Taps, notch: Linear) -> Linear | None:
    """Gives the binaries that say a gang is at an end: step × gang for its least notch, then for its greatest."""
    followed = [(gang, tap, band) for gang, tap in zip(taps.gang, taps.members, strict=True) for band in tap.bands]
    if not followed:
        return None
    assert f.network.vm is not None
    gangs, nodes = len(taps.gangs), np.array([band.node for *_, band in followed])
    ends = np.array([[tap.notch_at(band.raising_end), tap.notch_at(band.lowering_end)] for _, tap, band in followed]).T
    gang = np.array([gang for gang, *_ in followed])
    least, most = taps.notch_range
    binary = gang + gangs * (ends == most[gang])  # (raising, lowering) × band
    can_stop = (ends == least[gang]) | (ends == most[gang])

    at_end = f.variable("at end", 2 * gangs, upper=1.0 * np.isin(np.arange(2 * gangs), binary[can_stop]), integer=True)
    f.set_start(at_end, 0.0)
    at_least, at_most = at_end[:, :gangs], at_end[:, gangs:]
    f.require("at end", notch + (most - least) * at_least <= most + AT_END, where=f.bounds(at_least)[1] > 0)
    f.require("at end", notch - (most - least) * at_most >= least - AT_END, where=f.bounds(at_most)[1] > 0)

    vm = f.network.vm[:, nodes]
    lowest, highest = f.bounds(vm) if f.network.has_limits else SANE_BAND
    lower, upper = np.array([(band.lower + WITHIN_BAND_PU, band.upper - WITHIN_BAND_PU) for *_, band in followed]).T
    et, element = np.array([tap.changer.place[:2] for _, tap, _ in followed], object).T
    require = partial(
        f.require,
        AT_REST,
        where=np.array([_acts(cast(Network, step), followed) for step in f.horizon.steps]),
        label=Label("controlled_vm_pu", et, element.astype(np.int64), reported=vm, weight=VOLTAGE_WEIGHT),
        refusal=partial(_refusal, followed),
        scale=1.0,
    )
    require(vm + at_end[:, binary[0]] * (can_stop[0] * np.maximum(lower - lowest, 0)) >= lower)
    require(vm - at_end[:, binary[1]] * (can_stop[1] * np.maximum(highest - upper, 0)) <= upper)
    return at_end


def _acts(network: Network, followed: list[tuple[np.int64, Tap, Band]]) -> Bools:
    return np.array([band.is_watched(tap.changer, network.circuit) for _, tap, band in followed])


def _refusal(followed: list[tuple[np.int64, Tap, Band]], unmet: UnmetLimit) -> str:
    _, tap, band = followed[unmet.element]
    return (
        f"The controller of {tap.changer.place} keeps bus {band.bus} within {band.lower:.6g} to {band.upper:.6g} pu, "
        f"and no position from {tap.least:g} to {tap.most:g} was found at which it rests and every limit is kept. The "
        f"nearest has {unmet.value:.6g} pu. Widen or move its band, or take it out of service and use taps=True "
        "(--taps)."
    )
