"""What the true network asks of a commitment that was made on a linear one.

Units may run by a fraction here, which gives that share of their P and Q. The nearest such commitment that the network
can run shows what is missing, and its prices say how much each unit would help.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.arrays import NO_UNIT
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.switching import trial_of_step, unpriced, with_ranges_of
from gridceed.solvers.infeasibility import explained
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import FRACTIONAL, solve_relaxed, solve_rounded
from gridceed.solvers.settings import SolverSettings

MARGIN = 0.2  # a cut asks for this much more than is missing, since the network is not linear
SLIGHTLY = 1e-3
STATE_LEEWAY = 0.1  # of its range about its plan, for an output that draws on a state: alone, that would never run out
STOP_WEIGHT = 3.0  # a unit is rather started than stopped
SHORTAGE_WEIGHT = 100.0  # so many units are rather started than a typical power is shed
MAX_DIVES = 25


class Cut(NamedTuple):
    """In one step, coefficients·on must rise by `violation`."""

    step: int
    coefficients: Floats
    violation: float


class StepTrials:
    """Each step of a commitment, tried alone. One that has run is not tried again with the same units."""

    def __init__(self, free: Horizon) -> None:
        self.free = free
        self._have_run: set[tuple[int, bytes]] = set()

    def cuts(self, on: Bools, planned: Plan) -> list[Cut]:
        """One for each step that cannot run, or only with more of a shortage than was planned."""
        p, shortage_mw = planned.p, planned[planned.formulation.shortage_mw]
        assert self.free.switching is not None
        horizon, switchable, cuts = with_ranges_of(self.free, on), self.free.switching.switchable, []
        for step, running in enumerate(on):
            if (step, running.tobytes()) in self._have_run:
                continue
            nearest = _nearest_in_one_step(trial_of_step(horizon, step, running), running, p[step], shortage_mw[step])
            moved = np.zeros(len(running)) if nearest is None else nearest[nearest.formulation.on][0] - running
            if nearest and np.abs(moved).max() > FRACTIONAL:
                cuts.append(_cut(step, earnings(nearest) * switchable, moved))
            else:  # it runs, or alone shows no way to
                self._have_run.add((step, running.tobytes()))
        return cuts


def nearest_that_runs(free: Horizon, on: Bools, settings: SolverSettings) -> Bools:
    """A commitment near `on` that the true network can run. The largest fractions are rounded in turn."""
    f, values = _distance_from(free, on), None
    for _ in range(MAX_DIVES):
        plan = solve_rounded(f, Envelopes(f), values)
        if plan is None:
            raise explained(f.horizon, settings, Unexplained("No commitment was found that the network can run."))
        values, share = plan.values, plan[f.on]
        change = np.where(np.minimum(share, 1 - share) > FRACTIONAL, np.abs(share - on), 0)
        if not change.any():
            break
        largest = change.max(axis=1)[:, None]
        starts = ~on & (change > 0) & (change >= largest / 2)
        stops = on & (change > 0) & (change == largest)  # one at a time, since a stop may starve its step
        lower, upper = f.bounds(f.on)
        f = f.with_bounds(f.on, np.where(starts, 1, lower), np.where(stops, 0, upper))
    return share > 0.5


def earnings(nearest: Plan) -> Floats:
    """What each unit would earn by running, at the prices of a single step's nearest point.

    At an optimum, what the system pays for a variable is what its unit's own limits hold against it.
    """
    f = nearest.formulation
    assert nearest.multipliers is not None and nearest.bound_multipliers is not None
    columns, units = f.columns, len(f.units)
    is_switch = columns.among(np.array([each.index for each in f.switches]))
    is_own_limit = f.matrix.touching(columns.among(f.on.index)) & (f.matrix.owners(columns) != NO_UNIT)
    prices = f.matrix.priced(nearest.multipliers * is_own_limit, f.column_count) + nearest.bound_multipliers
    sold = np.flatnonzero((columns.owner != NO_UNIT) & columns.is_variable & ~is_switch)
    earned = (Linear.of_columns(sold) * prices[sold])[None].grouped(columns.owner[sold], units)
    available = f.bounds(f.on)[1]
    running = f.with_only(is_own_limit).with_bounds(f.on, available, available).minimising(-earned.sum())
    best = LinearApproximation(running, Envelopes(running)).solve_relaxed()
    return np.zeros(units) if best is None else best[earned][0]


def _distance_from(free: Horizon, on: Bools) -> Formulation:
    """It minimises the switches away from `on`, each weighted by what its unit costs at its least output."""
    f = formulate(unpriced(free)).with_integers_relaxed()
    at_least = np.abs(f.units.cost(f.units.p_min))
    weight = (at_least + 0.1 * at_least.mean() + 1e-9) / (at_least.mean() + 1e-9)
    f.set_start(f.on, on)
    return f.minimising((f.on * np.where(on, -STOP_WEIGHT * weight, weight)).sum(), slope=1 / f.base_mw)


def _nearest_in_one_step(alone: Horizon, on: Bools, planned: Floats, shortage_mw: float) -> Plan | None:
    f = _distance_from(alone, on[None])
    if f.lost_load is not None or f.reserve_shortfall is not None:
        f.require("shortage", f.shortage_mw <= (1 + MARGIN) * shortage_mw, price=SHORTAGE_WEIGHT / f.base_mw)
    for state in f.states.values():
        outputs, around = f.p[0, state.drawn_by], planned[state.drawn_by]
        lower, upper = f.bounds(outputs)
        leeway = STATE_LEEWAY * (upper - lower)
        f = f.with_bounds(outputs, *np.clip([around - leeway, around + leeway], lower, upper))
    return solve_relaxed(f, Envelopes(f))


def _cut(step: int, coefficients: Floats, moved: Floats) -> Cut:
    """`moved` is how far the nearest point has switched each unit."""
    violation, greatest = coefficients @ moved, np.abs(coefficients).max()
    if violation <= 0:  # the prices miss the cause, so the units that the nearest point moves are taken at its word
        return Cut(step, np.sign(moved.round(4)), 0.5)
    # The margin must not rule out the nearest point rounded, which is likely to run.
    once_rounded = np.maximum(coefficients * np.sign(moved) * (np.abs(moved) > FRACTIONAL), 0).sum()
    asked = min((1 + MARGIN) * violation + SLIGHTLY * greatest, (1 - SLIGHTLY) * once_rounded)
    return Cut(step, coefficients / greatest, asked / greatest)
