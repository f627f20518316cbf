"""On a linear network: the least overload is found, and then becomes a limit under which any method may solve."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from gridceed.base import deadline
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.core import PASSED, Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.nonconvex.binaries import choose
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import MOST_NODES, Gap
from gridceed.solvers.programs.linear_program import LinearApproximation

PRICE_FACTOR = 1e3  # a MW of overload is priced at so many of a typical unit's MW
ROOM = 1e-8  # of a typical power, for the solvers' own tolerances
LEAST_WITH_CHOICES = Gap(1e-6, 1e-3, MOST_NODES)
CHOICE_SHARE = 0.4  # of the time limit

Solved = TypeVar("Solved")


def within_least_overload(f: Formulation, solve: Callable[[Formulation], Solved | None]) -> Solved | None:
    """What `solve` gives under the tightest limit on the overload that it can keep."""
    if f.overload is None:
        return solve(f)
    for limited in _ever_looser(f):
        try:
            if (solution := solve(limited)) is not None:
                return solution
        except deadline.OutOfTime:
            raise
        except (InfeasibleError, ConvergenceError):
            if not limited.limits_overload:
                raise
    return None


def typical_price(f: Formulation) -> float:
    """What a MW of a typical unit adds to the objective."""
    columns = f.columns
    by_unit = np.bincount(columns.owner[columns.is_of_output], (np.abs(f.costs) * columns.scale)[columns.is_of_output])
    typical = by_unit[by_unit > 0].mean() / (f.steps * f.base_mw) if by_unit.any() else 1.0
    return float(f.objective_slope or typical)


def _ever_looser(f: Formulation) -> Iterator[Formulation]:
    """The least of the relaxation, which is mostly attained; the least with its choices; and last a price instead.

    The price comes first too, only to find the rows: the overload alone would leave the outputs free to wander.
    """
    assert f.overload is not None
    total = f.overload.total
    priced = f.paying(total * PRICE_FACTOR * typical_price(f))
    plan = LinearApproximation(priced, Envelopes(priced)).solve_relaxed()
    if plan is None:
        return
    tried = -np.inf
    if plan[total].sum() <= PASSED * f.base_mw:
        yield priced.minimising_as(f).with_overload_within(tried := 0.0)

    least = priced.minimising(total, slope=1.0)
    envelopes = Envelopes(least)

    def with_choices() -> Plan | None:
        with deadline.share(CHOICE_SHARE):
            return choose(least, LEAST_WITH_CHOICES)

    has_choices = f.has_integers or f.exclusives or envelopes.nonconvex.any()
    for minimise in (LinearApproximation(least, envelopes).solve_refined, *[with_choices] * bool(has_choices)):
        if (plan := minimise()) is None:
            return
        overload_mw = float(plan[total].sum())
        if overload_mw > tried + PASSED * f.base_mw:
            tried = overload_mw + ROOM * f.base_mw
            yield least.minimising_as(f).with_overload_within(tried)
    yield least.minimising_as(priced)
