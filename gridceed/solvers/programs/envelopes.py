"""A formulation's curves as smooth and linear solvers take them: a smooth part, plus the greatest of some lines.

That form is exact for convex curves. Any other is either replaced by its convex hull, without the ripple, or held to
one of its smooth pieces.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, Records
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import Curves
from gridceed.model.capacity import check_ranges
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve, Pairs
from gridceed.model.units.pieces import Pieces, convex_units, cut_into_pieces, smooth_pieces
from gridceed.solvers.exact.unit_minimum import minimise_each

HULL_SAMPLES = 7  # on each piece that is not straight


@dataclass(frozen=True, eq=False)
class Envelope:
    """Of the used columns of one set of curves."""

    columns: Ints
    variables: Ints
    terms: Records
    line_owner: Ints  # among these columns
    intercept: Floats
    slope: Floats
    running: Linear  # by column

    @property
    def is_bent(self) -> Bools:
        return np.asarray(np.any([self.terms[name] for name in ("c2", "c3", "valve_e", "eta")], axis=0))

    @property
    def is_straight(self) -> bool:
        return not self.is_bent.any()


class Envelopes:
    """A formulation's curves within its bounds. An output is *nonconvex* if it has zones or a non-convex curve."""

    def __init__(self, f: Formulation) -> None:
        self.f, used = f, f.is_used
        self.lower, self.upper = (limit.ravel() for limit in f.bounds(f.p))
        if f.is_switching:  # curves describe one unit while it runs
            self.lower, self.upper = np.sort(f.output_range, axis=0).reshape(2, -1)
        self.used = [(each, used[each.index.ravel()]) for each in f.curves if used[each.index].any()]
        self.on_outputs = [(each, mask) for each, mask in self.used if each.is_on_outputs]
        count = len(f.units)
        self.zones: dict[int, Pairs] = {}
        for step, system in enumerate(f.horizon.steps):
            if system.units.zones:
                check_ranges(system.units, *(limit.reshape(-1, count)[step] for limit in (self.lower, self.upper)))
                self.zones |= {step * count + unit: zones for unit, zones in system.units.zones.items()}
        layers = [each.curve * mask for each, mask in self.on_outputs] or [Curve.of(len(self.lower))]
        self.plain_pieces = cut_into_pieces(layers, [], self.lower, self.upper, self.zones)
        self.pieces: Pieces = smooth_pieces(self.plain_pieces)  # cut at the valve points too
        has_ripple = self.pieces.terms["valve_e"][:, self.pieces.start[:-1]].any(axis=0)
        self.nonconvex = (np.diff(self.pieces.start) > 1) | has_ripple
        if self.nonconvex.any():
            self.nonconvex &= ~self._are_convex | self._changes_form()
        self.smoothed = [self._hull(each, mask) for each, mask in self.used]

    @cached_property
    def _are_convex(self) -> Bools:
        return convex_units(self.pieces)

    def _changes_form(self) -> Bools:
        """Whether an output's pieces differ in more than their straight part, as those of two fuels do."""
        terms, first = self.pieces.terms, self.pieces.start[self.pieces.rows["unit"]]
        differs = np.any([terms[name] != terms[name][:, first] for name in ("c2", "c3", "eta", "delta")], axis=(0, 1))
        return np.logical_or.reduceat(differs | terms["valve_e"].any(axis=0), self.pieces.start[:-1])

    @cached_property
    def is_convex(self) -> bool:
        return not self.nonconvex.any() and bool(self._are_convex.all())

    @property
    def is_concave(self) -> bool:
        """Whether some smoothed curve bends down, so that no tangents can stand for it."""
        each = zip(self.used, self.smoothed, strict=True)
        ends = ((envelope.terms, end[used]) for (curve, used), envelope in each for end in self.range_of(curve))
        return any((curves.derivatives(terms, np.nan_to_num(end))[1] < 0).any() for terms, end in ends)

    @property
    def is_straight(self) -> bool:
        """Whether the smoothed curves are lines, or the greatest of some lines."""
        return all(envelope.is_straight for envelope in self.smoothed)

    def least_priced(self, costs: Floats) -> tuple[Floats, Floats]:
        """With these costs on the columns: the least that each output and its true curves cost, and that output."""
        terms, output = self.pieces.terms.copy(), self.pieces.rows["unit"]
        for layer, (each, _) in enumerate(self.on_outputs):
            terms[layer] = curves.scaled(terms[layer], np.maximum(costs[each.index.ravel()], 0)[output])
        least, p = minimise_each(self.pieces._replace(terms=terms), costs[self.f.p.index.ravel()])
        return least.reshape(self.f.p.shape), p.reshape(self.f.p.shape)

    def held(self, f: Formulation, chosen: Ints, which: Bools) -> tuple[list[Envelope], Floats, Floats]:
        """With these outputs on the chosen pieces: the envelopes, and the bounds of all columns."""
        lower = f.columns.lower.copy()
        upper = f.columns.upper.copy()
        outputs = f.p.index.ravel()
        lower[outputs[which]], upper[outputs[which]] = (self.pieces.rows[end][chosen[which]] for end in ("lo", "hi"))
        layer_of = {id(each): layer for layer, (each, _) in enumerate(self.on_outputs)}
        envelopes = []
        for (each, mask), envelope in zip(self.used, self.smoothed, strict=True):
            if id(each) in layer_of:
                terms, is_held = envelope.terms.copy(), which[mask]
                terms[is_held] = self.pieces.terms[layer_of[id(each)], chosen[mask & which]]
                kept = ~is_held[envelope.line_owner]
                envelope = replace(
                    envelope,
                    terms=terms,
                    line_owner=envelope.line_owner[kept],
                    intercept=envelope.intercept[kept],
                    slope=envelope.slope[kept],
                )
            envelopes.append(envelope)
        return envelopes, lower, upper

    def range_of(self, each: Curves) -> tuple[Floats, Floats]:
        if each.is_on_outputs:
            return self.lower, self.upper
        if each.part_of:
            return each.part_of.lower, each.part_of.upper
        return self.f.columns.lower[each.variables.ravel()], self.f.columns.upper[each.variables.ravel()]

    def _running(self, each: Curves) -> Linear:
        """Flat: how many times each of these curves counts. A unit that is off has none."""
        if each.part_of:
            return each.part_of.chosen
        if self.f.is_switching and each.is_on_outputs:
            return self.f.on.flattened()
        return Linear.of_constant(np.ones(each.index.size))

    def _hull(self, each: Curves, used: Bools) -> Envelope:
        owners, (lower, upper) = np.flatnonzero(used), self.range_of(each)
        curve = each.curve
        terms = curve.terms[curve.start[owners]]
        terms["valve_e"] = 0
        kinked = np.flatnonzero(np.diff(curve.start)[owners] > 1)
        ends = (each[owners[kinked]].tolist() for each in (curve.start, curve.start[1:], lower, upper))
        # As bytes, which can be cached: most steps have the same.
        hulls = [
            _lower_hull(curve.terms[a:b].tobytes(), curve.begins[a:b].tobytes(), *its_range)
            for a, b, *its_range in zip(*ends, strict=True)
        ]
        terms[kinked] = np.frombuffer(b"".join(smooth for smooth, _ in hulls), curves.TERMS)
        owner = np.repeat(kinked, np.array([len(lines) for _, lines in hulls], np.int64))
        intercept, slope = np.array([line for _, lines in hulls for line in lines]).reshape(-1, 2).T
        columns, variables = each.index.ravel()[owners], each.variables.ravel()[owners]
        return Envelope(columns, variables, terms, owner, intercept, slope, self._running(each)[owners])


