"""The search for a commitment: first near its relaxation, and among all only if that leaves too wide a gap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gridceed.base import deadline
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.commitment.relaxation import Relaxation
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.highs import FEW_INTEGERS
from gridceed.solvers.programs.linear_program import TANGENT_SHARE, LinearApproximation

MANY_INTEGERS = 30_000  # with more, HiGHS spends minutes on the whole program's first node
MARGINS = (0.02, 0.05, 0.15)  # shares of the prices: each opens more units than the one before
START_SHARE = 0.5  # of the time, for the start of a search among fewer integers
NEARBY_NODES = 500


class CommitmentSearch:
    def __init__(self, relaxed: Relaxation, gap: Gap) -> None:
        self.relaxed, self.gap = relaxed, gap
        self.f = relaxed.program.f
        self.best: Plan | None = None
        self.bound = relaxed.bound

    def run(self) -> Plan | None:
        """The best commitment, with its bound."""
        integers = np.count_nonzero(self.f.columns.is_integer & ~self.f.columns.is_fixed)
        if integers > MANY_INTEGERS:
            for share in MARGINS:
                self._if_needed(partial(self._search_near_margin, share))
        elif integers > FEW_INTEGERS:
            with deadline.share(START_SHARE):
                self._search_nearby(self.relaxed.around_undecided())
        self._if_needed(self._search_all)
        return self.best and replace(self.best, lower_bound=self.bound)

    def _if_needed(self, search: Callable[[], None]) -> None:
        if self.best is not None:
            allowed = (1 - TANGENT_SHARE) * self.gap.wanted * abs(self.best.value)
            if self.best.value - self.bound <= allowed or deadline.is_over():
                return
        with deadline.improving(self.best is not None):
            search()

    def _search_near_margin(self, share: float) -> None:
        self._search_nearby(self.relaxed.near_margin(share))

    def _search_nearby(self, near: Formulation) -> None:
        """Its bound would hold only for the units as they are held."""
        plan = self._solve(near, replace(self.gap, most_nodes=NEARBY_NODES))
        if plan is not None and (self.best is None or plan.value < self.best.value):
            self.best = replace(plan, formulation=plan.formulation.with_bounds_of(self.f))

    def _search_all(self) -> None:
        if plan := self._solve(self.f, self.gap):
            self.best = plan
            self.bound = self.bound if plan.lower_bound is None else max(self.bound, plan.lower_bound)

    def _solve(self, f: Formulation, gap: Gap) -> Plan | None:
        start = None if self.best is None else self.best.values[: f.column_count]
        return LinearApproximation(f, Envelopes(f), gap).solve_mixed(start)
