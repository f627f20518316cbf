"""The unit table as checked arrays."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model import curves
from gridceed.model.compiled import Floats, Records
from gridceed.model.curves import COST_FIELDS, EMISSION_FIELDS, PIECE
from gridceed.model.errors import InputError, listed

RAMP_COLUMNS = ("ramp_up_mw", "ramp_down_mw", "p_prev_mw")
NUMBER_COLUMNS = ("p_min_mw", "p_max_mw", *COST_FIELDS, *EMISSION_FIELDS, *RAMP_COLUMNS)
TEXT_COLUMNS = ("unit", "em_unit", "cost_points", "zones")
PLACEMENT_COLUMNS = ("et", "element", "bus", "bus_name")
KG_PER = {"kg": 1.0, "t": 1000.0, "lb": 0.45359237}
MAX_VALVE_POINTS = 1000

Pairs = tuple[tuple[float, float], ...]
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


@dataclass(frozen=True, eq=False)
class Units:
    names: tuple[str, ...]
    curves: Records  # one piece per unit, from its least to its greatest output
    cost_points: dict[int, Pairs]  # by position, for the piecewise-linear units
    zones: dict[int, Pairs]
    ramp_up: Floats  # infinite where there is no limit
    ramp_down: Floats
    p_prev: Floats  # NaN where unknown
    held: Floats  # the output of a unit that does not move, else NaN
    without_emission: tuple[str, ...]
    emission_unit: str

    def __len__(self) -> int:
        return len(self.names)

    @property
    def p_min(self) -> Floats:
        return self.curves["lo"].copy()

    @property
    def p_max(self) -> Floats:
        return self.curves["hi"].copy()

    @property
    def has_emission(self) -> bool:
        return not self.without_emission

    @property
    def has_ramps(self) -> bool:
        return bool(np.any(np.minimum(self.ramp_up, self.ramp_down) < self.p_max - self.p_min))

    def require_emission(self, purpose: str) -> None:
        if self.without_emission:
            every = len(self.without_emission) == len(self)
            who = "no unit has one" if every else f"there is none for unit {listed(self.without_emission)}"
            raise InputError(
                f"{purpose} needs emission curves, and {who}. Give em_c0, em_c1 and em_c2 in the unit "
                "table (0 for a clean unit); on a network, pass it with --units or attach_curves."
            )

    def cost(self, p: Floats) -> Floats:
        """Each unit's cost per hour. Beyond the limits the curves carry on."""
        total = curves.cost(self.curves, p)
        for i, points in self.cost_points.items():
            knots, intercept, slope = segments(points)
            k = np.searchsorted(knots, p[..., i])
            total[..., i] += intercept[k] + slope[k] * p[..., i]
        return total

    def emission(self, p: Floats) -> Floats:
        return curves.emission(self.curves, p)

    def window(self, p_prev: Floats | None = None) -> tuple[Floats, Floats]:
        """The least and greatest outputs one step after `p_prev`, the table's own by default."""
        before = self.p_prev if p_prev is None else p_prev
        moves = np.isnan(self.held)
        lower = np.fmax(self.p_min, before - self.ramp_down)
        upper = np.fmin(self.p_max, before + self.ramp_up)
        return np.where(moves, lower, self.held), np.where(moves, upper, self.held)

    @classmethod
    def from_table(cls, table: pd.DataFrame, held: Floats | None = None) -> "Units":
        """Check a table with the standard columns. An empty cell means that the term is absent."""
        if table.empty:
            raise InputError("The unit table has no rows.")
        text = {column: _texts(table, column) for column in TEXT_COLUMNS}
        names = tuple(name or str(i + 1) for i, name in enumerate(text["unit"]))
        given = {column: _numbers(table, column, names) for column in NUMBER_COLUMNS}
        points = {i: parse_points(names[i], cell) for i, cell in enumerate(text["cost_points"]) if cell}
        zones = {i: _parse_zones(names[i], cell) for i, cell in enumerate(text["zones"]) if cell}
        has_emission = ~np.all([np.isnan(given[column]) for column in EMISSION_FIELDS[:4]], axis=0)
        emission_unit, factor = _common_emission_unit(names, text["em_unit"], has_emission)

        rows = np.zeros(len(names), PIECE)
        rows["unit"] = np.arange(len(names))
        rows["lo"] = rows["p_min"] = given["p_min_mw"]
        rows["hi"] = given["p_max_mw"]
        for column in COST_FIELDS + EMISSION_FIELDS:
            rows[column] = np.nan_to_num(given[column]) * (factor if column in EMISSION_FIELDS[:4] else 1)
        rows["valve_e"][rows["valve_f"] == 0] = 0
        rows["em_delta"][rows["em_eta"] == 0] = 0
        _check(names, given, rows, points)

        held = np.full(len(names), np.nan) if held is None else held
        moves = np.isnan(held)
        ramp_up, ramp_down = (np.where(moves & ~np.isnan(given[c]), given[c], np.inf) for c in RAMP_COLUMNS[:2])
        zones = {i: pairs for i, pairs in zones.items() if moves[i]}
        lacking = tuple(name for name, has in zip(names, has_emission, strict=True) if not has)
        return cls(names, rows, points, zones, ramp_up, ramp_down, given["p_prev_mw"], held, lacking, emission_unit)


