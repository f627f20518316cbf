"""The named places of a formulation, in which parts leave what other parts and solvers need to know."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Mask
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import Refusal, Rows
from gridceed.model.network.taps import Taps


class Switches(NamedTuple):
    """step × unit, each 0 or 1. They are constants unless a commitment is being sought."""

    on: Linear
    start: Linear
    stop: Linear


DerivedState = Callable[[Floats, int], Floats]  # from the columns' values and the last step that a window keeps


@dataclass(frozen=True, eq=False)
class State:
    """Variables whose values pass from each step to the next, and so from one window to the next."""

    now: Ints  # step × element
    before: Ints
    lapses: Bools  # step × element: where the next window is handed no value, and so starts free
    drawn_by: Ints  # the units whose outputs use it up
    handed_on: DerivedState | None  # where the outputs allow a value that serves later windows better than the solver's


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


class Screening(NamedTuple):
    """The limits of a `LinearisedRule` that one step passes or comes near to. Amounts are in MW of overload."""

    element: Ints  # its number among the rule's rows
    case: Ints
    limit: Ints  # the same number for the same limit in other cases
    excess: Floats
    tolerance: Floats
    easing: Ints  # by case: 0 if it was solved, and else by how many degrees it was eased in trying

    @property
    def beyond_tolerance(self) -> Floats:
        return np.maximum(self.excess - self.tolerance, 0)

    def without_eased(self) -> "Screening":
        kept = self.easing[self.case] == 0
        return Screening(
            self.element[kept],
            self.case[kept],
            self.limit[kept],
            self.excess[kept],
            self.tolerance[kept],
            np.sign(self.easing),
        )


class LinearisedRule(Protocol):
    """Limits on what follows from a step's setpoints in each of many cases, by no formula that a solver could take."""

    name: str

    def setpoints(self, step: int) -> Ints:
        """Their columns."""

    def sizes(self, step: int) -> Floats:
        """Moves of the setpoints that have about the same effect."""

    def screen(self, step: int, values: Floats, eases: bool) -> Screening:
        """Of all cases, at these values of the columns. With `eases`, a milder case stands for one with no solution."""

    def linearised(self, step: int, values: Floats, screening: Screening, chosen: Bools) -> tuple[Floats, Complexes]:
        """The slopes of the chosen limits' excess: by each setpoint, and as in `DemandSlopes`."""


@dataclass(frozen=True, eq=False)
class Overload:
    """The total by which the rows that hold only if they can are passed. It is minimised before the objective."""

    total: Linear  # by step, in MW
    rows: Ints  # by step: the row that adds it up
    linearised: LinearisedRule | None


class DemandSlopes(NamedTuple):
    """Rows that a load would move directly, and not only through the balance. Its price has their share too."""

    rows: Rows
    by_node: Complexes  # row × node: per MW, and as the imaginary part per Mvar


@dataclass(frozen=True, eq=False)
class Positions:
    """Of the taps and shunts that are planned."""

    taps: Taps
    notch: Linear  # step × gang
    at_end: Linear | None  # under controllers, binaries: step × gang for the least notch, and then for the greatest
    is_live: Bools  # step × tap: whether it is in service, and so stands at its gang's notch
    before: Linear  # by tap
    change: Linear  # step × tap, since the step before
    moved: Linear  # at least the size of that change
    move_rows: Ints  # which say so, or hand the positions on
    hourly_cost: Floats  # by tap, of a notch moved

    @property
    def chosen(self) -> Ints:
        """step × (notch, and then at_end): the columns."""
        return self.notch.index if self.at_end is None else np.hstack([self.notch.index, self.at_end.index])


class Injection(NamedTuple):
    """Active power that enters the network beside the units' outputs."""

    nodes: Ints
    power: Linear  # step × those nodes, in MW
    # If it is what is shed of each fixed load. Q then goes with it, and both vary with the voltage as that load does.
    q_per_p_of_load: Floats | None = None
