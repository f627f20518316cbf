"""Choosing and combining the solvers for one horizon."""

from dataclasses import replace

import numpy as np

from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.model.errors import ConvergenceError, InfeasibleError, InputError, warn
from gridceed.model.system import WIDENING
from gridceed.solvers.interface import Unexplained
from gridceed.solvers.restriction import has_equalities, is_one_problem, restrict
from gridceed.solvers.search import Search
from gridceed.solvers.shapes import Shapes

UNBOUNDED_WIDENING = 1e5  # times the demand
RETRY_WIDENING = 30.0


def solve(horizon: Horizon, search: Search, kept: int | None = None) -> Plan:
    """The plan of a horizon, or an error that names the cause. The bound is on the first `kept` steps."""
    try:
        plan = solve_unexplained(horizon, search)
    except (InfeasibleError, ConvergenceError) as error:
        from gridceed.solvers.infeasibility import explained

        raise explained(horizon, search, error) from None
    return with_bound(plan, search, len(horizon) if kept is None else kept)


def solve_unexplained(horizon: Horizon, search: Search) -> Plan:
    """Within the working ranges, which are widened for as long as they hold an output back."""
    if not search.is_exact and _is_cut(horizon):  # a search that does not settle cannot tell
        horizon = solve_unexplained(horizon, Search.quick()).formulation.horizon
        return _optimise(formulate(horizon), search)
    try:
        plan = _optimise(formulate(horizon), search)
    except InfeasibleError as error:
        if not _is_cut(horizon):
            raise
        try:
            plan = _optimise(formulate(horizon.widened(RETRY_WIDENING)), search)
        except (InfeasibleError, ConvergenceError):
            raise error from None
    while (cut := held_back(plan)).any():
        horizon = plan.formulation.horizon
        if horizon.steps[0].widening > UNBOUNDED_WIDENING:
            names = " and ".join(np.array(plan.formulation.units.names)[cut][:2])
            raise InputError(
                f"The objective falls without end as {names} trade ever more power. Give them real limits."
            )
        plan = _optimise(formulate(horizon.widened(WIDENING)), search)
    return plan


def with_bound(plan: Plan, search: Search, kept: int) -> Plan:
    f = plan.formulation
    if not f.network.is_exact:
        if not search.bound:
            return plan
        from gridceed.solvers.bound import with_ac_bound

        return with_ac_bound(plan, search, kept)
    if plan.relaxed is not None and kept:
        from gridceed.solvers.lagrangian import lagrangian_bound

        whole = plan.lower_bound if kept == f.steps and not f.horizon.carried else None
        bounds = [bound for bound in (whole, lagrangian_bound(plan, kept)) if bound is not None]
        plan = replace(plan, lower_bound=max(bounds, default=None))
    doubt = f.network.doubt(plan.values)
    if doubt:
        warn(doubt)
    return replace(plan, doubted=True) if doubt else plan


def _optimise(f: Formulation, search: Search) -> Plan:
    if not f.network.is_exact:
        for step in range(f.steps):
            f.network.check_demand(step)
    if is_one_problem(f) and (search.is_exact or not has_equalities(f)):
        if f.network.is_exact and not (f.network.has_limits and search.is_exact and Shapes(f).is_convex):
            return _as_one_problem(f, search)
        if not f.network.is_exact and not f.network.has_limits:
            from gridceed.solvers.expansion import Expansion

            return Expansion(f).solve(search)
    return _from_smoothed(f, search)


def _as_one_problem(f: Formulation, search: Search) -> Plan:
    if f.watches and not search.is_exact:  # so that the named solver need not run again for each row that is found
        _as_one_problem(f, Search.quick())
    while True:
        restriction = restrict(f, 0, f.network.balance(0))
        plan = restriction.plan(f, search.run(restriction.problem, bound=search.cheap_bound))
        if not f.add_violated_rows(plan.values):
            return plan


def _from_smoothed(f: Formulation, search: Search) -> Plan:
    from gridceed.solvers.smooth import solve_smoothed

    shapes = Shapes(f)
    smoothed = solve_smoothed(f, shapes)
    if smoothed is None:
        raise Unexplained
    if search.is_exact and not shapes.rough.any():
        return smoothed
    from gridceed.solvers.picking import follow, pick_globally

    plan = smoothed
    if shapes.rough.any() and (search.is_exact or f.steps > 1):
        plan = pick_globally(smoothed, shapes, search if search.is_exact else Search(effort=search.effort / 10))
    if not search.is_exact:
        plan = follow(plan, shapes, search)
    return replace(plan, relaxed=smoothed.relaxed, lower_bound=smoothed.lower_bound)


def _is_cut(horizon: Horizon) -> bool:
    return bool((horizon.working_range != horizon.stated_range).any())


def held_back(plan: Plan) -> np.ndarray:
    """Whether each unit stands, at some step, on an end of its working range that is no limit of its own."""
    horizon = plan.formulation.horizon
    working = horizon.working_range
    at_end = np.abs(plan.p - working) <= 1e-5 * (working[1] - working[0])
    return (at_end & (working != horizon.stated_range)).any(axis=(0, 1))
