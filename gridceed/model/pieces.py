"""The outputs that each unit may take, cut into pieces."""

from typing import NamedTuple

import numpy as np

from gridceed.model import curves
from gridceed.model.compiled import Floats, Ints, Records, formula, jit
from gridceed.model.errors import InfeasibleError
from gridceed.model.objectives import Objective
from gridceed.model.units import Units, segments

AT_EDGE_MW = 1e-6


class Pieces(NamedTuple):
    rows: Records  # sorted by unit, then by output
    start: Ints  # unit i owns rows[start[i]:start[i + 1]]


def allowed_pieces(units: Units, objective: Objective, lower: Floats, upper: Floats) -> Pieces:
    """[lower, upper] without the prohibited zones, cut at the knots of piecewise-linear costs."""
    for i in np.flatnonzero(lower > upper):
        raise InfeasibleError(
            f"Unit {units.names[i]} cannot ramp from its previous output to within its limits of "
            f"{units.p_min[i]:g} to {units.p_max[i]:g} MW. Check p_prev_mw and the ramp limits."
        )
    rows = units.curves.copy()
    rows["lo"] = rows["floor"] = lower
    rows["hi"] = rows["ceiling"] = upper
    rows["cost_weight"], rows["emission_weight"] = objective.cost_weight, objective.emission_weight
    rows["toll"] = objective.toll
    special = sorted(units.zones.keys() | units.cost_points.keys())
    if special:
        rows = np.concatenate([np.delete(rows, special), *(_cut(units, i, rows[i : i + 1]) for i in special)])
        rows = rows[np.argsort(rows["unit"], kind="stable")]
    return _indexed(rows)


def smooth_pieces(pieces: Pieces) -> Pieces:
    """The same outputs, cut at the valve points too, so that the curves are smooth on every piece."""
    rows = pieces.rows
    rippled = (rows["valve_e"] != 0) & (rows["cost_weight"] != 0)
    period = np.pi / np.abs(np.where(rippled, rows["valve_f"], 1))
    first = np.floor((rows["lo"] - rows["p_min"]) / period + 1e-12)
    last = np.ceil((rows["hi"] - rows["p_min"]) / period - 1e-12)
    counts = np.where(rippled, np.maximum(last - first, 1), 1).astype(np.int64)
    source = np.repeat(np.arange(len(rows)), counts)
    k = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
    cut, hump = rows[source], first[source] + k
    cut["lo"] = np.where(k > 0, cut["p_min"] + hump * period[source], cut["lo"])
    cut["hi"] = np.where(k < counts[source] - 1, cut["p_min"] + (hump + 1) * period[source], cut["hi"])
    cut["valve_f"] = np.abs(cut["valve_f"])
    cut["valve_e"] = np.abs(cut["valve_e"]) * np.where(hump % 2 == 0, 1, -1) * rippled[source]
    return _indexed(cut)


def is_convex(pieces: Pieces) -> bool:
    """Of smooth pieces: no gaps, no humps, and no kink that bends down."""
    rows = pieces.rows
    before, after = rows[:-1], rows[1:]
    rising = curves.value_slopes(after, after["lo"])[0] >= curves.value_slopes(before, before["hi"])[0] - 1e-9
    joined = (before["unit"] != after["unit"]) | ((before["hi"] == after["lo"]) & rising)
    bends = [curves.value_slopes(rows, rows["lo"] + share * (rows["hi"] - rows["lo"]))[1] for share in (0, 0.5, 1)]
    return bool(joined.all() and np.min(bends) >= 0)


def is_smooth(pieces: Pieces) -> bool:
    return len(pieces.rows) == len(pieces.start) - 1 and not pieces.rows["valve_e"].any()


@formula
def nearest_piece(rows: Records, first: int, end: int, p: float) -> int:
    """Among rows[first:end], the piece that holds p or lies nearest to it."""
    k = first
    while k + 1 < end and p > 0.5 * (rows[k]["hi"] + rows[k + 1]["lo"]):
        k += 1
    return k


@jit
def locate(pieces: Pieces, p: Floats) -> Ints:
    found = np.empty(len(p), np.int64)
    for i in range(len(p)):
        found[i] = nearest_piece(pieces.rows, pieces.start[i], pieces.start[i + 1], p[i])
    return found


def step_over_kinks(pieces: Pieces, chosen: Ints, p: Floats, pull: Floats, emission_price: float) -> Ints:
    """Each unit's piece for the next smooth solve.

    `pull` is what the constraints pay for one more MW of the unit. A unit at the end of its piece passes to
    the adjoining one if that piece's slope is worth climbing, or worth descending.
    """
    rows, moved = pieces.rows, chosen.copy()
    for side, edge, facing in ((1, "hi", "lo"), (-1, "lo", "hi")):
        beside = np.clip(chosen + side, 0, len(rows) - 1)
        here, there = rows[chosen], rows[beside]
        adjoins = (there["unit"] == here["unit"]) & (there[facing] == here[edge]) & (beside != chosen)
        slope = curves.value_slopes(there, p)[0] + emission_price * curves.emission_slopes(there, p)[0]
        gains = side * (pull - slope) > 1e-6 * (np.abs(pull) + np.abs(slope))
        moved[adjoins & gains & (np.abs(p - here[edge]) <= 100 * AT_EDGE_MW)] += side
    return moved


def _indexed(rows: Records) -> Pieces:
    return Pieces(rows, np.searchsorted(rows["unit"], np.arange(rows["unit"][-1] + 2)).astype(np.int64))


def _cut(units: Units, i: int, whole: Records) -> Records:
    lower, upper = float(whole["lo"][0]), float(whole["hi"][0])
    spans, start = [], lower
    for zone_start, zone_end in units.zones.get(i, ()):
        if start <= zone_start < upper:
            spans.append((start, zone_start))
        if zone_start < upper:
            start = max(start, zone_end)
    if start <= upper:
        spans.append((start, upper))
    if not spans:
        raise InfeasibleError(
            f"Unit {units.names[i]} must run between {lower:g} and {upper:g} MW, all of which lies in a "
            "prohibited zone. Check its zones, limits and ramp window."
        )
    knots, intercept, slope = segments(units.cost_points.get(i, ((0, 0), (1, 0))))
    parts = []
    for floor, ceiling in spans:
        edges = np.array([floor, *knots[(floor < knots) & (knots < ceiling)], ceiling])
        part = np.repeat(whole, len(edges) - 1)
        part["lo"], part["hi"], part["floor"], part["ceiling"] = edges[:-1], edges[1:], floor, ceiling
        k = np.searchsorted(knots, 0.5 * (edges[:-1] + edges[1:]))
        part["cost_c0"] += intercept[k]
        part["cost_c1"] += slope[k]
        parts.append(part)
    return np.concatenate(parts)
