"""Limits that follow from the setpoints by no formula, such as those after an outage on the AC network.

A proximal bundle method. Around a plan, the *centre*, the limits that are passed or near become cuts, whose overload is
priced, and moves are damped. The solution is screened in all cases and becomes the next centre, with more damping if
the cuts misled. A flow in which units reach their Q limits has bends and even jumps, so a move may do harm. The next
often undoes that; after a few that do not, the search goes back to the best plan so far. That is the one returned.

The price rises in stages. At a low one the objective settles with little damping, and a high one has little to move.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.symbolic import Symbolic
from gridceed.formulation import overload
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.places import Screening
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Rows
from gridceed.solvers.security.cuts import Bundle
from gridceed.solvers.security.least_overload import typical_price

LOW_PRICE, HIGH_PRICE = 30.0, 1000.0  # times a typical unit's
MOST_ROUNDS = 12  # at each price
LAST_ROUNDS = 2  # which start from the best plan
MOST_WORSE = 3  # moves in a row
MOST_SLIGHT = 3  # rounds that promise next to nothing
FIRST_DAMPING, LEAST_DAMPING = 0.03, 1e-3  # a move by one size adds so much of a typical price to the next MW's
MORE_DAMPING, LESS_DAMPING, AT_HIGH_PRICE = 2.5, 0.5, 10.0
MISLED, WELL_LED = 0.5, 0.25  # the share of the predicted gain that is missed
SMALL_GAIN = 1e-5  # of the objective
ROUGH_RELIEF, SMALL_RELIEF = 2e-2, 3e-3  # of the overload: what is not worth a round, at the low and at the high price
PRICED = 1e-3  # of a typical price

Solve = Callable[[Plan], Plan | None]  # its formulation, from its values


def weighted_square(x: Symbolic, centre: Symbolic, weight: Symbolic) -> tuple[Symbolic]:
    return (weight * (x - centre) ** 2,)


@dataclass(frozen=True, eq=False)
class _Point:
    plan: Plan
    value: float  # of what is minimised, without the overload and the damping
    screenings: list[Screening]

    @property
    def overload_mw(self) -> float:
        return sum(float(each.beyond_tolerance.sum()) for each in self.screenings)

    @property
    def has_eased_cases(self) -> bool:
        return any(each.easing.any() for each in self.screenings)

    def relief_mw(self, earlier: "_Point") -> Floats:
        """By step. A case that had to be eased by another degree does not compare, and counts as a typical power."""
        relief = []
        for before, after in zip(earlier.screenings, self.screenings, strict=True):
            was, now = (each.beyond_tolerance[(before.easing == after.easing)[each.case]] for each in (before, after))
            relief.append(was.sum() - now.sum() + self.plan.formulation.base_mw * (before.easing - after.easing).sum())
        return np.array(relief)


class Relinearisation:
    """`first` is a plan of `f`, or of a copy that has more."""

    def __init__(self, f: Formulation, first: Plan, solve: Solve) -> None:
        assert f.overload is not None and f.overload.linearised is not None
        self.f, self.solve, self.total, self.rule = f, solve, f.overload.total, f.overload.linearised
        self.typical_price = typical_price(f)
        self.price, self.eases = LOW_PRICE * self.typical_price, True
        self.damping = np.full(f.steps, FIRST_DAMPING)
        self.bundles = [Bundle(self.rule, step, len(f.horizon.steps[step].node_island)) for step in range(f.steps)]
        self.best = self._screened(first)

    def best_plan(self, is_optimal_if_secure: bool = True) -> Plan:
        """Eased cases lead towards a plan at which they can be solved. Where that fails, they have no further say."""
        with deadline.improving():
            if self.best.overload_mw or not is_optimal_if_secure:
                self._settle(ROUGH_RELIEF)
            had_eased_cases, self.eases = self.best.has_eased_cases, False
            self.best = replace(self.best, screenings=[each.without_eased() for each in self.best.screenings])
            if self.best.overload_mw:
                self.price, self.damping = HIGH_PRICE * self.typical_price, AT_HIGH_PRICE * self.damping
                self._settle(SMALL_RELIEF)
            elif had_eased_cases:
                self.damping[:] = FIRST_DAMPING
                self._settle(SMALL_RELIEF)
        values = self.best.plan.values.copy()
        values[self.total.index] = [np.maximum(each.excess, 0).sum() for each in self.best.screenings]
        return replace(self.best.plan, values=values)

    def with_best_cuts(self) -> Formulation:
        """For a method that picks the outputs anew. Only the other setpoints are kept near the best plan's."""
        return self._around(self.best, damps_outputs=False)[0].formulation

    def _settle(self, small_relief: float) -> None:
        centre, worse, slight = self.best, 0, 0
        for remaining in reversed(range(MOST_ROUNDS)):
            if deadline.is_over():
                return
            if worse == MOST_WORSE or (worse and remaining < LAST_ROUNDS):
                centre, worse, self.damping = self.best, 0, MORE_DAMPING * self.damping
            start, rows = self._around(centre)
            if (plan := self.solve(start)) is None:
                self.damping *= MORE_DAMPING**2
                continue
            trial = self._screened(plan)
            small = SMALL_GAIN * max(abs(centre.value), self.typical_price * self.f.base_mw)
            small += small_relief * self.price * centre.overload_mw
            is_slight = self._learn(centre, trial, rows, small) <= small
            slight += is_slight
            gain = self.best.value - trial.value + self.price * trial.relief_mw(self.best).sum()
            is_best = gain > (0 if trial.overload_mw else -small)  # the later of two alike has the truer prices
            self.best, centre, worse = (trial, trial, 0) if is_best else (self.best, trial, worse + 1)
            if slight == MOST_SLIGHT or (is_slight and not self._has_loose_ends(trial)):
                return

    def _screened(self, plan: Plan) -> _Point:
        screenings = [self.rule.screen(step, plan.values, self.eases) for step in range(self.f.steps)]
        return _Point(plan, float(plan[self.f.minimised].sum()), screenings)

    def _around(self, centre: _Point, damps_outputs: bool = True) -> tuple[Plan, list[Rows]]:
        """The formulation of one round, as the plan from which it starts; and each step's cuts in it."""
        f, values, rows, moves = self.f.paying(self.total * self.price), centre.plan.values, [], []
        for step, (bundle, screening) in enumerate(zip(self.bundles, centre.screenings, strict=True)):
            bundle.move_to(values, screening)
            rows.append(bundle.require(f))
            weight = self.damping[step] * self.typical_price * f.base_mw / (2 * self.rule.sizes(step) ** 2)
            weight *= damps_outputs | ~f.columns.is_of_output[bundle.columns]
            (cost,) = f.smooth(weighted_square, [Linear.of_columns(bundle.columns)], [values[bundle.columns], weight])
            moves.append(cost[None].sum())
        f = f.paying(Linear.stacked(moves))
        return Plan(f, overload.start_within(f, values[: self.f.column_count])), rows

    def _learn(self, centre: _Point, trial: _Point, rows: list[Rows], small: float) -> float:
        """Damp each step by how well its cuts led, and note their prices. Gives the gain that they promised."""
        before, after = centre.plan.values, trial.plan.values
        expected = np.array([bundle.overload_mw(before) - bundle.overload_mw(after) for bundle in self.bundles])
        predicted = centre.value - trial.value + self.price * expected.sum()
        missed = self.price * (expected - trial.relief_mw(centre)) * self.f.steps / max(predicted, small)
        factor = np.select([missed > MISLED, missed < WELL_LED], [MORE_DAMPING, LESS_DAMPING], 1.0)
        self.damping = np.maximum(factor * self.damping, LEAST_DAMPING)
        for bundle, its_rows in zip(self.bundles, rows, strict=True):
            bundle.is_priced = trial.plan.shadow_prices(its_rows) > PRICED * self.typical_price
        return float(predicted)

    def _has_loose_ends(self, trial: _Point) -> bool:
        each = zip(self.bundles, trial.screenings, strict=True)
        values = trial.plan.values
        return any(bundle.promises_to_mend(values) or bundle.prices_far_limits(screening) for bundle, screening in each)
