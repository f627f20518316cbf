"""Choosing outputs where Ipopt alone cannot: among valve points, zones and fuels, or by a solver that the user named.

The choice is made on each step's Problem around a smooth plan, and Ipopt then settles the rest.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, GridceedError, InfeasibleError, warn
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import locate
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.local_optimum import squared_distance
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.one_step.restriction import restrict
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from gridceed.solvers.settings import SolverSettings

PICKING_ROUNDS = 3
MAX_LINEARISED_ROWS = 12  # Ipopt enforces all of them afterwards
TYPICAL_MOVE = 1e-3  # of a typical output
SEARCH_SHARE = 0.8  # of the time limit; the rest is for settling what was found
MOVES_PER_UNIT, MAX_MOVES = 2500, 30_000
# Later searches over a horizon price what ties its steps higher, in case the first ones leave no room for it.
PRICE_FACTORS = (1.0, 1.1, 1.5, 3.0)


class Linearisation:
    """Each step's Problem around a plan, with the network expanded and its nearest limits linearised."""

    def __init__(self, plan: Plan, envelopes: Envelopes) -> None:
        self.plan, self.f = plan, plan.formulation
        f = self.f
        is_limit = ~f.matrix.is_balance & (f.matrix.lower < f.matrix.upper)
        self.electrical = is_limit & f.matrix.touching(f.columns.is_electrical)
        if self.electrical.any():
            self.jacobian = NonlinearProgram(f, envelopes.smoothed, f.columns.lower, f.columns.upper).jacobian(
                plan.values
            )

    def problem(
        self, step: int, values: Floats | None = None, costs: Floats | None = None, kept: Any = None
    ) -> Problem:
        f, around = self.f, self.plan.values
        balance = f.network.balance(step, around)
        further = self._linearised(step) if self.electrical.any() else None
        held = around if values is None else values
        return restrict(f, step, balance, held, costs=costs, kept=kept, further=further).problem

    def _linearised(self, step: int) -> tuple[Floats, Floats] | None:
        f, values, matrix = self.f, self.plan.values, self.f.matrix
        following, tangents = f.network.tangents(step, values)
        known = np.isin(np.arange(f.column_count), np.append(following, f.p.index[step]))
        rows = np.flatnonzero(self.electrical & (abs(self.jacobian) @ ~known == 0) & (abs(self.jacobian) @ known > 0))
        own = self.jacobian[rows]
        gradient = own[:, f.p.index[step]].toarray() + (own[:, following] @ tangents if len(following) else 0)
        at = matrix.values(values)[rows]
        gradient = np.vstack([gradient, -gradient])
        room = np.append(matrix.upper[rows] - at, at - matrix.lower[rows])
        lower, upper = f.bounds(f.p[step])
        swing = np.abs(gradient) @ (upper - lower) / 2
        nearness = np.maximum(room, 0) / np.maximum(swing, 1e-300)
        near = np.argsort(nearness, kind="stable")[: min(np.count_nonzero(nearness < 1), MAX_LINEARISED_ROWS)]
        bounds = gradient[near] @ self.plan.p[step] + np.maximum(room[near], 0) + 1e-6
        return (gradient[near], bounds) if len(near) else None


