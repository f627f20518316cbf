"""The methods that gridceed keeps for its largest problems, on problems that are small enough for an oracle."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from validation.common import forget_solvers

THRESHOLDS = (
    "gridceed.solvers.commitment.relaxation.MANY_ENTRIES",
    "gridceed.solvers.commitment.search.MANY_INTEGERS",
    "gridceed.solvers.programs.screening.MANY_ROWS",
    "gridceed.solvers.programs.terms.MANY_ELEMENTS",
    "gridceed.solvers.programs.ipopt.MANY_VARIABLES",
)


@contextmanager
def as_if_large() -> Iterator[None]:
    with ExitStack() as stack:
        forget_solvers()
        stack.callback(forget_solvers)
        for threshold in THRESHOLDS:
            stack.enter_context(patch(threshold, 1))
        yield
