"""The named places of a formulation, in which parts leave what other parts and solvers need to know."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gridceed.base.arrays import Bools, Floats, Ints, Mask
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import Refusal, Rows


class Switches(NamedTuple):
    """step × unit, each 0 or 1. They are constants unless a commitment is being sought."""

    on: Linear
    start: Linear
    stop: Linear


@dataclass(frozen=True, eq=False)
class State:
    """Variables whose values pass from each step to the next, and so from one window to the next."""

    now: Ints  # step × element
    before: Ints
    lapses: Bools  # step × element: where the next window is handed no value, and so starts free
    drawn_by: Ints  # the units whose outputs use it up


DerivedState = Callable[[Floats, int], Floats]  # from the columns' values and the last step that a window keeps


class Carried(NamedTuple):
    """A state as the window before left it. Its range and price there let the windows' bounds add up to a valid one."""

    value: Floats
    lower: Floats
    upper: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Total:
    """A limit on the sum of an hourly amount over a whole schedule."""

    name: str
    subject: str
    hourly: Linear
    lower: float
    upper: float
    refusal: Refusal

    @property
    def key(self) -> tuple[str, str]:
        return self.name, self.subject


@dataclass(frozen=True, eq=False)
class ChangeLimit:
    """Rows that limit how far each output moves from the step before. Arrays are step × unit, or infinite."""

    rows: Rows
    rise: Floats
    fall: Floats


@dataclass(frozen=True, eq=False)
class ReachLimit:
    """A unit's output and reserve together stay within `most`, which is step × unit."""

    name: str
    most: Linear
    where: Mask = True
    adds_up: Mask = False  # as for a row
    is_implied_for_output: bool = False  # by the part's own rows, so that only the reserve needs one


class Injection(NamedTuple):
    """Active power that enters the network beside the units' outputs."""

    nodes: Ints
    power: Linear  # step × those nodes, in MW
