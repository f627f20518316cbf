"""The bound on the AC network. The global solver under cuts, and further starts, close its gap from both sides."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gridceed.base import deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import GridceedError, warn
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.model.network.balance import Balance
from gridceed.model.units.pieces import locate
from gridceed.solvers.bound.conic import Conic, Duals
from gridceed.solvers.bound.lifting import SEMIDEFINITE_NODES, Lifted
from gridceed.solvers.exact.branch_and_bound import Exact
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.one_step.interface import Budget
from gridceed.solvers.one_step.restriction import on_outputs_alone, restrict
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.settings import NODES_PER_ROUND, SolverSettings

CLOSE = 1e-3  # a gap below this share is not worth further starts
VERY_CLOSE = 1e-5  # nor one below this a further cut
CUT_ROUNDS = 4
RANDOM_STARTS = 2
STARTING_VOLTAGES = (0.9, 1.1)


def with_ac_bound(plan: Plan, settings: SolverSettings) -> Plan:
    """The plan with its bound. For `auto`, a better dispatch that turns up on the way takes its place."""
    f = plan.formulation
    is_whole = f.horizon.is_whole
    # The plan's own formulation may have had directions chosen for it. A window is freed of those before and after.
    if is_whole:
        original = (plan.relaxed or plan).formulation
    else:
        freed = replace(f.horizon.first(f.horizon.kept), carried=None, total_prices=f.horizon.total_prices or {})
        original = formulate(freed)
    lifted = Lifted(original)
    if lifted.f.costs[lifted.is_unknown].any():
        warn("No bound is given, as extend adds a cost that cannot be relaxed.")
        return plan
    if not lifted.is_semidefinite:
        warn(f"Above {SEMIDEFINITE_NODES} buses the bound comes from cones on the branches, and is looser.")
    conic = Conic(lifted, plan.values if is_whole else None)
    duals = conic.solve()
    closer = _GapCloser(plan, conic, conic.bound(duals), may_improve=settings.is_auto and is_whole)
    if duals.was_interrupted and f.horizon.labels:
        raise KeyboardInterrupt
    try:
        if duals.was_interrupted:
            raise KeyboardInterrupt
        if f.steps == 1 and is_whole:
            with deadline.improving():
                closer.branch_under_cuts(duals)
                closer.try_further_starts(duals)
    except KeyboardInterrupt:
        if f.horizon.labels:
            raise
        warn("The search for a bound was interrupted. The best so far is given.")
    return replace(closer.plan, lower_bound=closer.bound if np.isfinite(closer.bound) else None)


def is_proven_infeasible(f: Formulation) -> bool:
    conic = Conic(Lifted(f), None)
    duals = conic.solve()
    if duals.was_interrupted:
        raise KeyboardInterrupt
    return conic.bound(duals, with_objective=False) > 0


class _GapCloser:
    def __init__(self, plan: Plan, conic: Conic, bound: float, may_improve: bool) -> None:
        self.plan, self.conic, self.bound = plan, conic, bound
        self.f = (plan.relaxed or plan).formulation
        self.envelopes = Envelopes(self.f)
        self.may_improve = may_improve

    def is_open(self, share: float) -> bool:
        return self.plan.value - self.bound > share * abs(self.plan.value) and not deadline.is_over()

    def branch_under_cuts(self, duals: Duals) -> None:
        """Valve points, zones and fuels: the global solver, with the network replaced by linear cuts that it obeys."""
        f, count = self.f, len(self.f.units)
        if self.envelopes.is_convex or f.costs[~f.columns.is_of_output].any():
            return
        no_balance = Balance(
            np.zeros(1), np.zeros((1, count)), np.zeros((0, 0)), np.zeros(count, np.int64), np.zeros(1)
        )
        cuts, tried = [], set()
        for _ in range(CUT_ROUNDS):
            if not self.is_open(VERY_CLOSE):
                return
            slopes, most = self.conic.cut(duals)
            size = np.abs(slopes).max() or 1.0
            cuts.append(np.append(slopes, most) / size)
            further = (np.array(cuts)[:, :-1], np.array(cuts)[:, -1])
            problem = restrict(f, 0, no_balance, kept=on_outputs_alone(f), further=further).problem
            left = deadline.left()
            try:
                solution = Exact(NODES_PER_ROUND)(problem, Budget(time_limit=left / 2 if np.isfinite(left) else None))
            except GridceedError:
                return
            self.bound = max(self.bound, solution.lower_bound or -np.inf)
            chosen = locate(self.envelopes.pieces, solution.p_mw)
            if chosen.tobytes() in tried or not self.is_open(VERY_CLOSE):
                return
            tried.add(chosen.tobytes())
            self._try(solution.p_mw[None], self.plan.values)
            # The next cut touches the network's own limits near that dispatch.
            rows = self.envelopes.pieces.rows[chosen]
            near = 0.02 * (self.envelopes.upper - self.envelopes.lower)
            on_edge = self.envelopes.nonconvex & (
                np.minimum(solution.p_mw - rows["lo"], rows["hi"] - solution.p_mw) < 1e-3 * near
            )
            lower, upper = (
                np.where(on_edge, solution.p_mw, end) for end in (self.envelopes.lower, self.envelopes.upper)
            )
            duals = self.conic.solve((lower, upper))
            if duals.was_interrupted:
                raise KeyboardInterrupt

    def try_further_starts(self, duals: Duals) -> None:
        f, rng = self.f, np.random.default_rng(0)
        if self.may_improve and self.is_open(CLOSE) and not duals.is_infeasible:
            start = self._recovered(duals)
            self._try(f.p.at(start), start)
        for _ in range(RANDOM_STARTS):
            if self.may_improve and self.is_open(CLOSE):
                start = f.columns.start.copy()
                vm = self.conic.lifted.ac.vm
                start[f.p.index] = rng.uniform(*f.bounds(f.p))
                start[vm.index] = rng.uniform(*np.clip(f.bounds(vm), *STARTING_VOLTAGES))
                self._try(f.p.at(start), start)

    def _try(self, p: Floats, near: Floats) -> None:
        plan = descend(self.f, self.envelopes, p, near) if self.may_improve else None
        if plan and plan.value < self.plan.value - 1e-7 * abs(self.plan.value):
            with suppress(GridceedError):  # it must be a point that a power flow finds too
                self.plan = replace(plan, points=tuple(plan.operating_points), evaluations=self.plan.evaluations)

    def _recovered(self, duals: Duals) -> Floats:
        """The relaxation's solution, with the angles that fit its products best."""
        ac = self.conic.lifted.ac
        relaxed = duals.values[: self.f.column_count]
        values = np.where(np.isnan(relaxed), self.f.columns.start, relaxed)
        (low, high), va = ac.pairs, ac.va[0].at(self.f.columns.start)
        products = ac.real_products[0].at(values) + 1j * ac.imaginary_products[0].at(values)
        incidence = (Linear.of_columns(low) - Linear.of_columns(high)).as_matrix(len(va))
        movable = np.less(*self.f.bounds(ac.va[0]))
        change = np.angle(products * np.exp(-1j * (incidence @ va)))
        values[ac.va.index[0]] = va + lsqr(incidence @ sparse.diags(1.0 * movable), change)[0] if len(low) else va
        values[ac.vm.index[0]] = np.sqrt(np.maximum(ac.squares[0].at(values), 0))
        return values