@lru_cache(maxsize=4096)
def _lower_hull(terms: bytes, begins: bytes, lower: float, upper: float) -> tuple[bytes, list[tuple[float, float]]]:
    """The terms that all of one owner's pieces share, and the (intercept, slope) of the hull of the rest."""
    pieces, knots = np.frombuffer(terms, curves.TERMS).copy(), np.frombuffer(begins)
    inner = knots[1:]
    lower = lower if np.isfinite(lower) else min(inner[0], upper) - 1
    upper = upper if np.isfinite(upper) else max(inner[-1], lower) + 1
    starts, ends = np.maximum(knots, lower), np.minimum(np.append(inner, np.inf), upper)
    reached = (starts < ends) if lower < upper else np.arange(len(pieces)) == np.searchsorted(inner, lower)
    pieces, starts, ends = pieces[reached], starts[reached], ends[reached]
    pieces["valve_e"] = 0
    shared = pieces[0].copy()
    if len(pieces) == 1:
        return shared.tobytes(), []
    curved = ("c2", "c3", "eta", "delta")
    alike = all((pieces[name] == shared[name]).all() for name in curved)
    for name in ("c0", "c1", *(() if alike else curved)):
        shared[name] = 0
    x = np.linspace(starts, ends, 2 if alike else HULL_SAMPLES)
    y = curves.value(pieces, x) - curves.value(shared, x)
    points = sorted(zip(x.ravel().tolist(), y.ravel().tolist(), strict=True))
    _, intercepts, slopes = curves.segments(_corners_below(points, 1e-12 * (upper - lower)))
    return shared.tobytes(), list(zip(intercepts.tolist(), slopes.tolist(), strict=True))


def _corners_below(points: list[tuple[float, float]], apart: float) -> list[tuple[float, float]]:
    """The lower convex hull of sorted points, by Andrew's monotone chain."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        if hull and x - hull[-1][0] <= apart:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
