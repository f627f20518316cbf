"""Caps and other totals over a schedule that is too long to solve as one.

Dantzig and Wolfe's decomposition: each pass through the profile puts prices on the totals, and the best mixture of the
passes so far gives the next prices. At the end that mixture says how much of each total every window may use.
"""

from typing import Any

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.formulation.records import Ledger
from gridceed.formulation.sets import UnmetLimit
from gridceed.solvers.rolling.windows import Sweep, Sweeper

# The gap, as a share of the objective, and the passes for each total. With choices, a mixture of passes is no schedule,
# and only guides the last pass.
CONVEX, WITH_CHOICES = (1e-6, 20), (1e-3, 2)
# What a unit of a total may be priced at while it is missed, as multiples of the objective per unit of that total.
HIGHEST_PRICES = np.array([0.1, 0.5, 2.5, 25, 1e3, 1e5])
MET, BINDS, BEYOND_DOUBT = 1e-9, 1e-5, 1e-2  # of a total


def solve_schedule(sweeper: Sweeper) -> Sweep:
    plan = sweeper.scheduling
    if not plan.sample.totals:
        return sweeper.priced_sweep([])
    if len(plan.steps) <= plan.steps_at_once:
        return sweeper.windows("whole", lambda span, ledger: {})
    return _Decomposition(sweeper).solve()


class _Decomposition:
    def __init__(self, sweeper: Sweeper) -> None:
        self.sweeper, self.totals = sweeper, sweeper.scheduling.sample.totals
        self.hours = sweeper.scheduling.steps.profile.step_hours
        self.lower, self.upper = np.array([(total.lower, total.upper) for total in self.totals]).T
        self.values: list[float] = []
        self.uses: list[Floats] = []  # of each pass: step × total
        self.best: Sweep | None = None
        self.bounds: list[float] = []

    def solve(self) -> Sweep:
        prices: Floats = np.zeros(len(self.totals))
        estimate = self._add_sweep(prices)
        if self.best:
            return self.best
        limit = np.where(np.isfinite(self.upper), self.upper, self.lower)
        size = np.maximum(np.abs(self.uses[0].sum(axis=0)), np.abs(limit))
        size[size == 0] = 1
        typical = max(abs(self.values[0]), 1e-9) / size
        raises = np.zeros(len(size), np.int64)
        good_enough, passes = WITH_CHOICES if self.sweeper.scheduling.has_choices else CONVEX
        for _ in range(len(HIGHEST_PRICES) + passes * len(self.totals) - 1):
            weights, prices, missed = self._mixture(HIGHEST_PRICES[raises] * typical, size)
            value = float(weights @ self.values)
            if not missed.any() and value - estimate <= good_enough * abs(value):
                break
            if (missed & (raises == len(HIGHEST_PRICES) - 1)).any():
                self._refuse_if_certain(weights, prices)
                break
            estimate = max(estimate, self._add_sweep(prices))
            raises += missed
        weights = np.append(weights, np.zeros(len(self.values) - len(weights)))
        self._allot(np.tensordot(weights, self.uses, 1))
        assert self.best is not None
        used = self._used(self.best)
        binds = np.minimum(used - self.lower, self.upper - used) <= BINDS * size
        return Sweep(self.best.ledger, max(self.bounds, default=None), np.abs(prices * binds).tolist(), rolled=True)

    def _add_sweep(self, prices: Floats) -> float:
        """Returns the Lagrangian's value, which is a bound only as far as the pass is optimal."""
        found = self.sweeper.priced_sweep(prices.tolist())
        allowed = float(prices @ np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)))
        self.values.append(self._value(found))
        self.uses.append(found.ledger["totals"] * self.hours)
        self.bounds += [] if found.bound is None else [found.bound - allowed / self.hours]
        if ((self.lower <= self._used(found)) & (self._used(found) <= self.upper)).all():
            self._take_if_better(found)
        return self.values[-1] + float(prices @ self.uses[-1].sum(axis=0)) - allowed

    def _mixture(self, reach: Floats, size: Floats) -> tuple[Floats, Floats, Any]:
        """The passes' weights, the prices, and which totals it pays `reach` a unit to miss."""
        from scipy import sparse

        from gridceed.solvers.programs.highs import LinearProgram

        count = len(size)
        passes = len(self.values)
        scale = max(abs(self.values[0]), 1e-9) * 1e-3
        used = np.array([use.sum(axis=0) for use in self.uses]).T / size[:, None]
        matrix = np.block([[used, -np.eye(count), np.eye(count)], [np.ones(passes), np.zeros(2 * count)]])
        costs = np.concatenate([np.subtract(self.values, self.values[0]), reach * size, reach * size]) / scale
        lower, upper = (np.append(limit / size, 1) for limit in (self.lower, self.upper))
        found = LinearProgram(
            costs=costs,
            offset=0.0,
            matrix=sparse.csr_matrix(matrix),
            row_lower=lower,
            row_upper=upper,
            lower=np.zeros(len(costs)),
            upper=np.full(len(costs), np.inf),
        ).solve()
        assert found is not None and found.multipliers is not None
        prices = np.clip(
            found.multipliers[:count] * scale / size,
            np.where(self.lower > -np.inf, -np.inf, 0),
            np.where(self.upper < np.inf, np.inf, 0),
        )
        return found.x[:passes], prices, found.x[passes:].reshape(2, count).sum(axis=0) > MET

    def _allot(self, planned: Floats) -> None:
        """A last pass, in which each window may use all that earlier steps have left and later ones do not need."""

        def totals_of(span: range, ledger: Ledger) -> dict[str, Any]:
            earlier = ledger["totals"][: span.start].sum(axis=0) * self.hours if span.start else 0
            elsewhere = earlier + planned[span.stop :].sum(axis=0)
            ranges = zip(self.totals, self.lower - elsewhere, self.upper - elsewhere, strict=True)
            return {"total_ranges": {(total.name, total.subject): (lower, upper) for total, lower, upper in ranges}}

        try:
            found = self.sweeper.windows("allotted", totals_of)
        except (InfeasibleError, ConvergenceError):
            if self.best is None:
                raise
        else:
            self._take_if_better(found)

    def _take_if_better(self, found: Sweep) -> None:
        if self.best is None or self._value(found) < self._value(self.best):
            self.best = found

    def _value(self, found: Sweep) -> float:
        return float(found.ledger["objective_value"].sum() * self.hours)

    def _used(self, found: Sweep) -> Floats:
        return found.ledger["totals"].sum(axis=0) * self.hours

    def _refuse_if_certain(self, weights: Floats, prices: Floats) -> None:
        """No price brings the passes within the totals. Where states tie the steps, the windows may be to blame."""
        nearest, margin = weights @ np.sum(self.uses, axis=1), 0.0
        limits = np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0))
        if self.sweeper.scheduling.has_states:
            nearest, margin = self.sweeper.freed_use(prices.tolist()), BEYOND_DOUBT * np.abs(prices * limits).sum()
        if prices @ (nearest - limits) > margin:
            which = int((prices * (nearest - limits)).argmax())
            raise InfeasibleError(self.totals[which].refusal(UnmetLimit(float(nearest[which]), float(limits[which]))))
