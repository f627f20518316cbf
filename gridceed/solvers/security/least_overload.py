"""On a linear network: the least overload is found, and then becomes a limit under which any method may solve."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from gridceed.base import deadline
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation import overload
from gridceed.formulation.core import PASSED, Formulation
from gridceed.formulation.linear import Linear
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
    for limited in _ever_looser(f, f.overload.total):
        try:
            if (solution := solve(limited)) is not None:
                return solution
        except deadline.OutOfTime:
            raise
        except (InfeasibleError, ConvergenceError):
            if not overload.is_limited(limited):
                raise
    return None


def typical_price(f: Formulation) -> float:
    """What a MW of a typical unit adds to the objective."""
    columns = f.columns
    by_unit = np.bincount(columns.owner[columns.is_of_output], (np.abs(f.costs) * columns.scale)[columns.is_of_output])
    typical = by_unit[by_unit > 0].mean() / (f.steps * f.base_mw) if by_unit.any() else 1.0
    return float(f.objective_slope or typical)


def _ever_looser(f: Formulation, total: Linear) -> Iterator[Formulation]:
    """No overload; the least of the relaxation; the least with its choices; and last a price instead of a limit.

    The price comes first too, only to find the rows: the overload alone would leave the outputs free to wander.
    """
    priced, room_mw, tried_mw = f.paying(total * PRICE_FACTOR * typical_price(f)), ROOM * f.base_mw, -np.inf
    envelopes = Envelopes(priced)
    if (plan := LinearApproximation(priced, envelopes).solve_relaxed()) is None:
        return
    is_for_global_solver = f.steps == 1 and bool(envelopes.nonconvex.any())
    if plan[total].sum() <= PASSED * f.base_mw:
        tried_mw, secure = 0.0, overload.limited_to(priced.minimising_as(f), 0.0)
        yield _with_few_rows(secure) if is_for_global_solver else secure

    least = priced.minimising(total, slope=1.0)
    if (plan := _solved(least)) is None:
        return
    if plan.value > tried_mw + room_mw:
        tried_mw = plan.value
        if is_for_global_solver and (fixed := _with_only_excesses(plan, total)):
            yield _with_few_rows(fixed.minimising_as(f))
        limited = overload.limited_to(least.minimising_as(f), tried_mw + room_mw)
        yield _with_few_rows(limited) if is_for_global_solver else limited

    if f.has_integers or f.exclusives or envelopes.nonconvex.any():
        with deadline.share(CHOICE_SHARE):
            plan = choose(least, LEAST_WITH_CHOICES)
        if plan is None:
            return
        if plan.value > tried_mw + room_mw:
            yield overload.limited_to(least.minimising_as(f), plan.value + room_mw)
    yield least.minimising_as(priced)


def _with_only_excesses(least: Plan, total: Linear) -> Formulation | None:
    """With each row's excess fixed, if only one set of them has the least total. The global solver can then take it.

    That is so if an arbitrary mix of them can neither rise nor fall. An output whose limit has a price in the
    least overload is fixed too: it could not leave that limit, and the solver would need huge multipliers to see so.
    """
    assert least.bound_multipliers is not None
    f, outputs = least.formulation, least.formulation.p.index.ravel()
    limited, excesses, room_mw = overload.limited_to(f, least.value), overload.excesses_of(f), ROOM * f.base_mw
    mix = (excesses * np.random.default_rng(0).uniform(1, 2, excesses.shape))[None].sum()
    low, high = (_solved(limited.minimising(sign * mix, slope=1.0)) for sign in (1, -1))
    if low is None or high is None or np.abs(high[excesses] - low[excesses]).max(initial=0) > room_mw:
        return None
    each = low[excesses] + room_mw * (low[excesses] > 0)
    stuck = outputs[np.abs(least.bound_multipliers[outputs]) > ROOM]
    return (
        f.holding(stuck, least.values[stuck])
        .with_bounds(excesses, each, each)
        .with_bounds(total, each.sum() + room_mw, each.sum() + room_mw)
    )


def _with_few_rows(f: Formulation) -> Formulation:
    """The global solver slows down with every row, and most that were found on the way no longer bind."""
    assert f.overload is not None
    may_be_passed = f.matrix.touching(f.columns.among(overload.excesses_of(f).index))
    may_be_passed[f.overload.rows] = False
    return f.with_rows_lazy_again(may_be_passed)


def _solved(f: Formulation) -> Plan | None:
    return LinearApproximation(f, Envelopes(f)).solve_refined()
