"""From a table with the standard columns to checked Units. An empty cell means that the term or limit is absent."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.caching import ByContent
from gridceed.base.errors import InputError
from gridceed.model.units.cells import Cells
from gridceed.model.units.columns import COMMITMENT, FUEL_USE, KG_PER, emission_column, pollutants_in
from gridceed.model.units.commitment_rules import CommitmentRules
from gridceed.model.units.curves import POLYNOMIAL, Curve, Pairs, segments
from gridceed.model.units.pieces import MAX_VALVE_POINTS
from gridceed.model.units.stores import stores_of
from gridceed.model.units.units import Pollutant, Ramps, Units

LARGEST_EXPONENT = 100
# A limit from here up may stand for "unlimited". Curves are then checked as far as the unit can be used, not up to it.
TOKEN_LIMIT_MW = 999.0

_COST_TERMS = tuple(f"cost_{term}" for term in POLYNOMIAL)
_NOT_NEGATIVE = (
    "ramp_up_mw",
    "ramp_down_mw",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "reserve_max_mw",
    "min_up_h",
    "min_down_h",
    "stop_cost",
    "start_mw",
    "stop_mw",
)


_recent = ByContent[Units](4)


def units_of(table: pd.DataFrame) -> Units:
    """Of a case. Its stores follow the generating units, as a net's do."""
    return _recent.get(table, lambda: _units_of(table.copy()))


def _units_of(table: pd.DataFrame) -> Units:
    cells = Cells(table)
    if (is_store := cells.has("max_e_mwh")).any():
        table = table.assign(unit=cells.names).iloc[np.argsort(is_store, kind="stable")]
    units = units_in_order(table.drop(columns="et", errors="ignore"))
    return replace(units, generating=len(units) - len(units.stores)).with_wear()


def units_in_order(table: pd.DataFrame) -> Units:
    """A unit has one row, or one for each of its fuels. A net's storage is a store even with no max_e_mwh."""
    if table.empty:
        raise InputError("The unit table has no rows.")
    cells = Cells(table)
    _check_limits(cells)
    is_store = _is_store(cells)
    rows = _FuelRows(cells)
    count = len(rows.first)
    fuel_use = _fuel_use(cells)
    pollutants = {name: _pollutant(cells, rows, name, fuel_use, is_store) for name in pollutants_in(table.columns)}
    is_stated = {name: _has_emission(cells, name).any() for name in pollutants}
    ramps = ([rows.shared(f"ramp_{way}_mw{per}", np.inf) for way in ("up", "down")] for per in ("", "_per_h"))
    units = Units(
        names=tuple(cells.names[row] for row in rows.first.tolist()),
        generating=count,
        p_min=cells.numbers("p_min_mw")[rows.first],
        p_max=cells.numbers("p_max_mw")[rows.last],
        unlimited=np.zeros((2, count), bool),
        held=np.full(count, np.nan),
        running=np.ones(count, bool),
        cost=rows.joined(_cost(cells, fuel_use, is_store)),
        cost_c1=_single_slope(cells, rows, "cost_"),
        export_price=np.full(count, np.nan),
        pollutants={name: pollutant for name, pollutant in pollutants.items() if is_stated[name]},
        zones=rows.zones(),
        fuels=rows.fuels(),
        ramps=Ramps(*map(np.array, ramps)),
        p_prev=rows.shared("p_prev_mw"),
        reserve_max=rows.shared("reserve_max_mw", np.inf),
        reserve_in_ramp=rows.shared("reserve_in_ramp", 0.0) != 0,
        rules=_rules(cells, rows),
        stores=replace(stores_of(cells, is_store), unit=rows.unit[is_store]),
    )
    return units.exporting(rows.shared("export_price"))


def _is_store(cells: Cells) -> Bools:
    """By row. In a sheet that is filled with zeros, a capacity of 0 must not silence a generator."""
    is_storage = np.isin(np.arange(len(cells)), [row for row, et in cells.texts("et").items() if et == "storage"])
    is_store = is_storage | cells.has("max_e_mwh")
    is_dry = (cells.numbers("max_e_mwh") == 0) & (cells.numbers("p_min_mw") >= 0) & ~(cells.numbers("inflow_mw") > 0)
    cells.refuse(
        is_dry & ~is_storage, "with a max_e_mwh of 0 it could give nothing. If it is no store, empty that cell"
    )
    cells.refuse(is_store & pd.Index(cells.names).duplicated(keep=False), "a store has one row, and a name of its own")
    exports = is_store & cells.has("export_price")
    cells.refuse(exports, "a store has no export_price. Give that to the grid connection, and the store a wear_cost")
    return is_store


