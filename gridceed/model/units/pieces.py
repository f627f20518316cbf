"""The outputs that each unit may take, cut into pieces on which all of its curves keep their terms."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, Records
from gridceed.base.compiled import formula, jit
from gridceed.base.errors import InputError
from gridceed.model.units import curves
from gridceed.model.units.curves import JUMP_MW, Curve, Pairs

AT_EDGE_MW = 1e-6
MAX_VALVE_POINTS = 1000
# `floor` and `ceiling` are the ends of the stretch around the piece that no prohibited zone interrupts.
PIECE = np.dtype([("unit", np.int64)] + [(name, np.float64) for name in ("lo", "hi", "floor", "ceiling")])


class Pieces(NamedTuple):
    rows: Records  # sorted by unit, then by output
    start: Ints  # unit i owns rows[start[i]:start[i + 1]]
    terms: Records  # layer × piece. A layer is one curve over all the units
    objective_layers: int  # the first layers add up to the objective, and each further one is under a cap
    precision: float  # what tolerances in MW are multiplied by: below 1 for units of kilowatts


def allowed_stretches(lower: float, upper: float, zones: Pairs) -> list[tuple[float, float]]:
    """[lower, upper] without the prohibited zones, whose edges are allowed."""
    stretches, start = [], lower
    for zone_start, zone_end in zones:
        if start <= zone_start < upper:
            stretches.append((start, zone_start))
        if zone_start < upper:
            start = max(start, zone_end)
    return [*stretches, (start, upper)] if start <= upper else stretches


def cut_into_pieces(
    objective: Sequence[Curve], capped: Sequence[Curve], lower: Floats, upper: Floats, zones: Mapping[int, Pairs]
) -> Pieces:
    """[lower, upper] without the zones, cut at every curve's knots. Each unit must have some allowed output."""
    layers = [*objective, *capped]
    # Zones and jumps are few. A kink, as of an export or of wear, may be there in every step.
    special = sorted(
        zones.keys() | {unit for curve in layers if curve.has_knots for unit in curve.owner[curve.jumps].tolist()}
    )
    is_plain = np.ones(len(lower), bool)
    is_plain[special] = False
    rows = _between_kinks(layers, lower, upper, is_plain)
    if special:
        knots = _knots(layers, ~is_plain)
        cut = [
            (unit, lo, hi, floor, ceiling)
            for unit in special
            for floor, end in allowed_stretches(lower[unit], upper[unit], zones.get(unit, ()))
            for ceiling in [_past_jump(end, knots.get(unit, {}))]
            for lo, hi in _between_knots(floor, ceiling, knots.get(unit, {}))
        ]
        rows = np.concatenate([rows, np.array(cut, PIECE)])
        rows = rows[np.argsort(rows["unit"], kind="stable")]
    middle, is_uncut = (rows["lo"] + rows["hi"]) / 2, len(rows) == len(lower)
    terms = np.empty((len(layers), len(rows)), curves.TERMS)
    for layer, curve in enumerate(layers):
        terms[layer] = (
            curve.terms if is_uncut and not curve.has_knots else curve.terms[curve.piece_at(rows["unit"], middle)]
        )
    precision = float(np.clip(max(np.abs(lower).max(), np.abs(upper).max()) / 10, 1e-6, 1))
    return Pieces(rows, _starts(rows), terms, len(objective), precision)


def smooth_pieces(pieces: Pieces) -> Pieces:
    """The same outputs, cut at the valve points too, so that the curves are smooth on every piece."""
    for layer in np.flatnonzero(pieces.terms["valve_e"].any(axis=1)):
        rows, uncut = pieces.rows, pieces.terms[layer]
        rippled = uncut["valve_e"] != 0
        period = np.pi / np.abs(np.where(rippled, uncut["valve_f"], 1))
        first = np.floor((rows["lo"] - uncut["valve_from"]) / period + 1e-12)
        last = np.ceil((rows["hi"] - uncut["valve_from"]) / period - 1e-12)
        counts = np.where(rippled, np.maximum(last - first, 1), 1).astype(np.int64)
        if counts.max() > 100 * MAX_VALVE_POINTS:
            raise InputError(f"A unit has over {MAX_VALVE_POINTS} valve points. Check valve_f, which is in rad/MW.")
        source = np.repeat(np.arange(len(rows)), counts)
        position = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
        cut = rows[source]
        terms = np.ascontiguousarray(pieces.terms[:, source])
        hump = first[source] + position
        humps = terms[layer]
        cut["lo"] = np.where(position > 0, humps["valve_from"] + hump * period[source], cut["lo"])
        cut["hi"] = np.where(
            position < counts[source] - 1, humps["valve_from"] + (hump + 1) * period[source], cut["hi"]
        )
        humps["valve_f"] = np.abs(humps["valve_f"])
        humps["valve_e"] = np.abs(humps["valve_e"]) * np.where(hump % 2 == 0, 1, -1)
        pieces = pieces._replace(rows=cut, start=_starts(cut), terms=terms)
    return pieces


