"""One step's outputs, as the global solver, the metaheuristics and a user's own solver are given them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import InfeasibleError, InputError
from gridceed.model.capacity import check_capacity, check_ranges
from gridceed.model.network.balance import BALANCED_MW, Balance
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve
from gridceed.model.units.pieces import Pieces, cut_into_pieces, smooth_pieces
from gridceed.model.units.units import Units
from gridceed.solvers.one_step.repair import workspace
from gridceed.solvers.one_step.scoring import CompiledProblem, add_up_layers, repair_and_score


@dataclass
class Meter:
    """The evaluations that a solver has made."""

    evaluations: int = 0
    history: list[tuple[int, float]] = field(default_factory=list)  # (evaluations, value) at each improvement
    # If it is a list: after each call of `objectives`, the evaluations and the feasible dispatches' objectives.
    tried: list[tuple[int, Floats]] | None = None


class Scored(NamedTuple):
    """Dispatches after repair, and all that a solver learns of them."""

    p_mw: Floats
    values: Floats  # what `evaluate` or `objectives` gives
    violation: Floats


@dataclass(frozen=True, eq=False)
class Cap:
    """Σ curve(P) ≤ bound."""

    curve: Curve
    bound: float
    refusal: Callable[[float, bool], InfeasibleError]  # given the least sum that was found, and whether that is proven


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the objective over lower ≤ P ≤ upper, outside the zones, with the balance, caps and limits met.

    A solver of one's own needs only `lower`, `upper`, `repair`, `evaluate` and `evaluations`. One for two objectives
    has `objectives` and `violation` in place of `evaluate`.

    Attributes
    ----------
    lower, upper : ndarray
        Each unit's least and greatest output, in MW.
    objective_count : int
        2 where a front is asked for, and else 1.
    """

    units: Units
    objective: tuple[Curve, ...]  # added up, over the curves and the units
    balance: Balance
    lower: Floats
    upper: Floats
    caps: tuple[Cap, ...] = ()
    limits: tuple[Floats, Floats] | None = None  # (A, b) with A·P ≤ b
    pollutant: str | None = None  # of `objectives`
    further_cost: Curve | None = None  # in `objectives`, beside the units' own
    objective_count: int = 1
    meter: Meter = field(default_factory=Meter, init=False, repr=False)

    def repair(self, p_mw: ArrayLike, rng: np.random.Generator | None = None) -> Floats:
        """A dispatch, or each row of several, moved into the limits and out of the zones, and balanced.

        All units share the mismatch. With `rng`, one that is drawn takes what it can first, as in the built-in solvers.
        """
        return self.scored(p_mw, self._drawn_units(p_mw, rng))[0]

    def evaluate(self, p_mw: ArrayLike) -> Floats | float:
        """The objective of a dispatch, or of each row of several, once repaired.

        One that still breaks a cap or a limit scores above every feasible one, and by its violation.
        """
        return self.with_objective(p_mw).values[()]

    def objectives(self, p_mw: ArrayLike) -> Floats:
        """The cost and the emission per hour of a dispatch, or of each row of several, once repaired.

        They are its true ones even if it still breaks a cap or a limit. `violation` tells of that.
        """
        return self.with_objectives(p_mw).values

    def violation(self, p_mw: ArrayLike) -> Floats | float:
        """0 for a dispatch that keeps every cap and limit once repaired, and else rising with what it passes them by.

        It counts as no evaluation.
        """
        return self._violation(self.scored(p_mw)[1])[()]

    @property
    def evaluations(self) -> int:
        """How many dispatches `evaluate` and `objectives` have been given."""
        return self.meter.evaluations

    @property
    def has_constraints(self) -> bool:
        """Whether a repaired dispatch can be infeasible."""
        return bool(self.caps or self.units.zones) or self.limits is not None

    def with_objective(self, p_mw: ArrayLike, rng: np.random.Generator | None = None) -> Scored:
        """`repair`, `evaluate` and `violation` in one pass."""
        p, scores = self.scored(p_mw, self._drawn_units(p_mw, rng))
        self.meter.evaluations += scores.size
        best = float(scores.min(initial=np.inf))
        if best < (self.meter.history[-1][1] if self.meter.history else self.infeasible_above):
            self.meter.history.append((self.meter.evaluations, best))
        return Scored(p, scores, self._violation(scores))

    def with_objectives(self, p_mw: ArrayLike, rng: np.random.Generator | None = None) -> Scored:
        """`repair`, `objectives` and `violation` in one pass."""
        (p, scores), count = self.scored(p_mw, self._drawn_units(p_mw, rng)), len(self.lower)
        totals, violation = np.empty((*scores.shape, 2)), self._violation(scores)
        add_up_layers(self._traded_pieces, p.reshape(-1, count), totals.reshape(-1, 2), workspace(self._traded_pieces))
        self.meter.evaluations += scores.size
        if self.meter.tried is not None:
            self.meter.tried.append((self.meter.evaluations, totals[violation == 0]))
        return Scored(p, totals, violation)

    def _drawn_units(self, p_mw: ArrayLike, rng: np.random.Generator | None) -> int | Ints:
        return -1 if rng is None else (rng.random(np.shape(p_mw)[:-1]) * len(self.lower)).astype(np.int64).ravel()

    def _violation(self, scores: Floats) -> Floats:
        return np.asarray(np.maximum(scores / self.infeasible_above - 1, 0))

    @cached_property
    def cost_and_emission(self) -> tuple[Curve, Curve]:
        units = self.units
        emission = units.pollutants[units.require_pollutant(self.pollutant, "problem.objectives")].curve
        cost = units.cost * units.running
        return cost if self.further_cost is None else cost + self.further_cost, emission * units.running

    @cached_property
    def _traded_pieces(self) -> Pieces:
        return cut_into_pieces(self.cost_and_emission, (), self.lower, self.upper, self.units.zones)

    def scored(self, p_mw: ArrayLike, first: int | Ints = -1) -> tuple[Floats, Floats]:
        """The repaired dispatches and their scores, without counting evaluations. `first` is the repair's."""
        p, n = np.array(p_mw, dtype=float, order="C", ndmin=1), len(self.lower)
        if p.shape[-1] != n:
            raise InputError(f"A dispatch needs one output for each of the {n} units; the shape is {p.shape}.")
        scores = np.empty(p.shape[:-1])
        of_each = np.full(scores.size, first, np.int64)
        repair_and_score(
            self.compiled, p.reshape(-1, n), scores.reshape(-1), workspace(self.compiled.pieces), of_each, 0
        )
        return p, scores

    def value(self, p: Floats) -> float:
        return float(sum(curve(p).sum() for curve in self.objective))

    @cached_property
    def compiled(self) -> CompiledProblem:
        check_ranges(self.units, self.lower, self.upper)
        capped = [cap.curve for cap in self.caps]
        pieces = cut_into_pieces(self.objective, capped, self.lower, self.upper, self.units.zones)
        rows, bounds = self.limits or (np.zeros((0, len(self.lower))), np.zeros(0))
        return CompiledProblem(
            pieces=pieces,
            balance=self.balance,
            limit_rows=np.ascontiguousarray(rows),
            limit_bounds=bounds,
            cap_bounds=np.array([cap.bound for cap in self.caps], dtype=float),
            has_ripple=np.count_nonzero(pieces.terms["valve_e"], axis=1) > 0,
            has_exponential=np.count_nonzero(pieces.terms["eta"], axis=1) > 0,
            infeasible_above=_above_every_objective(pieces),
        )

    @property
    def infeasible_above(self) -> float:
        """Feasible dispatches score below this, and others above."""
        return self.compiled.infeasible_above

    @cached_property
    def smooth(self) -> Pieces:
        return smooth_pieces(self.compiled.pieces)

    @property
    def equations(self) -> int:
        """Constraints and their multipliers run in this order: so many balances (= 0), the caps, the limits (≤ 0)."""
        return len(self.balance.constant)

    @property
    def cap_rows(self) -> slice:
        return slice(self.equations, self.equations + len(self.caps))

    def residuals(self, p: Floats, on: Ints) -> Floats:
        """The constraints, with the units on these smooth pieces."""
        compiled, capped = self.compiled, self.smooth.terms[len(self.objective) :, on]
        excess = curves.value(capped, p).sum(axis=1) - compiled.cap_bounds if self.caps else []
        return np.concatenate([self.balance.shortfall(p), excess, compiled.limit_rows @ p - compiled.limit_bounds])

    def jacobian(self, p: Floats, on: Ints) -> Floats:
        slopes = curves.derivatives(self.smooth.terms[len(self.objective) :, on], p)[0] if self.caps else []
        return np.vstack([self.balance.jacobian(p), *slopes, self.compiled.limit_rows])

    @cached_property
    def typical_slopes(self) -> tuple[float, Floats]:
        """Of the objective and of each constraint. Divided by them, the multipliers are about 1."""
        pieces, count = self.smooth, len(self.objective)
        at_ends = np.array([curves.derivatives(pieces.terms, pieces.rows[end])[0] for end in ("lo", "hi")])
        slopes = np.abs(at_ends[:, :count].sum(axis=1)).max(axis=0)
        sizes = np.concatenate(
            [
                np.abs(self.balance.jacobian((self.lower + self.upper) / 2)).max(axis=1),
                np.abs(at_ends[1, count:]).mean(axis=1),
                np.abs(self.compiled.limit_rows).max(axis=1),
            ]
        )
        return float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0, np.where(sizes > 0, sizes, 1.0)

    def check_capacity(self) -> None:
        pieces = self.compiled.pieces
        lower = pieces.rows["lo"][pieces.start[:-1]]
        upper = pieces.rows["hi"][pieces.start[1:] - 1]
        check_capacity(self.units, self.balance, lower, upper, 10 * BALANCED_MW * pieces.precision)


def _above_every_objective(pieces: Pieces) -> float:
    """Twice the sum of every term at its largest."""
    rows, terms = pieces.rows, pieces.terms[: pieces.objective_layers]
    sizes = curves.as_terms(np.abs(curves.as_matrix(terms)))
    growth = np.maximum(*(np.abs(curves.exponential(terms, rows[end])) for end in ("lo", "hi")))
    largest = curves.polynomial(sizes, np.maximum(np.abs(rows["lo"]), np.abs(rows["hi"]))) + sizes["valve_e"] + growth
    return 2 * float(np.maximum.reduceat(largest.sum(axis=0), pieces.start[:-1]).sum()) + 1e-9 * pieces.precision