def pick_globally(smoothed: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan | None:
    """The best of some picks of pieces, the given plan's among them, each settled by Ipopt."""
    if smoothed.formulation.steps == 1:
        return _pick_in_rounds(smoothed, envelopes, settings)
    return _pick_trajectories(smoothed, envelopes, settings)


def _pick_in_rounds(smoothed: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan | None:
    """The global solver picks, each time around the last pick."""
    f, around, tried, best = smoothed.formulation, smoothed, set(), None
    for attempt in range(PICKING_ROUNDS + 1):
        try:
            picked = Solution(smoothed.p[0])
            if attempt < PICKING_ROUNDS:
                picked = settings.for_rounds(PICKING_ROUNDS).run(Linearisation(around, envelopes).problem(0))
        except GridceedError:  # of the approximation only
            continue
        pieces = locate(envelopes.pieces, picked.p_mw).tobytes()
        with deadline.improving(best is not None):
            if pieces not in tried and (settled := descend(f, envelopes, picked.p_mw[None], around.values)):
                around = settled
                if best is None or settled.value < best.value:
                    best = _with_record(settled, [picked])
        tried.add(pieces)
    return best


def _pick_trajectories(smoothed: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan | None:
    from gridceed.solvers.nonconvex.trajectories import search_trajectories

    assert smoothed.multipliers is not None
    f = smoothed.formulation
    linearisation = Linearisation(smoothed, envelopes)
    ramps, is_ramp = _ramps(f)
    spans_steps = f.spans_steps
    prices = f.matrix.priced(smoothed.multipliers * (spans_steps & ~is_ramp), f.column_count)
    moves = max(int(settings.effort * min(MAX_MOVES, MOVES_PER_UNIT * len(f.units)) / len(PRICE_FACTORS)), 200)
    best = descend(f, envelopes, smoothed.p, smoothed.values)
    for restart, factor in enumerate(PRICE_FACTORS):
        with deadline.improving(best is not None):
            deadline.check()
            costs = f.costs + factor * prices
            problems = [linearisation.problem(step, costs=costs, kept=~spans_steps) for step in range(f.steps)]
            with deadline.share(SEARCH_SHARE / (len(PRICE_FACTORS) - restart)):
                p = search_trajectories(problems, smoothed.p, ramps, moves, restart)
            settled = descend(f, envelopes, p, smoothed.values)
            best = settled if settled and (best is None or settled.value < best.value) else best
    return best


def _ramps(f: Formulation) -> tuple[Floats, Any]:
    """(up, down) × step × unit, from the rows that are an output less the one before; and which rows those are."""
    matrix, columns = f.matrix, f.columns
    is_of_a_pair = matrix.entries[matrix.row] == 2
    subtracted = np.full(len(matrix), -1)
    negative = is_of_a_pair & (matrix.weight == -1)
    subtracted[matrix.row[negative]] = matrix.column[negative]

    positive = is_of_a_pair & (matrix.weight == 1) & np.isin(matrix.column, f.p.index[1:])
    row, column = matrix.row[positive], matrix.column[positive]
    step, unit = columns.step[column], columns.unit[column]
    is_rise = subtracted[row] == f.p.index[step - 1, unit]
    row, step, unit = row[is_rise], step[is_rise], unit[is_rise]
    ramps = np.full((2, *f.p.shape), np.inf)
    ramps[:, step, unit] = matrix.upper[row] - matrix.offset[row], matrix.offset[row] - matrix.lower[row]
    return ramps, np.isin(np.arange(len(matrix)), row)


def follow(planned: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan:
    """The named solver picks each step's outputs within what the plan leaves it.

    They are then moved no more than the network demands or, with polish, to the nearest optimum.
    """
    f = planned.formulation
    linearisation = Linearisation(planned, envelopes)
    values = planned.values
    picks = []
    for step in range(f.steps):
        picks.append(_pick_of_step(linearisation, step, values, settings))
        values = f.values_at(np.vstack([[pick.p_mw for pick in picks], planned.p[step + 1 :]]), values)
    picked = f.p.at(values)
    limits_the_network = (f.matrix.touching(f.columns.is_electrical) & ~f.matrix.is_balance).any()
    if not f.network.has_voltages and not limits_the_network:
        settled: Plan | None = Plan(f, values)
        if f.costs[f.columns.is_electrical].any() or f.add_violated_rows(values):
            settled = _nearest(f, picked, planned)
    else:
        settled = _nearest(f, picked, planned)
    if settled is None:
        raise blocked_by_zones(f)
    if settings.polish:
        with suppress(deadline.OutOfTime):
            settled = descend(settled.formulation, envelopes, settled.p, settled.values) or settled
    return _with_record(settled, picks)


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


def _nearest(f: Formulation, picked: Floats, planned: Plan) -> Plan | None:
    near = f.copy()
    near.objective = near.curve("distance", f.p, [squared_distance(p) for p in picked]).sum()
    near.price_terms = Linear.of_constant(np.zeros(f.steps))
    near.objective_slope = 2 * TYPICAL_MOVE * f.base_mw
    envelopes = Envelopes(near)
    for inside in (picked, planned.p):  # between the pick's own zones if possible
        if found := descend(near, envelopes, inside, planned.values):
            return Plan(f, f.values_at(found.p, found.values))
    return None


def _with_record(plan: Plan, picks: list[Solution]) -> Plan:
    moved = float(np.abs(plan.p - [pick.p_mw for pick in picks]).max())
    return replace(plan, moved_mw=moved, evaluations=picks[0].evaluations, history=picks[0].history)


def blocked_by_zones(f: Formulation) -> InfeasibleError:
    if f.steps > 1:
        labels = f.horizon.labels
        return InfeasibleError(
            f"No schedule was found from {labels[0]} to {labels[-1]} that keeps both the ramps and the prohibited "
            "zones, though one exists without the zones."
        )
    return InfeasibleError(
        "No dispatch was found that keeps both the network's limits and the prohibited zones, though one exists "
        'without the zones. model="ac" keeps the zones and reports the limits.'
    )