class _FuelRows:
    """Which rows of the table make up each unit, in order of output."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.fuel = cells, cells.texts("fuel")
        self.lower, self.upper = cells.numbers("p_min_mw"), cells.numbers("p_max_mw")
        self.unit: Ints = pd.factorize(np.array(cells.names, dtype=object))[0]
        order = np.lexsort((self.lower, self.unit))
        sizes = np.bincount(self.unit)
        self.first, self.last = order[np.cumsum(sizes) - sizes], order[np.cumsum(sizes) - 1]
        self.several = {unit: order[self.unit[order] == unit].tolist() for unit in np.flatnonzero(sizes > 1).tolist()}
        for rows in self.several.values():
            self._check_ranges(rows)

    def _check_ranges(self, rows: list[int]) -> None:
        name = self.cells.names[rows[0]]
        if any(row not in self.fuel for row in rows):
            raise InputError(f"Unit {name}: the name appears twice. Give each unit its own name, or each row a fuel.")
        for below, above in pairwise(rows):
            if self.lower[above] < self.upper[below]:
                first, second = (f"{self.fuel[k]} ({self.lower[k]:g} to {self.upper[k]:g} MW)" for k in (below, above))
                raise InputError(f"Unit {name}: the ranges of the fuels {first} and {second} overlap.")

    def shared(self, column: str, default: float = np.nan) -> Floats:
        """A value of the unit as a whole, which any of its rows may give."""
        if column not in self.cells.columns:
            return np.full(len(self.first), default)
        by_row = self.cells.numbers(column)
        by_unit = np.full(len(self.first), np.nan)
        given = ~np.isnan(by_row)
        by_unit[self.unit[given]] = by_row[given]
        self.cells.refuse(given & (by_unit[self.unit] != by_row), f"its rows give different values of {column}")
        return np.where(np.isnan(by_unit), default, by_unit)

    def joined(self, curve: Curve) -> Curve:
        """From a curve for each row to one for each unit."""
        if not self.several:
            return curve
        pieces, begins, start = [], [], [0]
        for unit, first in enumerate(self.first.tolist()):
            rows = self.several.get(unit, [first])
            # Between two fuels whose ranges leave a gap, the knot lies in the middle of it.
            knots = [(self.upper[below] + self.lower[above]) / 2 for below, above in pairwise(rows)]
            for row, (lo, hi) in zip(rows, pairwise([-np.inf, *knots, np.inf]), strict=True):
                of_row = np.arange(curve.start[row], curve.start[row + 1])
                of_row = of_row[(curve.begins[of_row] < hi) & (np.append(curve.begins[of_row[1:]], np.inf) > lo)]
                pieces += of_row.tolist()
                begins += np.maximum(curve.begins[of_row], lo).tolist()
            start.append(len(pieces))
        return Curve(curve.terms[pieces], np.array(begins), np.array(start))

    def zones(self) -> dict[int, Pairs]:
        """A gap between the ranges of two fuels is prohibited too."""
        by_unit: dict[int, set[tuple[float, float]]] = {}
        for row, zones in self.cells.zones().items():
            by_unit.setdefault(int(self.unit[row]), set()).update(zones)
        for unit, rows in self.several.items():
            for below, above in pairwise(rows):
                if self.upper[below] < self.lower[above]:
                    by_unit.setdefault(unit, set()).add((float(self.upper[below]), float(self.lower[above])))
        return {unit: _merged(sorted(zones)) for unit, zones in by_unit.items()}

    def fuels(self) -> dict[int, tuple[tuple[str, float], ...]]:
        rows_of = {int(self.unit[row]): [row] for row in self.fuel} | self.several
        return {unit: tuple((self.fuel[k], float(self.upper[k])) for k in rows) for unit, rows in rows_of.items()}


def _merged(zones: list[tuple[float, float]]) -> Pairs:
    merged = zones[:1]
    for start, end in zones[1:]:
        if start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return tuple(merged)


def _check_limits(cells: Cells) -> None:
    lower, upper = cells.numbers("p_min_mw"), cells.numbers("p_max_mw")
    cells.refuse(np.isnan(lower), "p_min_mw is missing")
    cells.refuse(np.isnan(upper), "p_max_mw is missing")
    cells.refuse(
        lower > upper, lambda row: f"p_min_mw ({lower[row]:g}) is above p_max_mw ({upper[row]:g}). Swap or correct them"
    )
    for column in cells.columns.intersection(_NOT_NEGATIVE):
        cells.refuse(cells.numbers(column) < 0, f"{column} must not be negative")


def _real_range(cells: Cells) -> Floats:
    lower, upper = cells.numbers("p_min_mw"), cells.numbers("p_max_mw")
    lower = np.where(lower <= -TOKEN_LIMIT_MW, np.minimum(upper, 0), lower)
    return np.array([lower, np.where(upper >= TOKEN_LIMIT_MW, np.maximum(lower, 0), upper)])


def _polynomial_or_points(cells: Cells, prefix: str, what: str, **further: Floats) -> Curve:
    terms = {term: cells.numbers(prefix + term, 0.0) for term in POLYNOMIAL} | further
    curve, points = Curve.of(len(cells), **terms), cells.points(f"{prefix}points")
    if not points:
        return curve
    has_terms = np.any([curve.terms[term] != 0 for term in (*POLYNOMIAL, "valve_e", "eta")], axis=0)
    both = has_terms & cells.has(f"{prefix}points")
    cells.refuse(both, f"it has both {prefix}points and {what} coefficients. Keep one of them")
    return curve + Curve.through(len(cells), points)


def _size_and_rate(cells: Cells, size_column: str, rate_column: str) -> tuple[Floats, Floats]:
    size, rate = cells.numbers(size_column, 0.0), cells.numbers(rate_column)
    cells.refuse((size != 0) & np.isnan(rate), f"{size_column} is given without {rate_column}")
    return size, np.where(size == 0, 0.0, rate)


def _fuel_use(cells: Cells) -> Curve | None:
    if not cells.has(*FUEL_USE).any():
        return None
    for row, points in cells.points("fuel_points").items():
        if any(left[1] > right[1] for left, right in pairwise(points)):
            raise InputError(f"Unit {cells.names[row]}: its fuel_points fall as the output rises. Give fuel per hour.")
    return _polynomial_or_points(cells, "fuel_", "fuel")


def _from_fuel(cells: Cells, curve: Curve, fuel_use: Curve | None, factor_column: str) -> Curve:
    factor = cells.numbers(factor_column, 0.0)
    idle = (factor != 0) & ~cells.has(*FUEL_USE)
    cells.refuse(idle, f"{factor_column} is given without its fuel use: fuel_c0 to fuel_c2, or fuel_points")
    return curve if fuel_use is None else curve + fuel_use * factor


def _cost(cells: Cells, fuel_use: Curve | None, is_store: Bools) -> Curve:
    burns = cells.has(*FUEL_USE)
    priced = cells.has(*_COST_TERMS, "cost_points") | (burns & cells.has("fuel_price"))
    cells.refuse(~priced & burns, "it has a fuel use but no fuel_price. Give one, or a cost curve")
    no_curve = (
        "no cost curve. Give cost_c0, cost_c1 and cost_c2, or cost_points. To hold a net's machine, delete its row"
    )
    cells.refuse(~priced & ~is_store, no_curve)
    height, frequency = _size_and_rate(cells, "valve_e", "valve_f")
    lower, upper = _real_range(cells)
    cells.refuse(
        np.abs(frequency) * (upper - lower) / np.pi > MAX_VALVE_POINTS,
        f"valve_f gives over {MAX_VALVE_POINTS} valve points. It is in rad/MW; convert per unit with base_mva",
    )
    origin = np.where(frequency != 0, cells.numbers("p_min_mw"), 0.0)
    ripple = {"valve_e": height * (frequency != 0), "valve_f": frequency, "valve_from": origin}
    return _from_fuel(cells, _polynomial_or_points(cells, "cost_", "cost", **ripple), fuel_use, "fuel_price")


def _single_slope(cells: Cells, rows: _FuelRows, prefix: str) -> Floats:
    """Each unit's c1, or the slope of its points. NaN if its segments or its fuels differ in that."""
    by_row = cells.numbers(f"{prefix}c1", 0.0)
    for row, points in cells.points(f"{prefix}points").items():
        slopes = segments(points)[2]
        by_row[row] = slopes[0] if np.allclose(slopes, slopes[0], rtol=1e-9, atol=0) else np.nan
    first = by_row[rows.first]
    return np.where(np.bincount(rows.unit, by_row != first[rows.unit]) > 0, np.nan, first)


