"""Caps and other totals over a schedule that is too long to solve as one.

Dantzig and Wolfe's decomposition: each sweep through the profile puts prices on the totals, and the best mixture of the
sweeps so far gives the next prices. At the end that mixture says how much of each total every window may use.
"""

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import BlamedRow, ConvergenceError, InfeasibleError
from gridceed.formulation.horizon import TotalRanges
from gridceed.formulation.records import Ledger
from gridceed.formulation.sets import NO_STEP, UnmetLimit
from gridceed.solvers.rolling.sweeps import Sweep, Sweeper

# The gap, as a share of the objective, and the sweeps for each total. With choices, a mixture of sweeps is no schedule,
# and only guides the last sweep.
CONVEX, WITH_CHOICES = (1e-6, 20), (1e-3, 2)
# What a unit of a total may be priced at while it is missed, as multiples of the objective per unit of that total.
HIGHEST_PRICES = np.array([0.1, 0.5, 2.5, 25, 1e3, 1e5])
MET, BINDS, BEYOND_DOUBT = 1e-9, 1e-5, 1e-2  # of a total
SAME_MW = 1e-4  # of overload


def solve_by_decomposition(sweeper: Sweeper) -> Sweep:
    return _Decomposition(sweeper).solve()


def allotted(sweeper: Sweeper, planned: Floats) -> Sweep:
    """Each window may use all that earlier steps have left, and later ones do not need. `planned` is step × total."""
    scheduling = sweeper.scheduling

    def allotment(span: range, ledger: Ledger) -> TotalRanges:
        earlier = ledger.totals_before(span.start) * scheduling.hours if span.start else 0
        elsewhere = zip(scheduling.totals, earlier + planned[span.stop :].sum(axis=0), strict=True)
        return {total.key: (total.lower - used, total.upper - used) for total, used in elsewhere}

    return sweeper.in_windows(allotment=allotment)


class _Decomposition:
    def __init__(self, sweeper: Sweeper) -> None:
        self.sweeper, self.totals = sweeper, sweeper.scheduling.totals
        self.hours = sweeper.scheduling.hours
        self.lower, self.upper = np.array([(total.lower, total.upper) for total in self.totals]).T
        self.values: list[float] = []
        self.uses: list[Floats] = []  # of each sweep: step × total
        self.best: Sweep | None = None
        self.bounds: list[tuple[float, float]] = []  # each with its sweep's overload

    def solve(self) -> Sweep:
        prices: Floats = np.zeros(len(self.totals))
        estimate = self._add_sweep(prices)
        if self.best:
            return self.best
        limit = np.where(np.isfinite(self.upper), self.upper, self.lower)
        scales = np.maximum(np.abs(self.uses[0].sum(axis=0)), np.abs(limit))
        scales[scales == 0] = 1
        typical = max(abs(self.values[0]), 1e-9) / scales
        raises = np.zeros(len(scales), np.int64)
        good_enough, sweeps = WITH_CHOICES if self.sweeper.scheduling.has_choices else CONVEX
        for _ in range(len(HIGHEST_PRICES) + sweeps * len(self.totals) - 1):
            weights, prices, missed = self._mixture(HIGHEST_PRICES[raises] * typical, scales)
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
        binds = np.minimum(used - self.lower, self.upper - used) <= BINDS * scales
        # A bound on plans with less overload is none on this one.
        bounds = [bound for bound, overload_mw in self.bounds if overload_mw >= self.best.overload_mw - SAME_MW]
        return Sweep(self.best.records, max(bounds, default=None), np.abs(prices * binds).tolist(), rolled=True)

    def _add_sweep(self, prices: Floats) -> float:
        """Returns the Lagrangian's value, which is a bound only as far as the sweep is optimal."""
        sweep = self.sweeper.priced(prices.tolist())
        allowed = float(prices @ np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)))
        self.values.append(self._value(sweep))
        self.uses.append(sweep.records.totals * self.hours)
        self.bounds += [] if sweep.bound is None else [(sweep.bound - allowed / self.hours, sweep.overload_mw)]
        if ((self.lower <= self._used(sweep)) & (self._used(sweep) <= self.upper)).all():
            self._take_if_better(sweep)
        return self.values[-1] + float(prices @ self.uses[-1].sum(axis=0)) - allowed

    def _mixture(self, reach: Floats, scales: Floats) -> tuple[Floats, Floats, Bools]:
        """The sweeps' weights, the prices, and which totals it pays `reach` a unit to miss."""
        from scipy import sparse

        from gridceed.solvers.programs.highs import LinearProgram

        count = len(scales)
        sweeps = len(self.values)
        scale = max(abs(self.values[0]), 1e-9) * 1e-3
        used = np.array([use.sum(axis=0) for use in self.uses]).T / scales[:, None]
        matrix = np.block([[used, -np.eye(count), np.eye(count)], [np.ones(sweeps), np.zeros(2 * count)]])
        costs = np.concatenate([np.subtract(self.values, self.values[0]), reach * scales, reach * scales]) / scale
        lower, upper = (np.append(limit / scales, 1) for limit in (self.lower, self.upper))
        mixture = LinearProgram(
            costs=costs,
            offset=0.0,
            matrix=sparse.csr_matrix(matrix),
            row_lower=lower,
            row_upper=upper,
            lower=np.zeros(len(costs)),
            upper=np.full(len(costs), np.inf),
        ).solve()
        assert mixture is not None and mixture.multipliers is not None
        prices = np.clip(
            mixture.multipliers[:count] * scale / scales,
            np.where(self.lower > -np.inf, -np.inf, 0),
            np.where(self.upper < np.inf, np.inf, 0),
        )
        return mixture.values[:sweeps], prices, mixture.values[sweeps:].reshape(2, count).sum(axis=0) > MET

    def _allot(self, planned: Floats) -> None:
        try:
            sweep = allotted(self.sweeper, planned)
        except (InfeasibleError, ConvergenceError):
            if self.best is None:
                raise
        else:
            self._take_if_better(sweep)

    def _take_if_better(self, sweep: Sweep) -> None:
        relief_mw = np.inf if self.best is None else self.best.overload_mw - sweep.overload_mw
        if (
            self.best is None
            or relief_mw > SAME_MW
            or (relief_mw >= -SAME_MW and self._value(sweep) < self._value(self.best))
        ):
            self.best = sweep

    def _value(self, sweep: Sweep) -> float:
        return float((sweep.records.objective_value + sweep.records.surcharge).sum() * self.hours)

    def _used(self, sweep: Sweep) -> Floats:
        return sweep.records.totals.sum(axis=0) * self.hours

    def _refuse_if_certain(self, weights: Floats, prices: Floats) -> None:
        """No price brings the sweeps within the totals. Where states tie the steps, the windows may be to blame."""
        nearest, margin = weights @ np.sum(self.uses, axis=1), 0.0
        limits = np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0))
        if self.sweeper.scheduling.has_states:
            nearest, margin = self.sweeper.freed_use(prices.tolist()), BEYOND_DOUBT * np.abs(prices * limits).sum()
        if prices @ (nearest - limits) > margin:
            which = int((prices * (nearest - limits)).argmax())
            total, unmet = self.totals[which], UnmetLimit(float(nearest[which]), float(limits[which]), step=NO_STEP)
            raise InfeasibleError(total.refusal(unmet)).blaming([BlamedRow(*total.key, None, unmet.value, unmet.limit)])
