"""Any method, under limits that must be linearised again and again.

The relaxation is secured first. If outputs are still to be picked, by a search or a named solver, that is done once,
under the relaxation's cuts. The pick is then secured in turn, with its choices kept.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridceed.base import deadline
from gridceed.base.errors import warn
from gridceed.formulation import overload
from gridceed.formulation.plan import Plan
from gridceed.solvers.along_a_plan import nearest_to
from gridceed.solvers.nonconvex.binaries import keep
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.relaxed import solve_relaxed
from gridceed.solvers.security.relinearising import Relinearisation
from gridceed.solvers.task import Task

RELAXATION_SHARE, PICK_SHARE = 0.3, 0.7  # of the time that is left


def solve_relinearised(task: Task, solve: Callable[[Task], Plan]) -> Plan:
    plan = _secured(task, solve)
    if deadline.is_over() and overload.left_in(plan).any():
        warn("Time ran out while the plan was being secured, so a smaller overload may exist. Raise time_limit.")
    return plan


def _secured(task: Task, solve: Callable[[Task], Plan]) -> Plan:
    f, settings = task.f, task.settings
    relaxation = Relinearisation(f, task.relaxed, _relaxed)
    if settings.is_auto and task.is_solved_by_relaxation:
        return relaxation.best_plan()
    with deadline.share(RELAXATION_SHARE):
        relaxation.best_plan()
    with deadline.share(PICK_SHARE):
        pick = solve(Task(relaxation.with_best_cuts(), settings.for_time_left(), task.choice))

    if settings.is_auto or settings.polish:
        plan = Relinearisation(f, pick, _with_its_choices).best_plan(is_optimal_if_secure=False)
    else:
        values = pick.values[: f.column_count]
        near = nearest_to(f, pick.p, values)
        moved = Relinearisation(near, Plan(near, near.values_at(pick.p, values)), _with_its_choices).best_plan()
        plan = Plan(f, f.values_at(moved.p, moved.values))
    moved_mw = None if pick.moved_mw is None else pick.moved_mw + float(np.abs(plan.p - pick.p).max())
    return replace(plan, evaluations=pick.evaluations, history=pick.history, moved_mw=moved_mw)


def _relaxed(start: Plan) -> Plan | None:
    return solve_relaxed(start.formulation, Envelopes(start.formulation), start.values)


def _with_its_choices(start: Plan) -> Plan | None:
    return keep(start.formulation, Stretches(Envelopes(start.formulation)), start)
