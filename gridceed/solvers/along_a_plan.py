"""A solver that the user named, where there is more to choose than one step's outputs.

It picks each step's outputs within what a plan of `auto` leaves it. They are then moved no more than the network and
the lazy rows demand or, with polish, to the nearest optimum.
"""

from contextlib import suppress

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError, warn
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.nonconvex.linearisation import Linearisation
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.nonconvex.valve_points import SEARCH_SHARE, blocked_by_zones, with_record
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.local_optimum import squared_distance
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.relaxed import is_discrete
from gridceed.solvers.settings import SolverSettings

TYPICAL_MOVE = 1e-3  # of a typical output


def needs_no_search(relaxed: Plan, envelopes: Envelopes) -> bool:
    """Whether the relaxation is plan enough. In one step, the named solver picks among zones and valve points alone.

    A shortage stays as it is planned, though, and the relaxation's may leave no outputs outside the zones.
    """
    f = relaxed.formulation
    may_fall_short = f.lost_load is not None or f.reserve_shortfall is not None
    return f.steps == 1 and is_discrete(relaxed) and not (may_fall_short and envelopes.nonconvex.any())


def follow(planned: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan:
    f, linearisation = planned.formulation, Linearisation(planned, envelopes)
    values, picks = planned.values, []
    for step in range(f.steps):
        picks.append(_pick_of_step(linearisation, step, values, settings))
        values = f.values_at(np.vstack([[pick.p_mw for pick in picks], planned.p[step + 1 :]]), values)
    plan = _settled(f.copy(), values, planned)
    if plan is None:
        raise blocked_by_zones(f)
    if settings.polish:
        with suppress(deadline.OutOfTime):
            plan = descend(plan.formulation, envelopes, plan.p, plan.values) or plan
    return with_record(plan, picks)


def _pick_of_step(linearisation: Linearisation, step: int, values: Floats, settings: SolverSettings) -> Solution:
    """The steps of a horizon share its time."""
    steps, planned = linearisation.f.steps, Solution(linearisation.plan.p[step])
    if steps == 1:
        return settings.for_step(step).run(linearisation.problem(step, values))
    if deadline.is_over():
        warn(
            f"Time ran out before {settings.name} had solved every step, "
            "and the horizon's own plan is used for the rest."
        )
        return planned
    try:
        with deadline.share(1 / (steps - step + steps * (1 - SEARCH_SHARE))):
            return settings.for_step(step).for_time_left().run(linearisation.problem(step, values))
    except (ConvergenceError, InfeasibleError):
        warn(f"In some steps the limits left {settings.name} no room, and the horizon's own plan is used there.")
        return planned


def _settled(f: Formulation, picked: Floats, planned: Plan) -> Plan | None:
    """The picked values stand if each step's Problem held every row and cost as it is."""
    is_electrical = f.columns.is_electrical
    is_linearised = (f.matrix.touching(is_electrical) & ~f.matrix.is_balance).any() or f.costs[is_electrical].any()
    stands = not (is_linearised or f.network.has_voltages) and is_discrete(Plan(f, picked))

    def solve(last: Plan | None) -> Plan | None:
        values = picked if stands and last is None else _nearest(f, f.p.at(picked), planned)
        return None if values is None else Plan(f, f.with_least_excess(f.with_terms_evaluated(values)))

    return with_lazy_rows(f, solve)


def nearest_to(f: Formulation, picked: Floats, as_planned: Floats) -> Formulation:
    """It minimises the outputs' moves. What has a cost, and is no output and no voltage, stays as it was planned."""
    columns = f.columns
    is_costly = columns.is_variable & ~columns.is_of_output & ~columns.is_electrical & (f.costs != 0)
    costly = np.flatnonzero(is_costly & ~np.isnan(as_planned))
    near = f.holding(costly, as_planned[costly])
    distance = near.curve("distance", f.p, [squared_distance(p) for p in picked]).sum()
    return near.minimising(distance, slope=2 * TYPICAL_MOVE * f.base_mw)


def _nearest(f: Formulation, picked: Floats, planned: Plan) -> Floats | None:
    """The values of the columns."""
    near = nearest_to(f, picked, f.values_at(planned.p, planned.values))
    envelopes = Envelopes(near)
    for inside in (picked, planned.p):  # between the pick's own zones if possible
        if nearest := descend(near, envelopes, inside, planned.values):
            return f.values_at(nearest.p, nearest.values)
    return None