def _has_emission(cells: Cells, name: str) -> Bools:
    return cells.has(*(emission_column(name, term) for term in (*POLYNOMIAL, "eta", "points", "per_fuel")))


def _pollutant(cells: Cells, rows: _FuelRows, name: str, fuel_use: Curve | None, is_store: Bools) -> Pollutant:
    """A store with no curve emits nothing."""
    prefix = emission_column(name, "")
    size, rate = _size_and_rate(cells, f"{prefix}eta", f"{prefix}delta")
    cells.refuse(size < 0, f"{prefix}eta must not be negative")
    cells.refuse(
        (rate * _real_range(cells)).max(axis=0) > LARGEST_EXPONENT,
        f"exp({prefix}delta·P) overflows within the limits. {prefix}delta is in 1/MW; convert per unit with base_mva",
    )
    curve = _polynomial_or_points(cells, prefix, "emission", eta=size, delta=rate)
    known = _has_emission(cells, name)
    mass, factor = _common_mass(cells, f"{prefix}unit", known)
    return Pollutant(
        curve=rows.joined(_from_fuel(cells, curve, fuel_use, f"{prefix}per_fuel") * factor),
        per_start=rows.shared(f"{prefix}start", 0.0) * factor[rows.first],
        mass=mass,
        c1=_single_slope(cells, rows, prefix) * factor[rows.first],
        per_own_mass=np.where(known | cells.has(f"{prefix}unit"), factor, 1.0)[rows.first],
        unknown=np.bincount(rows.unit, ~known & ~is_store) > 0,
        sources=tuple(dict.fromkeys(text for row, text in cells.texts(f"{prefix}source").items() if known[row])),
    )


