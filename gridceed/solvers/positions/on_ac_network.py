"""Any method, with the positions chosen for it.

They are chosen on the curves' envelopes. Where a method then picks among valve points, zones or fuels, they are chosen
once more, on the pieces that it has picked.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gridceed.base import deadline
from gridceed.base.errors import InfeasibleError
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import locate
from gridceed.solvers.nonconvex.binaries import keep
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.positions.aims import Rungs
from gridceed.solvers.positions.search import Positioned, best_positions
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from gridceed.solvers.task import Task

POSITIONS_SHARE, PICK_SHARE = 0.4, 0.7  # of the time that is left, where outputs are picked too


def solve_with_positions(task: Task, solve: Callable[[Task], Plan]) -> Plan:
    is_nonconvex = bool(task.envelopes.nonconvex.any())
    with deadline.share(POSITIONS_SHARE if is_nonconvex or not task.settings.is_auto else 1.0):
        found = positions_on_envelopes(task.f, task.envelopes)
    if found is None:
        raise Unexplained
    if not is_nonconvex:
        return solve(task.from_relaxed(found.plan))
    try:
        with deadline.share(PICK_SHARE):
            picked = solve(task.from_relaxed(found.plan))
    except InfeasibleError:  # other positions may leave room outside the zones
        loose = task.f.with_integers_relaxed(Rungs(task.f).positions.chosen)
        if plan := _on_pieces_of(solve(Task(loose, task.settings, task.choice)), task):
            return plan
        raise
    if task.settings.is_auto or task.settings.polish:
        with deadline.improving():
            if (plan := _on_pieces_of(picked, task)) and plan.value < picked.value:
                return plan
    return picked


def positions_on_envelopes(f: Formulation, envelopes: Envelopes) -> Positioned | None:
    return best_positions(
        f, lambda each: NonlinearProgram(each, envelopes.smoothed, each.columns.lower, each.columns.upper)
    )


def _on_pieces_of(picked: Plan, task: Task) -> Plan | None:
    f, envelopes = task.f, task.envelopes
    held = partial(envelopes.held, chosen=locate(envelopes.pieces, picked.p.ravel()), which=envelopes.nonconvex)
    found = best_positions(f, lambda each: NonlinearProgram(each, *held(each)), picked.values_for(f))
    if found is None:
        return None
    at_positions = Rungs(f).held(f, found.rung)
    plan = keep(at_positions, Stretches(Envelopes(at_positions)), found.plan)
    if plan is None or picked.moved_mw is None:
        return plan
    moved_mw = picked.moved_mw + float(abs(plan.p - picked.p).max())
    return replace(plan, evaluations=picked.evaluations, history=picked.history, moved_mw=moved_mw)
