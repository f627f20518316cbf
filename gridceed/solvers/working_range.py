"""The one loop that widens the units' working ranges, for as long as they hold an output back."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError
from gridceed.formulation.horizon import Horizon
from gridceed.model.system import WIDENING

UNBOUNDED_WIDENING = 1e5  # times the demand
RETRY_WIDENING = 30.0
AT_END = 1e-5  # of the range


class _HasOutputs(Protocol):
    @property
    def p(self) -> Floats: ...


Solved = TypeVar("Solved", bound=_HasOutputs)


def in_wide_enough_range(horizon: Horizon, solve: Callable[[Horizon], Solved]) -> Solved:
    try:
        solution = solve(horizon)
    except InfeasibleError as error:
        if not is_cut(horizon):
            raise
        horizon = horizon.widened(RETRY_WIDENING)
        try:
            solution = solve(horizon)
        except (InfeasibleError, ConvergenceError):
            raise error from None
    while (is_held_back := _held_back(horizon, solution.p)).any():
        if horizon.steps[0].widening > UNBOUNDED_WIDENING:
            names = " and ".join(np.array(horizon.steps[0].units.names)[is_held_back][:2])
            raise InputError(
                f"The objective falls without end as {names} trade ever more power. Give them real limits."
            )
        horizon = horizon.widened(WIDENING)
        solution = solve(horizon)
    return solution


def is_cut(horizon: Horizon) -> bool:
    return bool((horizon.working_range != horizon.stated_range).any())


def _held_back(horizon: Horizon, p: Floats) -> Bools:
    """Whether each unit stands, at some step, on an end of its working range that is no limit of its own."""
    ends = horizon.output_range
    at_end = np.abs(p - ends) <= AT_END * (ends[1] - ends[0])
    return np.asarray((at_end & (horizon.working_range != horizon.stated_range)).any(axis=(0, 1)))
