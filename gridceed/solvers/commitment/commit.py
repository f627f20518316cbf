"""Unit commitment: HiGHS switches the units on a linear network, and the chosen solver dispatches those that run.

Where the formulation is not linear, each step of the commitment is tried alone on the true one. A step that cannot run
gives a cut, which is a row of the next commitment. What the steps do not show alone is mended last, for all steps.
An overload that is left after outages gives cuts too, for as long as further starts lower it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gridceed.base import deadline
from gridceed.base.arrays import Bools
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation import overload
from gridceed.formulation.build import formulate, formulate_switching
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.formulation.switching import decided
from gridceed.solvers.commitment.further_starts import start_cuts
from gridceed.solvers.commitment.network_cuts import StepTrials, nearest_that_runs
from gridceed.solvers.commitment.program import ByGroup, Commitment, CommitmentProgram, with_losses
from gridceed.solvers.infeasibility import explained
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.settings import SolverSettings
from gridceed.solvers.working_range import in_wide_enough_range

MOST_COMMITMENTS = 10
MOST_FURTHER_STARTS = 3
WORTH_A_START = 0.05  # of the overload
ONLY_SHARE = 0.9  # of the time limit, for the commitment where only its dispatch follows
FIRST_SHARE = 0.4  # for the first one where more may follow, or a named solver
LATER_SHARE = 0.3  # of what is left, for each further one

Dispatcher = Callable[[Horizon, SolverSettings, Plan], Plan]  # of the units that run, given the commitment's own plan


def solve_committed(horizon: Horizon, settings: SolverSettings, dispatch: Dispatcher) -> Plan:
    """The dispatch of the best commitment."""
    first = _first_solution(horizon, settings)
    free = replace(first.program.horizon, steps=horizon.steps)  # the dispatch widens the ranges for itself
    if not first.program.is_linear:
        return replace(_with_further_starts(free, first, settings, dispatch), lower_bound=None)
    on, choice = first.by_unit()
    try:
        plan = _dispatched(decided(free, on), settings, choice, dispatch)
    except deadline.OutOfTime:  # the commitment's own outputs will do
        f = formulate(decided(free, on))
        plan = Plan(f, f.values_at(choice.p, choice.values_for(f)))
    has_bound = horizon.is_whole and overload.keeps_bounds_valid(choice.formulation)
    return replace(plan, lower_bound=choice.lower_bound if has_bound else None)


def _first_solution(horizon: Horizon, settings: SolverSettings) -> ByGroup:
    as_given = formulate_switching(horizon)

    def solve(widened: Horizon) -> ByGroup:
        true = as_given if widened is horizon else formulate_switching(widened)
        solution = CommitmentProgram(true, settings).solve()
        if solution is None:
            raise Unexplained
        return solution

    try:
        with deadline.share(ONLY_SHARE if settings.is_auto and not as_given.terms else FIRST_SHARE):
            return in_wide_enough_range(horizon, solve)
    except Unexplained as error:
        raise explained(with_losses(as_given), settings, error) from None


def _with_further_starts(free: Horizon, first: ByGroup, settings: SolverSettings, dispatch: Dispatcher) -> Plan:
    on, plan = _on_true_network(free, first, settings, dispatch)
    with deadline.improving(), suppress(InfeasibleError, ConvergenceError):
        for _ in range(MOST_FURTHER_STARTS):
            if not (cuts := start_cuts(free, on, plan)):
                break
            with deadline.share(LATER_SHARE):
                further = first.program.solve_again(on, cuts)
            if further is None:
                break
            more_on, relieved = _on_true_network(free, further, replace(settings, explains=False), dispatch)
            if overload.left_in(relieved).sum() > (1 - WORTH_A_START) * overload.left_in(plan).sum():
                break
            on, plan = more_on, relieved
    return plan


def _on_true_network(
    free: Horizon, first: ByGroup, settings: SolverSettings, dispatch: Dispatcher
) -> tuple[Bools, Plan]:
    (on, choice), runs_step_by_step = _with_cuts(free, first)
    if runs_step_by_step:
        with suppress(InfeasibleError, ConvergenceError):
            return on, _dispatched(decided(free, on), replace(settings, explains=False), choice, dispatch)
    on = nearest_that_runs(free, on, settings)
    return on, _dispatched(decided(free, on), settings, choice, dispatch)


def _with_cuts(free: Horizon, first: ByGroup) -> tuple[Commitment, bool]:
    """The last commitment, and whether no step of it is known to fail on its own."""
    commitment, trials, runs_step_by_step = first.by_unit(), StepTrials(free), True
    with deadline.improving():
        for remaining in reversed(range(MOST_COMMITMENTS)):
            cuts = trials.cuts(commitment.on, commitment.plan)
            runs_step_by_step = not cuts
            if not cuts or not remaining:
                break
            with deadline.share(LATER_SHARE):
                better = first.program.solve_again(commitment.on, cuts)
            if better is None:
                break
            commitment, runs_step_by_step = better.by_unit(), True
    return commitment, runs_step_by_step


def _dispatched(horizon: Horizon, settings: SolverSettings, choice: Plan, dispatch: Dispatcher) -> Plan:
    settings = replace(settings, bound=False, cheap_bound=False)
    try:
        return dispatch(horizon, settings, choice)
    except deadline.OutOfTime:
        raise
    except (InfeasibleError, ConvergenceError) as error:
        raise explained(horizon, settings, error) from None
