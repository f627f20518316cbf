"""The two single-objective optima, between which a front lies."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from gridceed.base.errors import ConvergenceError, InfeasibleError, collected_warnings
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import OPTIMAL_GAP
from gridceed.studies.fronts.indicators import Scale
from gridceed.studies.fronts.trade_off import TradeOff, values_of
from gridceed.studies.running.workers import Workers

COST, EMISSION = 0, 1  # among a point's values
SLIGHT_WEIGHT = 1e-3  # of the other objective, both scaled
LEAST_GAIN = 10 * SLIGHT_WEIGHT  # in it: that weight moves an optimum with no tie by less


class Ends(NamedTuple):
    cleanest: Dispatch
    cheapest: Dispatch
    emission_bound: float | None  # no dispatch is below these
    cost_bound: float | None

    @property
    def points(self) -> tuple[Dispatch, Dispatch]:
        return self.cleanest, self.cheapest

    @property
    def scale(self) -> Scale | None:
        return Scale.between(*values_of(self.points))


def ends_of(trade_off: TradeOff, workers: Workers, cheapest: Dispatch | None = None) -> Ends:
    """`cheapest` is not solved again."""
    for_cost = trade_off.base.goal
    for_emission = replace(for_cost, objective="emission")
    if cheapest is None:
        cleanest, cheapest = trade_off.solve_all([for_emission, for_cost], workers)
    else:
        cleanest = trade_off.solve(for_emission)
    ends = Ends(cleanest, cheapest, cleanest.lower_bound, cheapest.lower_bound)
    if not trade_off.settings.is_auto or (scale := ends.scale) is None:
        return ends
    return ends._replace(
        cleanest=_best_of_ties(trade_off, cleanest, EMISSION, scale),
        cheapest=_best_of_ties(trade_off, cheapest, COST, scale),
    )


def _best_of_ties(trade_off: TradeOff, end: Dispatch, objective: int, scale: Scale) -> Dispatch:
    """Units with the same emission factor give many cleanest dispatches, and only the cheapest is on the front.

    A slight weight on the other objective finds it. The same goes for the cheapest dispatch.
    """
    price = scale.price * (SLIGHT_WEIGHT if objective == COST else 1 / SLIGHT_WEIGHT)
    goal = replace(trade_off.base.goal, objective="combined", penalty={trade_off.traded: price})
    with collected_warnings(), suppress(ConvergenceError, InfeasibleError):  # the end has said it all, and stands
        other = trade_off.solve(goal)
        before, after = values_of([end, other])
        is_tie = abs(after - before)[objective] <= OPTIMAL_GAP * max(abs(before[objective]), scale.span[objective])
        if is_tie and ((before - after) / scale.span)[1 - objective] > LEAST_GAIN:
            return other
    return end
