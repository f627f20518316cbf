"""Functions of one variable: cost, each pollutant, fuel, and any other that a part needs.

A curve is made of pieces. On each of them it is

    c0 + c1·P + c2·P² + c3·P³ + |valve_e·sin(valve_f·(P − valve_from))| + eta·exp(delta·P)

The formulas take one piece's terms or an array of them, in NumPy, CasADi and compiled code alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gridceed.base.arrays import Bools, Floats, Ints, Records
from gridceed.base.compiled import formula
from gridceed.base.elementary import exp, sin
from gridceed.base.symbolic import Symbolic

POLYNOMIAL = ("c0", "c1", "c2", "c3")
TERM_NAMES = (*POLYNOMIAL, "valve_e", "valve_f", "valve_from", "eta", "delta")
TERMS = np.dtype([(name, np.float64) for name in TERM_NAMES])
# At a jump, the knot belongs to the piece on its left, and the next piece begins this much later.
JUMP_MW = 1e-7

Pairs = tuple[tuple[float, float], ...]
Points = Sequence[tuple[float, float]] | Floats
OfEachLine = Sequence[float] | Floats
Terms = Records | np.void | Mapping[str, Symbolic]  # by TERM_NAMES
_IS_FACTOR = np.isin(TERM_NAMES, (*POLYNOMIAL, "valve_e", "eta"))


@formula
def polynomial(terms: Terms, p: Symbolic) -> Symbolic:
    return terms["c0"] + (terms["c1"] + (terms["c2"] + terms["c3"] * p) * p) * p


@formula
def ripple(terms: Terms, p: Symbolic) -> Symbolic:
    """The valve-point term before its absolute value, which it equals on a smooth piece."""
    return terms["valve_e"] * sin(terms["valve_f"] * (p - terms["valve_from"]))


@formula
def exponential(terms: Terms, p: Symbolic) -> Symbolic:
    return terms["eta"] * exp(terms["delta"] * p)


@formula
def value(terms: Terms, p: Symbolic) -> Symbolic:
    return polynomial(terms, p) + np.abs(ripple(terms, p)) + exponential(terms, p)


@formula
def derivatives(terms: Terms, p: Symbolic) -> tuple[Symbolic, Symbolic]:
    """Slope and curvature between two valve points, where `valve_e` has the sign of the sine."""
    angle, frequency = terms["valve_f"] * (p - terms["valve_from"]), terms["valve_f"]
    growth = exponential(terms, p) * terms["delta"]
    cosine = sin(angle + np.pi / 2)
    slope = terms["c1"] + (2 * terms["c2"] + 3 * terms["c3"] * p) * p + terms["valve_e"] * frequency * cosine + growth
    curvature = 2 * terms["c2"] + 6 * terms["c3"] * p - ripple(terms, p) * frequency**2 + growth * terms["delta"]
    return slope, curvature


def as_matrix(terms: Records) -> Floats:
    """A view with one column for each of TERM_NAMES."""
    return terms.view(np.float64).reshape(*terms.shape, len(TERM_NAMES))


def as_terms(matrix: Floats) -> Records:
    return np.ascontiguousarray(matrix).view(TERMS)[..., 0]


def scaled(terms: Records, factor: ArrayLike) -> Records:
    """Each piece times its factor."""
    return as_terms(as_matrix(terms) * np.where(_IS_FACTOR, np.asarray(factor, dtype=float)[..., None], 1))


@dataclass(frozen=True, eq=False)
class Curve:
    """One function for each of several owners, such as units. Beyond an owner's knots its outer pieces carry on."""

    terms: Records
    begins: Floats  # the knot at which each piece begins; −∞ for an owner's first
    start: Ints  # owner i has the pieces start[i]:start[i + 1]

    @classmethod
    def of(cls, count: int, **coefficients: ArrayLike) -> "Curve":
        """With one piece for each owner."""
        terms = np.zeros(count, TERMS)
        for name, values in coefficients.items():
            terms[name] = values
        return cls(terms, np.full(count, -np.inf), np.arange(count + 1))

    @classmethod
    def of_lines(cls, count: int, lines: Mapping[int, tuple[OfEachLine, OfEachLine, OfEachLine]]) -> "Curve":
        """Zero, but for these owners' (inner knots, intercepts, slopes)."""
        sizes = np.ones(count, np.int64)
        sizes[list(lines)] = [len(slopes) for _, _, slopes in lines.values()]
        start = np.append(0, np.cumsum(sizes))
        terms, begins = np.zeros(start[-1], TERMS), np.full(start[-1], -np.inf)
        for owner, (knots, intercepts, slopes) in lines.items():
            first, end = start[owner : owner + 2]
            begins[first + 1 : end] = knots
            terms["c0"][first:end] = intercepts
            terms["c1"][first:end] = slopes
        return cls(terms, begins, start)

    @classmethod
    def through(cls, count: int, points: Mapping[int, Points]) -> "Curve":
        """Zero, but for broken lines through these owners' points."""
        return cls.of_lines(count, {owner: segments(line) for owner, line in points.items()})

    @classmethod
    def joined(cls, parts: Sequence["Curve"]) -> "Curve":
        """The owners of all the parts, one after another."""
        if len(parts) == 1:
            return parts[0]
        if all(part is parts[0] for part in parts):
            return parts[0].take(np.tile(np.arange(len(parts[0])), len(parts)))
        sizes = np.concatenate([np.diff(part.start) for part in parts])
        terms = as_terms(np.concatenate([as_matrix(part.terms) for part in parts]))
        return cls(terms, np.concatenate([part.begins for part in parts]), np.append(0, np.cumsum(sizes)))

    def __len__(self) -> int:
        return len(self.start) - 1

    def __call__(self, x: Floats) -> Floats:
        """Each owner's value, for x of the shape (…, owners)."""
        return value(self.terms[self.piece_at(np.arange(len(self)), x)] if self.has_knots else self.terms, x)

    def slope(self, x: Floats) -> Floats:
        """Each owner's, of a curve with no ripple."""
        return derivatives(self.terms[self.piece_at(np.arange(len(self)), x)], x)[0]

    def __add__(self, other: "Curve") -> "Curve":
        """For each owner, at most one of the two may have a ripple, and one an exponential."""
        if not (self.has_knots or other.has_knots):
            return Curve(as_terms(as_matrix(self.terms) + as_matrix(other.terms)), self.begins, self.start)
        both = np.column_stack([np.append(self.owner, other.owner), np.append(self.begins, other.begins)])
        owner, begins = np.unique(both, axis=0).T
        owner = owner.astype(np.int64)
        first, second = (as_matrix(part.terms)[part.piece_at(owner, begins + JUMP_MW)] for part in (self, other))
        return Curve(as_terms(first + second), begins, np.searchsorted(owner, np.arange(len(self) + 1)))

    def __mul__(self, factor: float | Floats | Bools) -> "Curve":
        """By one factor, or by one for each owner. That of a ripple must not be negative."""
        each = np.asarray(factor, dtype=float)[self.owner] if np.ndim(factor) else factor
        return Curve(scaled(self.terms, each), self.begins, self.start)

    @property
    def has_knots(self) -> bool:
        return len(self.terms) > len(self)

    @cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    @cached_property
    def ends(self) -> Floats:
        """The knot at which each piece ends; ∞ for an owner's last."""
        following = np.append(self.begins[1:], -np.inf)
        return np.where(np.isfinite(following), following, np.inf)

    @cached_property
    def jumps(self) -> Bools:
        """Whether each piece begins at another value than the one before it ends."""
        inner = np.isfinite(self.begins)
        knot = np.where(inner, self.begins, 0)
        left, right = value(np.roll(self.terms, 1), knot), value(self.terms, knot)
        return inner & (np.abs(left - right) > 1e-11 * (np.abs(left) + np.abs(self.terms["c1"] * knot)) + 1e-300)

    @cached_property
    def _most_knots(self) -> int:
        return int(np.diff(self.start).max(initial=1)) - 1

    def piece_at(self, owner: Ints, x: Floats) -> Ints:
        piece, last = self.start[owner] + np.zeros(np.shape(x), np.int64), self.start[owner + 1] - 1
        for _ in range(self._most_knots):
            following = np.minimum(piece + 1, last)
            piece = np.where(x > self.begins[following] + JUMP_MW / 2, following, piece)
        return piece

    def take(self, owners: Ints) -> "Curve":
        sizes = np.diff(self.start)[owners]
        start = np.append(0, np.cumsum(sizes))
        pieces = np.arange(start[-1]) + np.repeat(self.start[owners] - start[:-1], sizes)
        return Curve(self.terms[pieces], self.begins[pieces], start)

    def within(self, lower: Floats, upper: Floats) -> "Curve":
        """With only the pieces that each owner has between these outputs. They carry on beyond."""
        first, last = (self.piece_at(np.arange(len(self)), end) for end in (lower, upper))
        piece = np.arange(len(self.terms))
        kept = (first[self.owner] <= piece) & (piece <= last[self.owner])
        begins = np.where(piece == first[self.owner], -np.inf, self.begins)
        return Curve(self.terms[kept], begins[kept], np.append(0, np.cumsum(last - first + 1)))

    def tilted(self, slope: float | Floats, below_zero: Floats | None = None) -> "Curve":
        """With slope·P added. The pieces that end by 0 may get another slope."""
        terms, added = self.terms.copy(), slope[self.owner] if isinstance(slope, np.ndarray) else slope
        terms["c1"] += added if below_zero is None else np.where(self.ends <= 0, below_zero[self.owner], added)
        return Curve(terms, self.begins, self.start)

    def straight_below_zero(self, slope: Floats) -> "Curve":
        """With a line of this slope in place of what each owner has below 0. NaN leaves an owner as it is."""
        is_chosen = ~np.isnan(slope)
        if not is_chosen.any():
            return self
        lines = Curve.of(len(self), c0=self(np.zeros(len(self))), c1=slope)
        stays = ~is_chosen[self.owner] | (self.ends > 0)
        begins = np.where(is_chosen[self.owner], np.maximum(self.begins, 0), self.begins)
        owner = np.append(lines.owner[is_chosen], self.owner[stays])
        order = np.argsort(owner, kind="stable")
        return Curve(
            np.append(lines.terms[is_chosen], self.terms[stays])[order],
            np.append(lines.begins[is_chosen], begins[stays])[order],
            np.searchsorted(owner[order], np.arange(len(self) + 1)),
        )

    def mirrored(self, chosen: Bools) -> "Curve":
        """The chosen owners' curves as functions of −P, which turns consumption into injection."""
        flipped, order = chosen[self.owner], np.arange(len(self.terms))
        order = np.where(flipped, self.start[self.owner] + self.start[self.owner + 1] - 1 - order, order)
        begins = np.where(flipped, -self.ends[order], self.begins)
        terms = self.terms[order]
        for name in ("c1", "c3", "valve_from", "delta"):
            terms[name][flipped] *= -1
        return Curve(terms, begins, self.start)


def over_steps(by_step: Sequence[Curve], x: Floats) -> Floats:
    """step × owner: each step's curve at its row of x."""
    if all(curve is by_step[0] for curve in by_step):
        return by_step[0](x)
    return Curve.joined(by_step)(x.ravel()).reshape(x.shape)


def segments(points: Points) -> tuple[Floats, Floats, Floats]:
    """The inner knots of a broken line, and each segment's intercept and slope."""
    x, y = np.array(points, dtype=float).T
    slope = np.diff(y) / np.diff(x)
    return x[1:-1], y[:-1] - slope * x[:-1], slope
