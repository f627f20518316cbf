"""Whole positions on the AC network: relax, round, search the neighbours, branch, and solve the horizon at the best."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.lazy_rows import with_lazy_rows
from gridceed.solvers.positions.aims import MISSED, Aimed, Rungs
from gridceed.solvers.positions.branching import branch
from gridceed.solvers.positions.moves import Moves
from gridceed.solvers.positions.neighbours import search_neighbours
from gridceed.solvers.positions.trials import StepTrials
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from gridceed.solvers.programs.relaxed import flat_start

MOST_ROUNDS = 3  # each with the prices and the lazy rows of the last
MOST_NODES, BRANCHING_WORK = 150, 12_000  # in a step; and nodes × the horizon's variables
NODES_FOR_A_MISS = 4  # for each gang, in a step whose positions are still impossible
SLIGHT_GAIN = 1e-5  # of the objective: worth no further branch or pass
WORTH_A_ROUND = 1e-4  # of the objective, by which a round has missed the relaxation
SEARCH_SHARE = 0.5  # of the time that is left

ProgramOf = Callable[[Formulation], NonlinearProgram]  # which says how the curves are taken


class Positioned(NamedTuple):
    rung: Ints  # step × gang
    plan: Plan  # with them held, and all other integers relaxed


def best_positions(f: Formulation, program_of: ProgramOf, start: Floats | None = None) -> Positioned | None:
    """None if no positions were found that keep every limit."""
    return _Search(f, program_of).run(start)


class _Search:
    def __init__(self, f: Formulation, program_of: ProgramOf) -> None:
        self.original, self.program_of, self.rungs = f, program_of, Rungs(f)
        self.objective_scale = program_of(f).objective_scale
        self.aimed = Aimed(f, self.objective_scale)

    def run(self, start: Floats | None) -> Positioned | None:
        """Controllers start within their bands, as a relaxed binary would leave their voltages all but free."""
        rungs, last = self.rungs, np.tile(self.rungs.last, (self.original.steps, 1))
        if (relaxed := self._solve(rungs.aims(0 * last, last, may_stop=False), start)) is None:
            return None
        moves = Moves(relaxed, rungs, self.objective_scale)
        around, best = Positioned(rungs.nearest(relaxed[rungs.positions.notch]), relaxed), None
        for _ in range(MOST_ROUNDS):
            found, is_settled = None, True
            with deadline.improving(best is not None):
                found, is_settled = self._round(around, moves, is_first=best is None)
            if found is None or (best is not None and self._value(found, moves) >= self._value(best, moves)):
                break
            around = best = found
            rounding_costs = found.plan.value - relaxed.value > WORTH_A_ROUND * abs(relaxed.value)
            if is_settled or not (rounding_costs or self._misses(relaxed)):
                break
        return best and self._held(best)

    def _round(self, around: Positioned, moves: Moves, is_first: bool) -> tuple[Positioned | None, bool]:
        """Better positions, if any; and whether the steps were tried just as the horizon has them."""
        f, rung = self.aimed.f, around.rung.copy()
        trials = StepTrials(self.program_of(f), around.plan, self.aimed, self.rungs)
        worth = SLIGHT_GAIN * np.abs(around.plan[self.original.minimised])  # by step
        with deadline.share(SEARCH_SHARE), deadline.improving():
            search_neighbours(trials, moves, rung, worth.sum())
            searched = rung.copy()
            for step in range(f.steps):
                branch(trials, moves, rung, step, self._nodes(trials, step, rung[step]), worth[step] + moves.least_gain)
            if (rung != searched).any():
                search_neighbours(trials, moves, rung, worth.sum())
        if not is_first and np.array_equal(rung, around.rung):
            return None, True
        rows = f.row_count
        plan = self._solve(self.rungs.aims(rung, rung), trials.with_trials(around.plan.values, rung))
        return (Positioned(rung, plan) if plan else None), not trials.is_tied and f.row_count == rows

    def _nodes(self, trials: StepTrials, step: int, rung: Ints) -> int:
        """One gang that follows no controller has nothing to find beyond its neighbours."""
        if len(rung) == 1 and not self.rungs.stops.any():
            return 0
        present = trials.at(step, rung)
        for_a_miss = NODES_FOR_A_MISS * (len(rung) + 2) * (present is None or present.misses)
        affordable = min(MOST_NODES, BRANCHING_WORK // len(trials.x))
        return max(for_a_miss, affordable if affordable > len(rung) + 1 else 0)  # fewer would not reach a leaf

    def _solve(self, aims: Floats, start: Floats | None) -> Plan | None:
        self.aimed.f.set_bounds(self.aimed.aim, *aims)
        return self._solved(self.aimed.f, start)

    def _solved(self, f: Formulation, start: Floats | None) -> Plan | None:
        def solve(last: Plan | None) -> Plan | None:
            program = self.program_of(f)
            return program.solve(start if last is None else last.values) or program.solve(flat_start(f), cautious=True)

        return with_lazy_rows(f, solve)

    def _misses(self, plan: Plan) -> bool:
        return bool(plan[self.aimed.miss].max() > MISSED)

    def _value(self, found: Positioned, moves: Moves) -> float:
        moved = self.rungs.positions.moved
        paid = (
            self.original.costs[moved.index] * found.plan[moved] * self.rungs.is_whole[self.rungs.positions.taps.gang]
        )
        return found.plan.value - float(paid.sum()) + moves.total(found.rung)

    def _held(self, found: Positioned) -> Positioned | None:
        """An aim may also be missed because keeping it costs more than its price, so Ipopt has the last word."""
        f, positions = self.rungs.held(self.aimed.f, found.rung), self.rungs.positions
        if self._misses(found.plan):
            plan = self._solved(
                self.rungs.held(self.original, found.rung), found.plan.values[: self.original.column_count]
            )
            return Positioned(found.rung, plan) if plan else None
        values = np.where(
            f.columns.is_fixed, f.columns.lower, np.pad(found.plan.values, (0, f.column_count - len(found.plan.values)))
        )
        values[positions.moved.index] = np.abs(positions.change.at(values))
        return Positioned(found.rung, replace(found.plan, formulation=f, values=values))