def _common_mass(cells: Cells, column: str, has_curve: Bools) -> tuple[str, Floats]:
    """The table's own mass, or kg with each row's factor when rows differ."""
    masses = np.full(len(cells), "kg", dtype=object)
    for row, text in cells.texts(column).items():
        masses[row] = text.lower()
    cells.refuse(
        [mass not in KG_PER for mass in masses], lambda row: f"{column} must be kg, t or lb, not {masses[row]!r}"
    )
    used = set(masses[has_curve])
    common = used.pop() if len(used) == 1 else "kg"
    return common, np.array([KG_PER[mass] / KG_PER[common] for mass in masses])


def _rules(cells: Cells, rows: _FuelRows) -> CommitmentRules:
    initial = rows.shared("initial_h")
    cells.refuse(cells.numbers("initial_h") == 0, "initial_h is 0. Give the hours on, or the hours off as negative")
    for column in ("start_mw", "stop_mw"):
        below = rows.shared(column)[rows.unit] < rows.lower[rows.first][rows.unit]
        cells.refuse(below, f"{column} is below p_min_mw, so it could never {column.removesuffix('_mw')}")
    return CommitmentRules(
        min_up_h=rows.shared("min_up_h", 0.0),
        min_down_h=rows.shared("min_down_h", 0.0),
        must_run=rows.shared("must_run", 0.0) != 0,
        is_called=np.zeros(len(initial), bool),
        initial_h=initial,
        start_cost={int(rows.unit[row]): pairs for row, pairs in cells.start_costs().items()},
        stop_cost=rows.shared("stop_cost", 0.0),
        start_mw=rows.shared("start_mw", np.inf),
        stop_mw=rows.shared("stop_mw", np.inf),
        is_stated=np.bincount(rows.unit, cells.has(*COMMITMENT)) > 0,
    )
