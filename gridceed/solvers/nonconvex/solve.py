"""From the smoothed optimum to a plan that keeps the zones, the true curves, and what is exclusive.

| the network | the curves | then |
|---|---|---|
| linear | convex between zones and knots | HiGHS chooses, and proves its choice |
| linear | with valve points, or concave | its choice is a start for the search of `picking` |
| not linear | any | likewise, with the choice made on the linear network that stands for it |
"""

from dataclasses import replace

from gridceed.base import deadline
from gridceed.base.errors import InfeasibleError, InputError
from gridceed.formulation.build import formulate
from gridceed.formulation.plan import Plan
from gridceed.formulation.stand_in import on_linear_network
from gridceed.solvers.nonconvex.binaries import choose, keep
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.nonconvex.valve_points import blocked_by_zones, pick_globally
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.relaxed import made_exclusive
from gridceed.solvers.settings import SolverSettings

AS_GOOD = 1e-7  # of the objective: directions that cost no more than this need no search
CHOICE_SHARE = 0.85  # of the time limit, where HiGHS's choice is the answer
START_SHARE = 0.4  # and where it is only a start
LOSS_ROUNDS = 3


def solve_nonconvex(
    relaxed: Plan, envelopes: Envelopes, settings: SolverSettings, committed: Plan | None = None
) -> Plan:
    """`committed` has the stretches and the directions that a commitment was made with."""
    f, stretches, is_nonconvex = relaxed.formulation, Stretches(envelopes), envelopes.nonconvex.any()
    is_proof = not f.terms and stretches.are_convex
    chosen = committed and keep(f, envelopes, committed, relaxed)
    if chosen and is_proof:
        return chosen
    smoothed = made_exclusive(relaxed, envelopes)
    best, bound = _best_of(chosen, None if is_nonconvex else smoothed), None

    directions_cost = smoothed is None or smoothed.value - relaxed.value > AS_GOOD * abs(relaxed.value)
    has_stretches = len(stretches) > 0 and (is_proof or f.steps > 1)  # in one step, the global solver is at home
    if (directions_cost or has_stretches) and not chosen:
        if smoothed and is_nonconvex and settings.budget.time_limit is not None:  # in case HiGHS has none by then
            best = keep(f, envelopes, smoothed, relaxed)
        with deadline.improving(best is not None):
            with deadline.share(CHOICE_SHARE if is_proof else START_SHARE):
                choice = _choice(relaxed, settings, relaxed)
            if choice is None and best is None and not f.terms:
                raise Unexplained
            bound = None if choice is None or f.terms else choice.lower_bound
            chosen = _kept(relaxed, envelopes, settings, choice)
            best = _best_of(chosen, best)

    around = chosen or smoothed
    if around and is_nonconvex and not (chosen and is_proof):
        with deadline.improving(best is not None):
            best = _best_of(best, pick_globally(around, envelopes, settings))
    if best is None:
        raise blocked_by_zones(f) if smoothed else Unexplained
    return replace(best, lower_bound=bound)


def _choice(relaxed: Plan, settings: SolverSettings, losses_at: Plan) -> Plan | None:
    f = relaxed.formulation
    gap = Gap.of_choices(settings.gap_pct, f.horizon.steps[0], settings.budget.time_limit is not None)
    if not f.terms:
        return choose(f, gap, settings.show_gap)
    try:
        return choose(formulate(on_linear_network(f.horizon, losses_at.p)), gap, settings.show_gap)
    except (InputError, InfeasibleError):  # of the stand-in only, such as a branch with no reactance
        return None


def _kept(relaxed: Plan, envelopes: Envelopes, settings: SolverSettings, choice: Plan | None) -> Plan | None:
    """Where the true losses rule a choice out, the next is made with the losses that this one has."""
    f = relaxed.formulation
    for remaining in reversed(range(LOSS_ROUNDS if f.terms else 1)):
        if choice is None:
            break
        if plan := keep(f, envelopes, choice, relaxed):
            return plan
        choice = _choice(relaxed, settings, choice) if remaining else None
    return None


def _best_of(*plans: Plan | None) -> Plan | None:
    return min(filter(None, plans), key=lambda plan: plan.value, default=None)
