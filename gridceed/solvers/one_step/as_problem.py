"""A formulation that is nothing but one step's outputs, by the global solver or the one that the user named."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.one_step.restriction import is_one_problem, restrict
from gridceed.solvers.settings import SolverSettings

OneStepMethod = Callable[[Formulation, SolverSettings], Plan]


def solve_as_problem(f: Formulation, settings: SolverSettings, method: OneStepMethod) -> Plan | None:
    """None if a lazy row is one that no Problem can hold. `f` keeps the rows that were found."""

    def solve(by: SolverSettings) -> Plan | None:
        if not is_one_problem(f, keeps_equalities=settings.is_auto):
            return None
        plan = method(f, by)
        return replace(plan, values=f.with_terms_evaluated(plan.values))

    try:
        if not f.lazy_rules:
            return method(f, settings)
        if not settings.is_auto or f.overload:  # so that a long search need not run again for each row that is found
            with suppress(ConvergenceError):
                with_lazy_rows(f, lambda _: solve(SolverSettings.quick()))
        return with_lazy_rows(f, lambda _: solve(settings))
    except InfeasibleError as error:
        if error.blamed or not _has_unnamed_limits(f):
            raise
        raise Unexplained(str(error)) from None


def on_loss_formula(f: Formulation, settings: SolverSettings) -> Plan:
    restriction = restrict(f, 0, f.network.balance(0))
    return restriction.plan(f, settings.run(restriction.problem, bound=settings.cheap_bound))


def _has_unnamed_limits(f: Formulation) -> bool:
    """Such rows may have become the outputs' ranges, which a Problem's errors put down to units and their ramps."""
    of_ramps = [limit.rows for limit in f.change_limits]
    return any(rows.refusal and rows.subject is None and len(rows.index) and rows not in of_ramps for rows in f.rows)
