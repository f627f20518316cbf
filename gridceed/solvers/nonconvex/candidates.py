"""From the relaxed optimum to a plan that keeps the integers, the zones, the true curves, and what is exclusive."""

from dataclasses import replace
from functools import partial

from gridceed.base import deadline
from gridceed.base.errors import InfeasibleError, InputError
from gridceed.formulation.plan import Plan
from gridceed.formulation.stand_in import linear_stand_in
from gridceed.solvers.nonconvex.binaries import choose, keep
from gridceed.solvers.nonconvex.valve_points import blocked_by_zones, pick_globally
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.positions.fewest_moves import with_fewest_moves
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.relaxed import rounded_on_envelopes
from gridceed.solvers.security.least_overload import within_least_overload
from gridceed.solvers.task import Task

AS_GOOD = 1e-7  # of the objective: rounding that costs no more than this needs no search
CHOICE_SHARE = 0.85  # of the time limit, where HiGHS's choice is the answer
START_SHARE = 0.4  # and where it is only a start
LOSS_ROUNDS = 3


def solve_by_binaries(task: Task) -> Plan:
    """On a linear network, with curves that are convex between zones and knots, HiGHS chooses and proves its choice."""
    candidates = _Candidates(task)
    if candidates.chosen:
        return candidates.best_plan()
    candidates.round_relaxation()
    if candidates.rounding_costs or len(task.stretches):
        candidates.let_highs_choose(CHOICE_SHARE)
    if not candidates.chosen:
        candidates.search_pieces()
    return candidates.best_plan()


def solve_by_search(task: Task) -> Plan:
    """With valve points, concave curves or a network that is not linear, HiGHS's choice is only a start."""
    candidates = _Candidates(task)
    candidates.round_relaxation()
    has_stretches = len(task.stretches) > 0 and task.f.steps > 1  # in one step, the global solver is at home
    starts_with_highs = not candidates.chosen and (candidates.rounding_costs or has_stretches)
    if starts_with_highs:
        candidates.let_highs_choose(START_SHARE)
    candidates.search_pieces()
    if candidates.best is None and not starts_with_highs:  # what the rounding holds may leave the outputs no room
        candidates.let_highs_choose(START_SHARE)
        candidates.search_pieces()
    return candidates.best_plan()


class _Candidates:
    """The plans that have been found for a task. It starts with the choice that a commitment was made with."""

    def __init__(self, task: Task) -> None:
        self.task, self.f, self.relaxed = task, task.f, task.relaxed
        self.is_nonconvex = bool(task.envelopes.nonconvex.any())
        self.chosen = task.choice and self._keep(task.choice)  # with the choice of a mixed-integer program
        self.rounded: Plan | None = None  # on the envelopes, so no answer if a curve is nonconvex
        self.best = self.chosen
        self.bound: float | None = None

    @property
    def rounding_costs(self) -> bool:
        return self.rounded is None or self.rounded.value - self.relaxed.value > AS_GOOD * abs(self.relaxed.value)

    def round_relaxation(self) -> None:
        if self.f.has_free_positions:  # HiGHS is quicker to choose them than rounding is to find any that are possible
            return
        self.rounded = rounded_on_envelopes(self.relaxed, self.task.envelopes)
        if not self.is_nonconvex:
            self._offer(self.rounded)

    def let_highs_choose(self, share_of_time: float) -> None:
        if self.rounded and self.is_nonconvex and self.task.settings.budget.time_limit is not None:
            self._offer(self._keep(self.rounded))  # in case HiGHS has none in time
        with deadline.improving(self.best is not None):
            with deadline.share(share_of_time):
                choice = self._choose(losses_at=self.relaxed)
            if not self.f.terms:
                if choice is None and self.best is None:
                    raise Unexplained
                self.bound = None if choice is None else choice.lower_bound
            self.chosen = self._keep_or_choose_again(choice)
            self._offer(self.chosen, wins_ties=True)

    def search_pieces(self) -> None:
        around = self.chosen or self.rounded
        if around and self.is_nonconvex:
            with deadline.improving(self.best is not None):
                self._offer(pick_globally(around, self.task.envelopes, self.task.settings))

    def best_plan(self) -> Plan:
        if self.best is None:
            raise blocked_by_zones(self.f) if self.rounded else Unexplained
        if self.f.has_free_positions:
            with deadline.improving():
                calmer = with_fewest_moves(self.f, self.task.envelopes, self.best)
                self.best = (calmer and self._keep(calmer)) or self.best
        return replace(self.best, lower_bound=self.bound)

    def _offer(self, plan: Plan | None, wins_ties: bool = False) -> None:
        in_order = (plan, self.best) if wins_ties else (self.best, plan)
        self.best = min(filter(None, in_order), key=lambda each: each.value, default=None)

    def _keep(self, choice: Plan) -> Plan | None:
        return keep(self.f, self.task.stretches, choice, self.relaxed)

    def _choose(self, losses_at: Plan) -> Plan | None:
        f, settings = self.f, self.task.settings
        gap = Gap.of_choices(settings.gap_pct, f.horizon.steps[0], settings.budget.time_limit is not None)
        if not f.terms:
            return choose(f, gap)
        try:
            return within_least_overload(linear_stand_in(f, losses_at.p), partial(choose, gap=gap))
        except (InputError, InfeasibleError):  # of the stand-in only, such as a branch with no reactance
            return None

    def _keep_or_choose_again(self, choice: Plan | None) -> Plan | None:
        """Where the true losses rule a choice out, the next is made with the losses that this one has."""
        for remaining in reversed(range(LOSS_ROUNDS if self.f.terms else 1)):
            if choice is None:
                break
            if plan := self._keep(choice):
                return plan
            choice = self._choose(losses_at=choice) if remaining else None
        return None
