"""Choosing and combining the solvers for one horizon."""

from dataclasses import replace

import numpy as np

from gridceed.base import deadline
from gridceed.base.errors import ConvergenceError, InfeasibleError, InputError, warn
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.model.system import WIDENING
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import Unexplained, is_proven
from gridceed.solvers.one_step.restriction import has_equalities, is_one_problem, limits_a_jump, restrict
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.settings import SolverSettings

UNBOUNDED_WIDENING = 1e5  # times the demand
RETRY_WIDENING = 30.0
PLANNING_SHARE = 0.4  # of the time limit, for the horizon's plan that a named solver then follows


def solve(horizon: Horizon, settings: SolverSettings, kept: int | None = None) -> Plan:
    """The plan of a horizon in the time limit, or an error that names the cause. The bound is on `kept` steps."""
    with deadline.limited(settings.budget.time_limit):
        try:
            plan = solve_unexplained(horizon, settings)
        except (InfeasibleError, ConvergenceError) as error:
            from gridceed.solvers.infeasibility import explained

            raise explained(horizon, settings, error) from None
        return with_bound(plan, settings, len(horizon) if kept is None else kept)


def solve_unexplained(horizon: Horizon, settings: SolverSettings, choice: Plan | None = None) -> Plan:
    """Within the working ranges, which are widened for as long as they hold an output back.

    `choice` has the stretches and the directions that a commitment was made with.
    """
    if not settings.is_auto and _is_cut(horizon):  # a search that does not settle cannot tell
        with deadline.share(PLANNING_SHARE):
            horizon = solve_unexplained(horizon, SolverSettings.quick(), choice).formulation.horizon
        return _optimise(formulate(horizon), settings, choice)
    try:
        plan = _optimise(formulate(horizon), settings, choice)
    except InfeasibleError as error:
        if not _is_cut(horizon):
            raise
        try:
            plan = _optimise(formulate(horizon.widened(RETRY_WIDENING)), settings, choice)
        except (InfeasibleError, ConvergenceError):
            raise error from None
    while (cut := held_back(plan)).any():
        horizon = plan.formulation.horizon
        if horizon.steps[0].widening > UNBOUNDED_WIDENING:
            names = " and ".join(np.array(plan.formulation.units.names)[cut][:2])
            raise InputError(
                f"The objective falls without end as {names} trade ever more power. Give them real limits."
            )
        plan = _optimise(formulate(horizon.widened(WIDENING)), settings, choice)
    return plan


def with_bound(plan: Plan, settings: SolverSettings, kept: int) -> Plan:
    """The bound is on the first `kept` steps."""
    f = plan.formulation
    if f.network.has_voltages:
        if not (settings.bound and kept) or deadline.is_over():
            return plan
        from gridceed.solvers.bound import with_ac_bound

        return with_ac_bound(plan, settings, kept)
    is_whole = kept == f.steps and not f.horizon.carried
    if plan.relaxed is not None and kept and not (is_whole and is_proven(plan.value, plan.lower_bound)):
        from gridceed.solvers.bound.lagrangian import lagrangian_bound

        known = plan.lower_bound if is_whole else None
        bounds = [known, lagrangian_bound(plan, kept, is_whole)]
        plan = replace(plan, lower_bound=max((bound for bound in bounds if bound is not None), default=None))
    doubt = f.network.loss_error(plan.values)
    if doubt:
        warn(doubt)
    return replace(plan, misjudges_losses=True) if doubt else plan


def _optimise(f: Formulation, settings: SolverSettings, choice: Plan | None) -> Plan:
    if f.network.has_voltages:
        for step in range(f.steps):
            f.network.check_demand(step)
    if is_one_problem(f) and (settings.is_auto or not has_equalities(f)):
        if not f.network.has_voltages and not (settings.is_auto and _is_better_as_program(f)):
            return _as_one_problem(f, settings)
        if f.network.has_voltages and not f.network.has_limits:
            from gridceed.solvers.one_step.expanded_losses import ExpandedLosses

            return ExpandedLosses(f).solve(settings)
    return _from_smoothed(f, settings, choice)


def _is_better_as_program(f: Formulation) -> bool:
    """Than by the global solver: a convex one has many rows to find, and HiGHS tells both sides of a jump apart."""
    if limits_a_jump(f) and not f.terms:
        return Stretches(Envelopes(f)).are_convex
    return f.network.has_limits and Envelopes(f).is_convex


def _as_one_problem(f: Formulation, settings: SolverSettings) -> Plan:
    if f.watches and not settings.is_auto:  # so that the named solver need not run again for each row that is found
        _as_one_problem(f, SolverSettings.quick())
    while True:
        restriction = restrict(f, 0, f.network.balance(0))
        plan = restriction.plan(f, settings.run(restriction.problem, bound=settings.cheap_bound))
        if not f.add_violated_rows(plan.values):
            return plan


def _from_smoothed(f: Formulation, settings: SolverSettings, choice: Plan | None) -> Plan:
    from gridceed.solvers.programs.relaxed import clashes, solve_relaxed

    envelopes = Envelopes(f)
    plan = relaxed = solve_relaxed(f, envelopes)
    if plan is None:
        raise Unexplained
    is_nonconvex = envelopes.nonconvex.any() and (
        settings.is_auto or f.steps > 1
    )  # in one step, a named solver picks alone
    if is_nonconvex or any(clashes(plan, pair).any() for pair in f.exclusives):
        from gridceed.solvers.nonconvex.solve import solve_nonconvex

        planning = SolverSettings(effort=settings.effort / 10, gap_pct=settings.gap_pct)
        with deadline.share(1.0 if settings.is_auto else PLANNING_SHARE):
            plan = solve_nonconvex(plan, envelopes, settings if settings.is_auto else planning, choice)
    if not settings.is_auto:
        from gridceed.solvers.nonconvex.valve_points import follow

        plan = replace(follow(plan, envelopes, settings), lower_bound=plan.lower_bound)
    return replace(plan, relaxed=relaxed)


def _is_cut(horizon: Horizon) -> bool:
    return bool((horizon.working_range != horizon.stated_range).any())


def held_back(plan: Plan) -> np.ndarray:
    """Whether each unit stands, at some step, on an end of its working range that is no limit of its own."""
    horizon, ends = plan.formulation.horizon, plan.formulation.output_range
    at_end = np.abs(plan.p - ends) <= 1e-5 * (ends[1] - ends[0])
    return (at_end & (horizon.working_range != horizon.stated_range)).any(axis=(0, 1))