def outputs_by_name(p_mw: Any, names: tuple[str, ...]) -> Floats:
    """Outputs in the units' order: a Series, dict or DataFrame is matched by name, an array taken as it is."""
    if isinstance(p_mw, dict):
        p_mw = pd.Series(p_mw)
    if isinstance(p_mw, pd.Series | pd.DataFrame):
        labels = [str(label) for label in p_mw.axes[-1]]
        if sorted(labels) != sorted(names):
            raise InputError(
                f"The outputs are labelled {listed(labels)}, but the units are {listed(names)}"
                f" (unmatched: {listed(sorted(set(labels) ^ set(names))) or 'a repeated name'}). "
                "Rename them, or pass a plain array in the units' order."
            )
        p_mw = p_mw.to_numpy()[..., pd.Index(labels).get_indexer(names)]
    try:
        p = np.array(p_mw, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"The outputs must be numbers in MW: {error}.") from None
    if p.shape[-1] != len(names):
        raise InputError(f"There are {p.shape[-1]} outputs for {len(names)} units.")
    if not np.isfinite(p).all():
        raise InputError(f"The output of unit {names[np.nonzero(~np.isfinite(p))[-1][0]]} is not finite.")
    return p


def segments(points: Pairs) -> tuple[Floats, Floats, Floats]:
    """The inner knots of a piecewise-linear cost, and each segment's intercept and slope."""
    mw, cost = np.array(points).T
    slope = np.diff(cost) / np.diff(mw)
    return mw[1:-1], cost[:-1] - slope * mw[:-1], slope


def parse_points(name: str, cell: str) -> Pairs:
    points = _parse_pairs(name, "cost_points", cell, ":", "50:900;120:2100")
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise InputError(f"Unit {name}: cost_points needs two or more points with rising MW, not {cell!r}.")
    return points


def _parse_zones(name: str, cell: str) -> Pairs:
    zones = _parse_pairs(name, "zones", cell, "-", "210-240;350-380")
    if any(start >= end for start, end in zones):
        raise InputError(f"Unit {name}: each zone must run from a lower to a higher output, not {cell!r}.")
    return tuple(sorted(zones))


def _parse_pairs(name: str, column: str, cell: str, joint: str, example: str) -> Pairs:
    matches = [re.fullmatch(_NUMBER + joint + _NUMBER, part) for part in cell.split(";") if part.strip()]
    pairs = tuple((float(match[1]), float(match[2])) for match in matches if match)
    if len(pairs) < len(matches) or not np.isfinite(pairs).all():
        raise InputError(f"Unit {name}: cannot read {column} {cell!r}. Write it as {example}.")
    return pairs


def _texts(table: pd.DataFrame, column: str) -> list[str]:
    if column not in table:
        return [""] * len(table)
    return ["" if pd.isna(cell) else str(cell).strip() for cell in table[column]]


def _numbers(table: pd.DataFrame, column: str, names: tuple[str, ...]) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    values = cells.to_numpy(copy=True)
    if values.dtype != float:
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for i in np.flatnonzero(~np.isfinite(values) & ~pd.isna(cells.to_numpy())):
        raise InputError(f"Unit {names[i]}: {column} must be a finite number, not {cells.iloc[i]}.")
    return values


def _common_emission_unit(names: tuple[str, ...], cells: list[str], has: Any) -> tuple[str, Floats]:
    """The table's own unit, or kg with each row's factor when rows differ."""
    kinds = [cell.lower() or "kg" for cell in cells]
    for name, kind in zip(names, kinds, strict=True):
        if kind not in KG_PER:
            raise InputError(f"Unit {name}: em_unit must be kg, t or lb, not {kind!r}.")
    used = {kind for kind, counts in zip(kinds, has, strict=True) if counts}
    common = used.pop() if len(used) == 1 else "kg"
    return common, np.array([KG_PER[kind] / KG_PER[common] for kind in kinds])


def _check(names: tuple[str, ...], given: dict[str, Floats], rows: Records, points: dict[int, Pairs]) -> None:
    def refuse(bad: Any, why: str | Callable[[int], str]) -> None:
        for i in np.flatnonzero(bad):
            raise InputError(f"Unit {names[i]}: {why if isinstance(why, str) else why(int(i))}.")

    lo, hi = rows["lo"], rows["hi"]
    piecewise = np.isin(np.arange(len(names)), list(points))
    refuse(pd.Index(names).duplicated(), "the name appears twice. Give each unit its own name")
    refuse(np.isnan(lo), "p_min_mw is missing")
    refuse(np.isnan(hi), "p_max_mw is missing")
    refuse(lo > hi, lambda i: f"p_min_mw ({lo[i]:g}) is above p_max_mw ({hi[i]:g}). Swap or correct them")
    no_polynomial = np.all([np.isnan(given[column]) for column in COST_FIELDS[:3]], axis=0)
    refuse(no_polynomial & ~piecewise, "no cost curve. Give cost_c0, cost_c1 and cost_c2, or cost_points")
    has_terms = np.any([rows[column] != 0 for column in COST_FIELDS[:4]], axis=0)
    refuse(piecewise & has_terms, "it has both cost_points and cost coefficients. Keep one of them")
    for size, rate in (("valve_e", "valve_f"), ("em_eta", "em_delta")):
        refuse((np.nan_to_num(given[size]) != 0) & np.isnan(given[rate]), f"{size} is given without {rate}")
    for column in ("em_eta", *RAMP_COLUMNS[:2]):
        refuse(given[column] < 0, f"{column} must not be negative")
    valve_points = np.abs(rows["valve_f"]) * (hi - lo) / np.pi * (rows["valve_e"] != 0)
    refuse(
        valve_points > MAX_VALVE_POINTS,
        f"valve_f gives over {MAX_VALVE_POINTS} valve points. It is in rad/MW; convert per unit with base_mva",
    )
    refuse(
        np.maximum(rows["em_delta"] * lo, rows["em_delta"] * hi) > 100,
        "exp(em_delta·P) overflows within the limits. em_delta is in 1/MW; convert per unit with base_mva",
    )
