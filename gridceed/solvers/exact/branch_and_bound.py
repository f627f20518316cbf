"""Best-first branch and bound over boxes of outputs."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from gridceed.base import checks, deadline
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError
from gridceed.model.network.balance import BALANCED_MW
from gridceed.model.units.curves import as_matrix
from gridceed.solvers.exact.relaxation import Scratch, recentre, relax, separate
from gridceed.solvers.one_step.interface import OPTIMAL_GAP, Budget, Solution, Unexplained, is_proven
from gridceed.solvers.one_step.local_optimum import refine
from gridceed.solvers.one_step.polish import polish
from gridceed.solvers.one_step.problem import Cap, Problem
from gridceed.solvers.one_step.scoring import CAP_TOLERANCE

PRUNE_GAP = 0.2 * OPTIMAL_GAP
LOCAL_SOLVE_NODES = 50  # what a local solve costs, in nodes
FIRST_POLISH_NODES = 1000
FEW_ROWS = 12  # with more, a node counts for more work, as its dense master problem grows


@dataclass(frozen=True)
class Exact:
    """The global optimum, with a lower bound. It draws no random numbers.

    Parameters
    ----------
    max_nodes : int
        The work after which it returns its best dispatch and bound, unless `time_limit` is given.
    """

    name: ClassVar[str] = "auto"
    max_nodes: int = 300_000

    def __post_init__(self) -> None:
        checks.count("max_nodes", self.max_nodes)

    def __call__(
        self, problem: Problem, budget: Budget | None = None, rng: np.random.Generator | None = None
    ) -> Solution:
        time_limit = None if budget is None else budget.time_limit
        problem.check_capacity()
        with deadline.limited(time_limit):
            search = _BranchAndBound(problem)
            for cap in problem.caps:
                search.offer(least_under(problem, cap))
            return search.run(self.max_nodes if time_limit is None else math.inf)


def least_under(problem: Problem, cap: Cap) -> Floats:
    """The dispatch with the least sum under this cap, such as the least emission. Refuses a cap below it."""
    lowest = _BranchAndBound(replace(problem, objective=(cap.curve,), caps=())).run(20_000)
    least = float(cap.curve(lowest.p_mw).sum())
    proven = is_proven(least, lowest.lower_bound)
    if _is_passed(cap, least) and (proven or not deadline.is_over()):
        raise cap.refusal(least, proven)
    return lowest.p_mw


def _is_passed(cap: Cap, total: float) -> bool:
    return total > cap.bound + CAP_TOLERANCE * max(abs(cap.bound), 1e-2)


class _Node(NamedTuple):
    bound: float
    order: int
    lower: Floats
    upper: Floats
    multipliers: Floats
    centre: Floats | None


class _BranchAndBound:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.lossy = problem, bool(problem.balance.quadratic.any())
        self.p: Floats = (problem.lower + problem.upper) / 2
        self.value = problem.infeasible_above
        self.multipliers: Floats | None = None
        self.model = separate(problem, problem.repair(self.p))
        self.scratch = Scratch.of(self.model)
        self.precision = problem.smooth.precision
        self.twins = _twins(problem)
        self.nodes = self.work = 0
        self.history: list[tuple[int, float]] = []
        self.closed = math.inf  # the least bound of the boxes that were set aside
        self.order = itertools.count()

    @property
    def has_dispatch(self) -> bool:
        return self.value < self.problem.infeasible_above

    @property
    def tolerance(self) -> float:
        return max(PRUNE_GAP * abs(self.value) * self.has_dispatch, 1e-13 * self.problem.infeasible_above)

    def run(self, max_work: float) -> Solution:
        problem, model = self.problem, self.model
        self.offer(model.centre)
        guess = model.typical * (np.arange(len(model.typical)) < model.equations)
        centre = model.centre if self.lossy else None
        upper = np.maximum(problem.upper, problem.smooth.rows["hi"][problem.smooth.start[1:] - 1])  # past a jump
        heap = [_Node(-math.inf, next(self.order), problem.lower, upper, guess, centre)]
        polish_at = FIRST_POLISH_NODES
        while heap and heap[0].bound < self.value - self.tolerance:
            if self.nodes and (self.work >= max_work or (self.has_dispatch and deadline.is_over())):
                break
            if self.nodes and not self.has_dispatch:
                deadline.check()
            node = heapq.heappop(heap)
            for child in self.explore(node):
                heapq.heappush(heap, child)
            if self.nodes >= polish_at:
                polish_at *= 4
                self.offer(*polish(problem, self.p))
        if not self.has_dispatch:
            raise self.failure(exhausted=not heap and self.closed >= self.value - self.tolerance)
        if self.multipliers is None:
            self.solve_locally(self.p)
        bound = min(self.value, self.closed, heap[0].bound if heap else math.inf)
        return Solution(self.p, self.nodes, np.array(self.history), bound, self.multipliers)

    def explore(self, node: _Node) -> list[_Node]:
        """Bound the box, and split it unless that settles it."""
        self.nodes += 1
        self.work += 1 + (len(node.multipliers) // FEW_ROWS) ** 3
        bound, multipliers, centre, solved = node.bound, node.multipliers, node.centre, False
        for attempt in range(4):
            model = self.model if centre is None else recentre(self.problem, self.model, centre)
            of_box, multipliers, p, gaps = relax(
                model, self.scratch, node.lower, node.upper, multipliers, self.value - self.tolerance, self.tolerance
            )
            bound = max(bound, of_box)
            if bound < self.value - self.tolerance:
                self.offer(p)
            if bound >= self.value - self.tolerance:
                self.closed = min(self.closed, bound)
                return []
            # What is left of the gap comes from a unit's curve, or from the losses and rounding.
            loss_error = 0.0
            if self.lossy:
                loss_error = float(np.abs(multipliers[: model.equations] * self.problem.balance.shortfall(p)).sum())
            curve_is_loose = gaps.max() > max(loss_error, self.tolerance / len(p))
            if curve_is_loose or solved:
                break
            if self.lossy and attempt < 2:
                centre = p
            elif local := self.solve_locally(p):
                solved, multipliers = True, local[1]
                centre = np.clip(local[0], node.lower, node.upper) if self.lossy else None
            else:
                break
        # Where the relaxation is exact, only rounding keeps the gap open, and smaller boxes would not close it.
        unbalanced = self.lossy and np.abs(self.problem.balance.shortfall(p)).max() > BALANCED_MW * self.precision
        boxes = self.split(node, p, gaps, curve_is_loose) if curve_is_loose or unbalanced else []
        if not boxes and any(_is_passed(cap, float(cap.curve(p).sum())) for cap in self.problem.caps):
            boxes = self.split_between_pieces(node, p)
        if not boxes:
            self.closed = min(self.closed, bound)
        centre = (centre if solved else p) if self.lossy else None
        return [_Node(bound, next(self.order), lower, upper, multipliers, centre) for lower, upper in boxes]

    def split(self, node: _Node, p: Floats, gaps: Floats, curve_is_loose: bool) -> list[tuple[Floats, Floats]]:
        width = node.upper - node.lower
        if curve_is_loose:
            i = int(gaps.argmax())
            if i in self.twins:
                # Twins are priced alike. Splitting at the middle one halves the count that is in doubt.
                tied = [k for k in self.twins[i] if gaps[k] == gaps[i]]
                i = tied[len(tied) // 2]
            cut = min(max(p[i], node.lower[i] + 1e-4 * width[i]), node.upper[i] - 1e-4 * width[i])
        else:
            i = int((width**2 * (self.model.over - self.model.under)).argmax())
            cut = node.lower[i] + width[i] / 2
        return [] if width[i] < 1e-9 * self.precision else self.halves(node, i, cut)

    def split_between_pieces(self, node: _Node, p: Floats) -> list[tuple[Floats, Floats]]:
        """A mixture of equally cheap pieces may keep a nonconvex cap that its mean passes, with no price to show it."""
        pieces = self.problem.smooth.rows
        is_border = pieces["unit"][1:] == pieces["unit"][:-1]
        units, cuts = pieces["unit"][1:][is_border], (pieces["hi"][:-1] + pieces["lo"][1:])[is_border] / 2
        inside = np.flatnonzero((node.lower[units] < cuts) & (cuts < node.upper[units]))
        if not len(inside):
            return []
        nearest = inside[np.abs(cuts - p[units])[inside].argmin()]
        return self.halves(node, int(units[nearest]), cuts[nearest])

    def halves(self, node: _Node, i: int, cut: float) -> list[tuple[Floats, Floats]]:
        # Identical units are kept in rising order, so a limit on one holds for its twins on that side.
        family = self.twins.get(i, [i])
        below, above = node.upper.copy(), node.lower.copy()
        for k in family:
            if k <= i:
                below[k] = min(below[k], cut)
            if k >= i:
                above[k] = max(above[k], cut)
        return [(node.lower, below), (above, node.upper)]

    def offer(self, p: Floats, multipliers: Floats | None = None) -> None:
        repaired, value = self.problem.scored(p)
        # A local optimum displaces a point that is better only by rounding, as it brings the prices.
        margin = 0.05 * self.tolerance * (-1 if multipliers is None else 1)
        if value < min(self.value + margin, self.problem.infeasible_above):
            self.p, self.value, self.multipliers = repaired, float(value), multipliers
            self.history.append((self.nodes, self.value))

    def solve_locally(self, p: Floats) -> tuple[Floats, Floats] | None:
        self.work += LOCAL_SOLVE_NODES
        local = refine(self.problem, p)
        if local is None or local.multipliers is None:
            return None
        self.offer(local.p_mw, local.multipliers)
        return local.p_mw, local.multipliers

    def failure(self, exhausted: bool) -> Exception:
        problem = self.problem
        if not exhausted:
            return ConvergenceError("No feasible dispatch was found before the search stopped. Raise time_limit.")
        limited = problem.limits is not None or len(problem.caps) > 1
        causes = {"prohibited zones": problem.units.zones, "losses": self.lossy, "limits": limited}
        named = " and ".join(cause for cause, present in causes.items() if present) or "slacks' shares"
        miss = np.abs(problem.balance.shortfall(self.model.centre)).max()
        missed = f" The nearest found misses it by {miss:.6g} MW." if miss > 1e-6 else ""
        message = f"No dispatch within the units' limits meets the demand, given the {named}.{missed}"
        return Unexplained(message) if limited else InfeasibleError(message)


def _twins(problem: Problem) -> dict[int, list[int]]:
    """For each unit that has identical ones, all of them. Losses tell any two units apart."""
    pieces = problem.smooth
    if problem.balance.quadratic.any() or len(pieces.rows) == len(problem.lower):
        return {}
    terms = pieces.terms.copy()
    terms["c0"] -= terms["c0"][:, pieces.start[pieces.rows["unit"]]]  # a constant changes no decision
    envelopes = np.column_stack([pieces.rows["lo"], pieces.rows["hi"], *as_matrix(terms)])
    sides = np.vstack([problem.balance.linear, problem.compiled.limit_rows]).T
    families: dict[bytes, list[int]] = {}
    for i, (first, end) in enumerate(itertools.pairwise(pieces.start)):
        families.setdefault(envelopes[first:end].tobytes() + sides[i].tobytes(), []).append(i)
    return {i: family for family in families.values() if len(family) > 1 for i in family}
