"""The tap changers and shunts whose positions a study plans: as decisions, or to suit the net's voltage controllers.

Those that move together are a *gang*, and most gangs have one member. A gang's *notch* is its first member's position.
A member that a profile has out of service stays where it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.network.changers import Changer, Place
from gridceed.model.network.circuit import Circuit


class Band(NamedTuple):
    """A voltage controller is at rest while its bus lies within this, or its tap can help no further."""

    bus: int
    node: int
    lower: float
    upper: float
    raising_end: float  # the position at which the voltage may be lower; NaN if the controller knows no ends
    lowering_end: float

    def is_watched(self, changer: Changer, circuit: Circuit) -> bool:
        """Not in a step that has the bus or the changer cut off, or out of service."""
        return bool(circuit.is_supplied[self.node]) and changer.is_live(circuit)


@dataclass(frozen=True, eq=False)
class Tap:
    """Its position is offset + direction·notch."""

    changer: Changer
    before: float  # as the net has it
    neutral: float
    least: float
    most: float
    move_cost: float = 0.0
    bands: tuple[Band, ...] = ()  # of the controllers that it follows
    is_whole: bool = True  # all are, but under a continuous controller
    offset: float = 0.0
    direction: float = 1.0

    def notch_at(self, position: float) -> float:
        return (position - self.offset) * self.direction


@dataclass(frozen=True, eq=False)
class Taps:
    """Arrays are by tap, unless they say otherwise."""

    gangs: tuple[tuple[Tap, ...], ...] = ()

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def members(self) -> tuple[Tap, ...]:
        return tuple(tap for gang in self.gangs for tap in gang)

    @property
    def changers(self) -> list[Changer]:
        return [tap.changer for tap in self.members]

    @property
    def places(self) -> list[Place]:
        return [tap.changer.place for tap in self.members]

    @cached_property
    def gang(self) -> Ints:
        return np.repeat(np.arange(len(self.gangs)), [len(gang) for gang in self.gangs]).astype(np.int64)

    @cached_property
    def offset(self) -> Floats:
        return np.array([tap.offset for tap in self.members])

    @cached_property
    def direction(self) -> Floats:
        return np.array([tap.direction for tap in self.members])

    @cached_property
    def before(self) -> Floats:
        return np.array([tap.before for tap in self.members])

    @cached_property
    def move_cost(self) -> Floats:
        return np.array([tap.move_cost for tap in self.members])

    @cached_property
    def is_whole(self) -> Bools:
        """By gang."""
        return np.array([gang[0].is_whole for gang in self.gangs], bool)

    @cached_property
    def notch_range(self) -> Floats:
        """2 × gang: what any of its members can reach."""
        return np.array([(ends.min(), ends.max()) for ends in map(ends_of, self.gangs)]).reshape(-1, 2).T

    def reach_on(self, circuit: Circuit) -> Floats:
        """2 × gang: what all of its members that are in service can reach."""
        live = ([tap for tap in gang if tap.changer.is_live(circuit)] or gang for gang in self.gangs)
        return np.array(list(map(reach_of, live))).T

    def is_live(self, circuit: Circuit) -> Bools:
        return np.array([changer.is_live(circuit) for changer in self.changers], bool)

    @cached_property
    def first_notch(self) -> Floats:
        """By gang: the one that is nearest to the net as it stands."""
        stated = np.array([gang[0].before for gang in self.gangs])
        return np.clip(
            np.where(self.is_whole, stated.round(), stated), *np.reshape([*map(reach_of, self.gangs)], (-1, 2)).T
        )

    def positions(self, notch: Floats) -> Floats:
        return self.offset + self.direction * notch[..., self.gang]

    def phase_shifters(self) -> "Taps":
        """Those that the DC model can move: one to a transformer, and none that follows a voltage."""
        gangs: list[tuple[Tap, ...]] = []
        for gang in self.gangs:
            is_second = {tap.changer.place[:2] for tap in gang} & {tap.changer.place[:2] for tap in chain(*gangs)}
            gangs += [gang] * (not is_second and all(tap.changer.shifts_phase and not tap.bands for tap in gang))
        return Taps(tuple(gangs))


def ends_of(gang: Sequence[Tap]) -> Floats:
    """member × (least, greatest), in notches."""
    return np.sort([[tap.notch_at(tap.least), tap.notch_at(tap.most)] for tap in gang])


def reach_of(gang: Sequence[Tap]) -> tuple[float, float]:
    """What all of them can reach."""
    ends = ends_of(gang)
    return float(ends[:, 0].max()), float(ends[:, 1].min())
