"""A lower bound where the network is exact: lossless, b and dc.

With a price on every row that reaches beyond one step's outputs, the steps fall apart, and the global solver bounds
each. Any prices give a valid bound. They start from the smoothed plan's, and improve by Polyak's subgradient steps.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.exact.branch_and_bound import Exact
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import is_proven
from gridceed.solvers.one_step.restriction import restrict
from gridceed.solvers.programs.envelopes import Envelopes

BOUND_ROUNDS = 30
BOUND_NODES = 2000


def with_lagrangian_bound(plan: Plan) -> Plan:
    """A bound that the plan brings holds only for a whole horizon, and may leave nothing to prove."""
    is_whole = plan.formulation.horizon.is_whole
    if is_whole and is_proven(plan.value, plan.lower_bound):
        return plan
    bounds = [plan.lower_bound if is_whole else None, lagrangian_bound(plan)]
    return replace(plan, lower_bound=max((bound for bound in bounds if bound is not None), default=None))


def lagrangian_bound(plan: Plan) -> float | None:
    """On the objective of the steps that are kept. A rolling schedule's bounds add up to one on the whole of it."""
    relaxed = plan.relaxed
    if relaxed is None or relaxed.multipliers is None:
        return None
    f = relaxed.formulation
    if not _falls_apart(f):
        return None
    dual, value = _Dual(relaxed), float(plan[plan.formulation.minimised][: f.horizon.kept].sum())
    prices = relaxed.multipliers * dual.is_priced
    # No prices beat the bound of a mixed-integer program that has the true curves.
    is_settled = dual.envelopes.is_convex or (plan.lower_bound is not None and Stretches(dual.envelopes).are_convex)
    best = -np.inf
    with suppress(ConvergenceError):
        best, slope = dual(prices)
        pace, bound = 0.5, best
        for _ in range(BOUND_ROUNDS if f.horizon.is_whole and not is_settled else 0):
            if is_proven(value, best) or not slope.any() or deadline.is_over():
                break
            length = pace * (value - bound) / (slope**2).sum()
            stepped = f.matrix.feasible_multipliers(prices + length * slope / f.matrix.scale)
            prices = np.where((stepped * prices < 0) & (f.matrix.lower < f.matrix.upper), 0, stepped)
            bound, slope = dual(prices)
            best, pace = max(best, bound), pace * (1 if bound > best else 0.8)
    return best if np.isfinite(best) else None


def _falls_apart(f: Formulation) -> bool:
    """Whether prices leave only outputs with their curves, and plain variables."""
    has_other_curves = any(not curves.is_on_outputs and f.is_used[curves.index].any() for curves in f.curves)
    return not (has_other_curves or f.costs[f.columns.is_electrical].any() or (f.terms and f.network.injections))


def prices_of_later_rows(relaxed: Plan) -> Floats:
    """By column: what the rows beyond the kept steps pay for it."""
    f, kept = relaxed.formulation, relaxed.formulation.horizon.kept
    if relaxed.multipliers is None:
        return np.zeros(f.column_count)
    return f.matrix.priced(relaxed.multipliers * f.matrix.touching(f.columns.step >= kept), f.column_count)


class _Dual:
    """The dual function of the steps that are kept.

    Where a window was handed its states, they are freed and paid for at the price at which the window before gave them
    up. Those payments cancel in the sum over the windows.
    """

    def __init__(self, relaxed: Plan) -> None:
        kept = relaxed.formulation.horizon.kept
        self.f, self.kept = relaxed.formulation, kept
        f, columns, matrix = self.f, self.f.columns, self.f.matrix
        self.lower = columns.lower.copy()
        self.upper = columns.upper.copy()
        self.costs = f.minimised[:kept].coefficients(len(columns))
        later = prices_of_later_rows(relaxed)
        for name, state in f.states.items():
            self.costs[state.now[kept - 1]] += later[state.now[kept - 1]]
            if carried := (f.horizon.carried or {}).get(name):
                self.lower[state.before], self.upper[state.before] = carried.lower, carried.upper
                self.costs[state.before] -= carried.price
        self.envelopes = Envelopes(f)
        # With convex curves on a linear network even the balance is priced, and nothing is lost.
        # A step's Problem has no place for an injection or a shift, so there it must be priced in any case.
        self.is_other = columns.is_variable & ~columns.is_of_output & (columns.step < kept)
        has_others = matrix.touching(self.is_other & (self.lower < self.upper))
        is_supplied = bool(f.network.injections) or bool((has_others & matrix.is_balance).any())
        self.is_separable = not f.terms and (self.envelopes.is_convex or is_supplied)
        within = ~matrix.touching(columns.step >= kept)
        self.is_local = within & ~has_others & ~f.spans_steps
        self.is_priced = within & (self.is_separable | ~self.is_local & ~matrix.touching(columns.is_electrical))

    def __call__(self, prices: Floats) -> tuple[float, Floats]:
        """The bound at these prices, and its slope by each of them times its row's scale."""
        f, matrix = self.f, self.f.matrix
        costs = self.costs + matrix.priced(prices, f.column_count)
        cheapest = np.select([costs > 0, costs < 0], [self.lower, self.upper], np.clip(0, self.lower, self.upper))
        others = np.where(self.is_other, cheapest, 0)
        if np.isinf(others).any():
            return -np.inf, np.zeros(len(prices))
        bound, p = self._separately(costs) if self.is_separable else self._by_step(costs)
        bound += float(f.minimised.constant[: self.kept].sum()) + float(costs @ others)
        bound += matrix.constant_of_lagrangian(prices)
        values = matrix.values(f.values_at(p, others))
        over, under = values - matrix.upper, values - matrix.lower
        slope = np.select([prices > 0, prices < 0, over > 0, under < 0], [over, under, over, under])
        return bound, np.where(self.is_priced, slope / matrix.scale, 0)

    def _separately(self, costs: Floats) -> tuple[float, Floats]:
        least, p = self.envelopes.least_priced(costs)
        return float(least[: self.kept].sum()), p

    def _by_step(self, costs: Floats) -> tuple[float, Floats]:
        f, p = self.f, np.zeros(self.f.p.shape)
        bound = 0.0
        for step in range(self.kept):
            deadline.check()
            restriction = restrict(f, step, f.network.balance(step), costs=costs, kept=self.is_local)
            solution = Exact(BOUND_NODES)(restriction.problem)
            bound += -np.inf if solution.lower_bound is None else solution.lower_bound
            p[step] = solution.p_mw
        return bound, p
