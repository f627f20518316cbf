"""Choosing outputs where Ipopt alone cannot: among valve points, zones and fuels.

The choice is made on each step's Problem around a smooth plan, and Ipopt then settles the rest.
"""

from dataclasses import replace

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import GridceedError, InfeasibleError
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.model.units.pieces import locate
from gridceed.solvers.nonconvex.linearisation import Linearisation
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.settings import SolverSettings

PICKING_ROUNDS = 3
SEARCH_SHARE = 0.8  # of the time limit; the rest is for settling what was found
MOVES_PER_UNIT, MAX_MOVES = 2500, 30_000
# Later searches over a horizon price what ties its steps higher, in case the first ones leave no room for it.
PRICE_FACTORS = (1.0, 1.1, 1.5, 3.0)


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
                    best = with_record(settled, [picked])
        tried.add(pieces)
    return best


def _pick_trajectories(smoothed: Plan, envelopes: Envelopes, settings: SolverSettings) -> Plan | None:
    from gridceed.solvers.nonconvex.trajectories import search_trajectories

    assert smoothed.multipliers is not None
    f = smoothed.formulation
    linearisation = Linearisation(smoothed, envelopes)
    ramps, is_ramp = _change_limits(f)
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


def with_record(plan: Plan, picks: list[Solution]) -> Plan:
    moved = float(np.abs(plan.p - [pick.p_mw for pick in picks]).max())
    return replace(plan, moved_mw=moved, evaluations=picks[0].evaluations, history=picks[0].history)


def _change_limits(f: Formulation) -> tuple[Floats, Bools]:
    """(rise, fall) × step × unit, which the search keeps by itself; and the rows that state them."""
    tightest, is_stated = np.full((2, *f.p.shape), np.inf), np.zeros(f.row_count, bool)
    for limit in f.change_limits:
        tightest = np.minimum(tightest, [limit.rise, limit.fall])
        is_stated[limit.rows.index] = True
    return tightest, is_stated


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