def convex_units(pieces: Pieces) -> Bools:
    """Of smooth pieces: whether each unit has no gap, no hump, and no kink that bends down, in any layer."""
    rows, terms = pieces.rows, pieces.terms
    (entering, at_lo), (leaving, at_hi) = (curves.derivatives(terms, rows[end]) for end in ("lo", "hi"))
    at_middle = curves.derivatives(terms, (rows["lo"] + rows["hi"]) / 2)[1]
    convex = (np.min([at_lo, at_middle, at_hi], axis=(0, 1)) >= 0) | (rows["lo"] == rows["hi"])
    rising = (entering[:, 1:] >= leaving[:, :-1] - 1e-9).all(axis=0)
    convex[1:] &= (rows["unit"][1:] != rows["unit"][:-1]) | ((rows["lo"][1:] == rows["hi"][:-1]) & rising)
    return np.logical_and.reduceat(convex, pieces.start[:-1])


@formula
def nearest_piece(rows: Records, first: int, end: int, p: float) -> int:
    """Among rows[first:end], the piece that holds p or lies nearest to it."""
    k = first
    while k + 1 < end and p > 0.5 * (rows[k]["hi"] + rows[k + 1]["lo"]):
        k += 1
    return k


@formula
def objective_on(pieces: Pieces, k: int, p: float) -> float:
    """A unit's part in the objective, on piece k."""
    total = 0.0
    for layer in range(pieces.objective_layers):
        total += curves.value(pieces.terms[layer, k], p)
    return total


@formula
def capped_on(pieces: Pieces, cap: int, k: int, p: float) -> float:
    """A unit's part in the sum under a cap, on piece k."""
    return curves.value(pieces.terms[pieces.objective_layers + cap, k], p)


@jit
def locate(pieces: Pieces, p: Floats) -> Ints:
    chosen = np.empty(len(p), np.int64)
    for i in range(len(p)):
        chosen[i] = nearest_piece(pieces.rows, pieces.start[i], pieces.start[i + 1], p[i])
    return chosen


def _starts(rows: Records) -> Ints:
    return np.searchsorted(rows["unit"], np.arange(rows["unit"][-1] + 2)).astype(np.int64)


def _between_kinks(layers: Sequence[Curve], lower: Floats, upper: Floats, chosen: Bools) -> Records:
    """The pieces of the chosen units, which have no zones and no jumps."""
    unit, lo = np.flatnonzero(chosen), lower[chosen]
    for curve in (curve for curve in layers if curve.has_knots):
        owner, knot = curve.owner, curve.begins
        is_inside = chosen[owner] & (lower[owner] < knot) & (knot + JUMP_MW <= upper[owner])
        unit, lo = np.append(unit, owner[is_inside]), np.append(lo, knot[is_inside])
        order = np.lexsort((lo, unit))
        unit, lo = unit[order], lo[order]
        is_new = (np.diff(unit, prepend=-1) != 0) | (np.diff(lo, prepend=0.0) != 0)
        unit, lo = unit[is_new], lo[is_new]
    rows = np.empty(len(unit), PIECE)
    rows["unit"], rows["lo"], rows["floor"], rows["ceiling"] = unit, lo, lower[unit], upper[unit]
    rows["hi"] = upper[unit]
    is_followed = np.flatnonzero(unit[1:] == unit[:-1])
    rows["hi"][is_followed] = lo[is_followed + 1]
    return rows


def _knots(layers: Sequence[Curve], chosen: Bools) -> dict[int, dict[float, bool]]:
    """Each chosen unit's knots, and whether a curve jumps there."""
    by_unit: dict[int, dict[float, bool]] = {}
    for curve in (curve for curve in layers if curve.has_knots):
        inner = np.isfinite(curve.begins) & chosen[curve.owner]
        units, knots, jumping = (column[inner].tolist() for column in (curve.owner, curve.begins, curve.jumps))
        for unit, knot, jumps in zip(units, knots, jumping, strict=True):
            jumps_at = by_unit.setdefault(unit, {})
            jumps_at[knot] = jumps or jumps_at.get(knot, False)
    return by_unit


def _past_jump(ceiling: float, knots: dict[float, bool]) -> float:
    """A range that ends where two fuels meet holds the first output of the upper one too."""
    for knot, jumps in knots.items():
        if jumps and knot - JUMP_MW / 100 <= ceiling <= knot + JUMP_MW:
            return knot + JUMP_MW
    return ceiling


def _between_knots(floor: float, ceiling: float, knots: dict[float, bool]) -> list[tuple[float, float]]:
    inner = sorted(
        knot for knot, jumps in knots.items() if knot + JUMP_MW <= ceiling and floor < knot + jumps * JUMP_MW / 2
    )
    edges = [floor, *inner, ceiling]
    return [(lo + JUMP_MW * (k > 0 and knots[lo]), max(hi, floor)) for k, (lo, hi) in enumerate(pairwise(edges))]
