"""Caps and other totals over a schedule that is too long to solve as one.

Dantzig and Wolfe's decomposition: each pass through the profile puts prices on the totals, and the best mixture of the
passes so far gives the next prices. At the end that mixture says how much of each total every window may use.
"""

from typing import Any

import numpy as np

from gridceed.formulation.sets import Miss
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, InfeasibleError
from gridceed.solvers.records import Ledger
from gridceed.solvers.windows import Pass, Roller

GOOD_ENOUGH = 1e-6  # of the objective
PASSES_PER_TOTAL = 20
HIGHEST_PRICE = 1e5  # times the objective per unit of the total
MET = 1e-9  # of a total


def solve_schedule(roller: Roller) -> Pass:
    plan = roller.scheduling
    if not plan.sample.totals:
        return roller.priced_pass([])
    if len(plan.steps) <= plan.window:
        return roller.windows("whole", lambda span, ledger: {})
    return _Decomposition(roller).solve()


class _Decomposition:
    def __init__(self, roller: Roller) -> None:
        self.roller, self.totals = roller, roller.scheduling.sample.totals
        self.hours = roller.scheduling.steps.profile.step_hours
        self.lower, self.upper = np.array([(total.lower, total.upper) for total in self.totals]).T
        self.values: list[float] = []
        self.uses: list[Floats] = []  # of each pass: step × total
        self.best: Pass | None = None
        self.bounds: list[float] = []

    def solve(self) -> Pass:
        prices: Floats = np.zeros(len(self.totals))
        estimate = self._add_pass(prices)
        if self.best:
            return self.best
        limit = np.where(np.isfinite(self.upper), self.upper, self.lower)
        size = np.maximum(np.abs(self.uses[0].sum(axis=0)), np.abs(limit))
        size[size == 0] = 1
        typical = max(abs(self.values[0]), 1e-9) / size
        reach = 0.1 * typical
        for _ in range(PASSES_PER_TOTAL * len(self.totals)):
            weights, prices, missed = self._mixture(reach, size)
            value = float(weights @ self.values)
            if not missed.any() and value - estimate <= GOOD_ENOUGH * abs(value):
                break
            if (reach > HIGHEST_PRICE * typical).any():
                raise self._refusal(weights, int((reach / typical).argmax()))
            estimate = max(estimate, self._add_pass(prices))
            reach = np.where(missed, 5 * reach, reach)
        weights = np.append(weights, np.zeros(len(self.values) - len(weights)))
        self._allot(np.tensordot(weights, self.uses, 1))
        if self.best is None:
            raise ConvergenceError("No schedule in windows was found that keeps the totals. Try a longer window.")
        return Pass(self.best.ledger, max(self.bounds, default=None), np.abs(prices).tolist())

    def _add_pass(self, prices: Floats) -> float:
        """Returns the Lagrangian's value, which is a bound only as far as the pass is optimal."""
        found = self.roller.priced_pass(prices.tolist())
        allowed = float(prices @ np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)))
        self.values.append(self._value(found))
        self.uses.append(found.ledger["totals"] * self.hours)
        self.bounds += [] if found.bound is None else [found.bound - allowed / self.hours]
        self._offer(found)
        return self.values[-1] + float(prices @ self.uses[-1].sum(axis=0)) - allowed

    def _mixture(self, reach: Floats, size: Floats) -> tuple[Floats, Floats, Any]:
        """The passes' weights, the prices, and which totals it pays `reach` a unit to miss."""
        from scipy import sparse

        from gridceed.solvers.highs import LinearProgram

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
            integer=np.zeros(len(costs), bool),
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
            self._offer(self.roller.windows("allotted", totals_of))
        except (InfeasibleError, ConvergenceError):  # the mixture need not be a schedule where units are switched
            return

    def _offer(self, found: Pass) -> None:
        used = found.ledger["totals"].sum(axis=0) * self.hours
        margin = 10 * MET * np.abs(used)
        keeps_all = ((self.lower - margin <= used) & (used <= self.upper + margin)).all()
        if keeps_all and (self.best is None or self._value(found) < self._value(self.best)):
            self.best = found

    def _value(self, found: Pass) -> float:
        return float(found.ledger["objective_value"].sum() * self.hours)

    def _refusal(self, weights: Floats, which: int) -> InfeasibleError:
        nearest = float(weights @ [use[:, which].sum() for use in self.uses])
        limit = float(np.clip(nearest, self.lower[which], self.upper[which]))
        return InfeasibleError(self.totals[which].refusal(Miss(nearest, limit)))
