"""Which method solves what. docs/architecture.md draws the table.

Work is passed down: a profile is cut into horizons, a horizon is formulated, and a formulation is solved. At each
level, the first method that applies is taken. A method's library is loaded only when it is used.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Generic, TypeVar

from gridceed.base import deadline
from gridceed.base.errors import ConvergenceError, InfeasibleError, warn
from gridceed.formulation import overload
from gridceed.formulation.build import formulate
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.solvers.one_step.as_problem import on_loss_formula, solve_as_problem
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.rolling.sweeps import Sweep, Sweeper
from gridceed.solvers.rolling.totals import solve_by_decomposition
from gridceed.solvers.settings import SolverSettings
from gridceed.solvers.task import Task
from gridceed.solvers.working_range import in_wide_enough_range, is_cut

PLANNING_SHARE = 0.4  # of the time limit, for the plan that a named solver then follows
SWOLLEN = 0.5  # an objective is, if less than this share of it is as the user stated it

Work = TypeVar("Work")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Method(Generic[Work, Outcome]):
    name: str
    takes: type[Work]
    applies: Callable[[Work], bool]
    solve: Callable[[Work], Outcome]


@dataclass(frozen=True)
class Request:
    """A horizon to be solved. `choice` is as in `Task`."""

    horizon: Horizon
    settings: SolverSettings
    choice: Plan | None = None


@cache
def methods() -> tuple[Method[Any, Any], ...]:
    # fmt: off
    return (
        #      name                     takes    applies                                     solve
        Method("step by step",          Sweeper, lambda s: not s.scheduling.is_tied,         Sweeper.step_by_step),
        Method("priced sweeps",         Sweeper, lambda s: s.scheduling.totals_span_windows, solve_by_decomposition),
        Method("windows",               Sweeper, _always,                                    Sweeper.in_windows),

        Method("commitment",            Request, lambda r: r.horizon.commit,                 _commitment),
        Method("working range",         Request, _always,                                    _in_working_range),

        Method("relinearised outages",  Task,    lambda t: t.must_relinearise,               _relinearised),
        Method("least overload",        Task,    lambda t: t.must_find_overload,             _within_least_overload),
        Method("position search",       Task,    lambda t: t.must_search_positions,          _with_positions),
        Method("one-step solver",       Task,    lambda t: t.suits_one_step_solver,          _on_loss_formula),
        Method("expanded losses",       Task,    lambda t: t.suits_expanded_losses,          _on_expanded_losses),
        Method("along a plan",          Task,    lambda t: not t.settings.is_auto,           _along_a_plan),
        Method("continuous program",    Task,    lambda t: t.is_solved_by_relaxation,        _continuous_program),
        Method("mixed-integer program", Task,    lambda t: t.is_mixed_integer_linear,        _mixed_integer_program),
        Method("nonconvex search",      Task,    _always,                                    _nonconvex_search),
    )
    # fmt: on


def method_for(work: Work) -> Method[Work, Any]:
    return next(method for method in methods() if isinstance(work, method.takes) and method.applies(work))


def solve_profile(sweeper: Sweeper) -> Sweep:
    sweep: Sweep = method_for(sweeper).solve(sweeper)
    return sweep


def solve(horizon: Horizon, settings: SolverSettings) -> Plan:
    """The plan of a horizon within the time limit, with its bound; or an error that names the cause."""
    with deadline.limited(settings.budget.time_limit):
        try:
            plan = _within_gap_of_stated_objective(solve_unexplained(horizon, settings), horizon, settings)
        except (InfeasibleError, ConvergenceError) as error:
            if horizon.commit:  # it has explained which of its stages failed
                raise
            from gridceed.solvers.infeasibility import explained

            raise explained(horizon, settings, error) from None
        plan = plan if horizon.commit else _with_bound(plan, settings)
    return _with_loss_error(plan)


def solve_task(task: Task) -> Plan:
    """Of a formulation that is known to have a plan. It seeks no bound, and explains no failure."""
    with deadline.limited(task.settings.budget.time_limit):
        return _with_loss_error(_solved(task))


def _with_loss_error(plan: Plan) -> Plan:
    if loss_error := plan.formulation.network.loss_error(plan.values):
        warn(loss_error)
    return replace(plan, misjudges_losses=True) if loss_error else plan


def _within_gap_of_stated_objective(plan: Plan, horizon: Horizon, settings: SolverSettings) -> Plan:
    """A shortage that is the last resort swells the objective, and with it the gap at which a search has stopped."""
    if horizon.weights[0].shortage == 1 or not (horizon.commit or plan.lower_bound is not None):
        return plan
    f = plan.formulation
    surcharge = float(((horizon.shortage_weights - 1) * plan[f.shortage_cost]).sum())
    share = abs(plan.value - surcharge) / max(abs(plan.value), surcharge, 1e-300)
    if share > SWOLLEN or not surcharge:
        return plan
    wanted_pct = 100 * Gap.of_commitment(settings.gap_pct, horizon.steps[0]).wanted
    with deadline.improving(), suppress(InfeasibleError, ConvergenceError):
        closer = solve_unexplained(horizon, replace(settings, gap_pct=wanted_pct * share, explains=False))
        plan = min(closer, plan, key=lambda each: each.value)
    return plan


def solve_unexplained(horizon: Horizon, settings: SolverSettings, choice: Plan | None = None) -> Plan:
    return _solved(Request(horizon, settings, choice))


def _solved(work: Request | Task) -> Plan:
    plan: Plan = method_for(work).solve(work)
    return plan


def _with_bound(plan: Plan, settings: SolverSettings) -> Plan:
    """The one-step solver brings its own. After a program, the steps are priced apart, or the AC network is relaxed."""
    f = plan.formulation
    if not overload.keeps_bounds_valid(f):
        return replace(plan, lower_bound=None)
    if f.network.has_voltages:
        if not settings.bound or deadline.is_over() or f.positions is not None:  # no relaxation covers positions
            return plan
        from gridceed.solvers.bound.ac_bound import with_ac_bound

        return with_ac_bound(plan, settings)
    if plan.relaxed is None:
        return plan
    from gridceed.solvers.bound.lagrangian import with_lagrangian_bound

    return with_lagrangian_bound(plan)


def _always(work: object) -> bool:
    return True


def _commitment(request: Request) -> Plan:
    from gridceed.solvers.commitment.commit import solve_committed

    return solve_committed(request.horizon, request.settings, solve_unexplained)


def _in_working_range(request: Request) -> Plan:
    def solve_as_it_is(horizon: Horizon) -> Plan:
        f = formulate(horizon)
        for step in range(f.steps if f.network.has_voltages else 0):  # Ipopt would take long to give up
            f.network.check_demand(step)
        return _solved(Task(f, request.settings, request.choice))

    if request.settings.is_auto or not is_cut(request.horizon):
        return in_wide_enough_range(request.horizon, solve_as_it_is)
    with deadline.share(PLANNING_SHARE):  # a search that does not settle cannot tell whether the range holds it back
        planned = solve_unexplained(request.horizon, SolverSettings.quick(), request.choice)
    return solve_as_it_is(planned.formulation.horizon)


def _within_least_overload(task: Task) -> Plan:
    from gridceed.solvers.security.least_overload import within_least_overload

    plan = within_least_overload(task.f, lambda f: _solved(Task(f, task.settings, task.choice)))
    if plan is None:
        raise Unexplained
    return plan


def _relinearised(task: Task) -> Plan:
    from gridceed.solvers.security.on_ac_network import solve_relinearised

    return solve_relinearised(task, _solved)


def _with_positions(task: Task) -> Plan:
    from gridceed.solvers.positions.on_ac_network import solve_with_positions

    return solve_with_positions(task, _solved)


def _on_loss_formula(task: Task) -> Plan:
    return solve_as_problem(task.f, task.settings, on_loss_formula) or _with_its_new_rows(task)


def _on_expanded_losses(task: Task) -> Plan:
    from gridceed.solvers.one_step.expanded_losses import on_expanded_losses

    return solve_as_problem(task.f, task.settings, on_expanded_losses) or _with_its_new_rows(task)


def _with_its_new_rows(task: Task) -> Plan:
    """A lazy row has made it more than one step's outputs, so the method is chosen again."""
    return _solved(Task(task.f, task.settings, task.choice))


def _along_a_plan(task: Task) -> Plan:
    from gridceed.solvers.along_a_plan import follow, needs_no_search

    planned = task.relaxed
    if not needs_no_search(planned, task.envelopes):
        with deadline.share(PLANNING_SHARE):
            planned = _solved(task.with_settings(task.settings.for_planning()))
    return replace(
        follow(planned, task.envelopes, task.settings), lower_bound=planned.lower_bound, relaxed=task.relaxed
    )


def _continuous_program(task: Task) -> Plan:
    return replace(task.relaxed, relaxed=task.relaxed)


def _mixed_integer_program(task: Task) -> Plan:
    from gridceed.solvers.nonconvex.candidates import solve_by_binaries

    return replace(solve_by_binaries(task), relaxed=task.relaxed)


def _nonconvex_search(task: Task) -> Plan:
    from gridceed.solvers.nonconvex.candidates import solve_by_search

    return replace(solve_by_search(task), relaxed=task.relaxed)
