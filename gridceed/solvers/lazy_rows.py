"""The one loop that adds rows once a solution passes them. Every solver goes through it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation


class _HasValues(Protocol):
    @property
    def values(self) -> Floats: ...


Solved = TypeVar("Solved", bound=_HasValues)


def with_lazy_rows(f: Formulation, solve: Callable[[Solved | None], Solved | None]) -> Solved | None:
    """A solution that passes none of them, or None. `solve` is given the last one that did, to start from.

    The rows are added to `f` itself, so a caller that holds a plan of it passes a copy.
    """
    solution = solve(None)
    while solution is not None and f.add_violated_rows(solution.values):
        solution = solve(solution)
    return solution
