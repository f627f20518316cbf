"""What a commitment's relaxation tells: a bound, and where a good commitment is to be sought."""

from dataclasses import dataclass

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.arrays import NO_UNIT
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import GAP_PCT_ON_NETWORK, Gap
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import FRACTIONAL

MANY_ENTRIES = 1_000_000  # of the rows, from which decomposing it is quicker than the simplex method
OPEN_STEPS = 2  # on either side of one that is undecided


@dataclass(frozen=True, eq=False)
class Relaxation:
    program: LinearApproximation
    plan: Plan

    @classmethod
    def of(cls, f: Formulation) -> "Relaxation | None":
        """None if there is no solution. The lazy rows that it passes are added to `f`."""
        program = LinearApproximation(f, Envelopes(f), Gap(GAP_PCT_ON_NETWORK / 100))
        plan = program.solve_by_units() if len(f.matrix.row) > MANY_ENTRIES else None
        plan = plan or program.solve_relaxed()
        return None if plan is None else cls(program, plan)

    @property
    def bound(self) -> float:
        return self.plan.value if self.plan.lower_bound is None else self.plan.lower_bound

    @property
    def running(self) -> Floats:
        """step × unit"""
        return self.plan[self.program.f.on]

    def around_undecided(self) -> Formulation:
        """With all other switches held."""
        f, whole = self.program.f, self.running.round()
        return held(f, f.on, whole, _with_steps_around(np.abs(self.running - whole) > FRACTIONAL))

    def near_margin(self, share: float) -> Formulation:
        """With all held that is decided, and that stays so as the prices move by about this share either way."""
        assert self.plan.multipliers is not None
        f, whole, p = self.program.f, self.running.round(), self.plan.p
        switches, moves = np.abs(self.running - whole) > FRACTIONAL, np.zeros(p.shape, bool)
        prices, is_balance = self.plan.multipliers, f.matrix.is_balance
        change = share * (prices + is_balance * np.abs(prices[is_balance]).mean())  # a price near 0 moves too
        for moved in (prices - change, prices + change):
            response = self.program.units_response(moved)
            if response is None:
                return self.around_undecided()
            switches |= np.abs(f.on.at(response) - whole) > FRACTIONAL
            moves |= np.abs(f.p.at(response) - p) > FRACTIONAL * f.base_mw
        marginal = self._with_others_held(np.nonzero(switches | moves)[1])
        switched = held(marginal, f.on, whole, _with_steps_around(switches))
        return held(switched, f.p, p, _with_steps_around(switches | moves))

    def _with_others_held(self, units: Ints) -> Formulation:
        """With every variable of the other units held, unless one of a unit's integers is not whole."""
        f, values = self.program.f, self.plan.values
        columns = f.columns
        is_fractional = columns.is_integer & (np.abs(values - values.round()) > FRACTIONAL)
        open_owners = np.concatenate([[NO_UNIT], units, columns.owner[is_fractional]])
        settled = np.flatnonzero(columns.is_variable & ~np.isin(columns.owner, open_owners))
        return f.holding(settled, np.where(columns.is_integer, values.round(), values)[settled])


def held(f: Formulation, variables: Linear, values: Floats, is_open: Bools) -> Formulation:
    return f.with_bounds(variables, *(np.where(is_open, limit, values) for limit in f.bounds(variables)))


def _with_steps_around(chosen: Bools) -> Bools:
    steps = np.arange(len(chosen))
    return np.asarray((np.abs(steps[:, None] - steps) <= OPEN_STEPS) @ chosen)
