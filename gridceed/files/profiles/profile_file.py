"""Profiles, from a file, a list, a Series, a DataFrame or a dict of DataFrames."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.profiles import profile_headers as names
from gridceed.files.profiles.dates import looks_like_stamp
from gridceed.files.profiles.profile_headers import Element
from gridceed.files.profiles.timeline import Moment, Timeline, arrange
from gridceed.files.profiles.times import Times, column_times, index_times, time_columns, time_role
from gridceed.files.tables import scales
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.sheet import Source, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import ELEMENT_COLUMNS, ELEMENT_TABLES, Profile

MAX_STEPS = 1_000_000
ALL_ZONES = "all"
_LIMIT = RowLimit(MAX_STEPS, "steps")
_ZONE = re.compile(r"zone|area|region|country|node|bus")
_CHOOSE = "with --column (column= in Python)"

_Values: TypeAlias = Iterable[float] | pd.Series | pd.DataFrame
_InMemory: TypeAlias = _Values | dict[str | tuple[str, ...], _Values]
ProfileSource: TypeAlias = Source | _InMemory

NAMES_OF_ELEMENTS = " Wind or sun is named like sgen.0.p_mw, and a price like ext_grid.0.cost_c1."


@dataclass(frozen=True)
class _Places:
    """The columns of a table that hold values."""

    demand: list[int]  # to be added up
    reserve: int | None
    elements: dict[Element, int]

    @property
    def all(self) -> list[int]:
        return [*self.demand, *self.elements.values(), *([] if self.reserve is None else [self.reserve])]


def read_profile(
    source: ProfileSource,
    step_hours: float | None = None,
    *,
    column: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    reserve_column: str | None = None,
    row_hours: float | None = None,
) -> Profile:
    """Steps last an hour, unless the profile's times or `step_hours` say otherwise.

    `row_hours` is the step of the profiles that a net brings, whose rows a dict of frames is taken to be cut from.

    `column` names the demand's column, or its zone in a table with a row for each zone; names joined by + are added
    up. `start` and `end` are the first and the last step to take, and a date without a time is its whole day.
    """
    step_hours = None if step_hours is None else checks.number("step_hours", step_hours, 1e-9)
    column, reserve_column = (None if name is None else str(name) for name in (column, reserve_column))
    table, index = _table(source, [name for name in (column, reserve_column, *_split(column)) if name])
    elements = _elements(table)
    others = sorted(set(range(len(table.headers))) - set(elements.values()))
    reserve = _reserve(table, others, reserve_column)
    others = [k for k in others if k != reserve]
    chosen, zones = _chosen(table, others, column)
    roles = time_columns(table, [k for k in others if k not in chosen])
    others = [k for k in others if k not in roles]
    places = _Places(chosen or _demand(table, others, elements, reserve), reserve, elements)
    if places.demand and any(et == "load" and name in ("p_mw", "q_mvar") for et, name, _ in elements):
        raise table.error("give either the total demand or the single loads, not both.")

    times = column_times(table, roles, step_hours) if roles else index_times(index)
    if step_hours is None and elements and times.only_count and not isinstance(source, str | os.PathLike):
        step_hours = _hours_of_untimed(source, index, row_hours)
    others = [k for k in others if k not in places.demand]
    zone_column = _zone_column(table, others, times)
    parts = _zone_rows(table, zone_column, zones, others, places)
    profiles = []
    for rows in parts.values():
        part = table.take(rows)
        steps = arrange(part, times.take(rows), _are_empty(part, places), step_hours, start, end)
        profiles.append(_profile(part.take(steps.rows), steps, places))
    table.warn_unused((k for k in others if k != zone_column), NAMES_OF_ELEMENTS)
    return _added(table, profiles, list(parts))


def _hours_of_untimed(source: ProfileSource, index: pd.Index, row_hours: float | None) -> float:
    """SimBench's frames number the rows of the net's profiles, so that every fourth of them makes a step of an hour."""
    is_simbench = isinstance(source, dict) and any(isinstance(values, pd.DataFrame) for values in source.values())
    if row_hours and is_simbench and pd.api.types.is_integer_dtype(index):
        strides = np.unique(np.diff(index))
        return row_hours * (strides[0] if len(strides) == 1 and strides[0] > 0 else 1)
    warn("The profile has no times, so a step is taken as an hour. Give step_hours, or an index of times.")
    return 1.0


def own_step_hours(profiles: object) -> float | None:
    """Of a net's `profiles`, in which SimBench keeps a table with a column of times for each kind of element."""
    tables = profiles.values() if isinstance(profiles, dict) else ()
    for table in (table for table in tables if isinstance(table, pd.DataFrame) and len(table) > 1 and "time" in table):
        first, second = pd.to_datetime(table["time"].iloc[:2], dayfirst=True, format="mixed", errors="coerce")
        if second > first:
            return (second - first) / pd.Timedelta(hours=1)
    return None


def _table(source: ProfileSource, asked: list[str]) -> tuple[Table, pd.Index]:
    """With the index that its steps have if no column gives their times."""
    if isinstance(source, str | os.PathLike):
        table = names.find_table(read_sheet(source, _LIMIT), asked)
        _LIMIT.check(table.sheet.name, len(table))
        return table, pd.RangeIndex(len(table), name="step")
    frame = _frame(source)
    _LIMIT.check("The profile", len(frame))
    if frame.empty:
        raise InputError("The profile has no values.")
    if _holds_times(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return Table.of_frame(frame, "The profile"), frame.index


def _holds_times(index: pd.Index) -> bool:
    """Whether an index must be read as a column is: text such as 00:15, numbers named hour, or several levels."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        if index.hasnans:
            raise InputError("The profile's index has a missing time.")
        return False
    roles = {time_role(read_header(name)) for name in index.names if name is not None}
    return bool(roles - {None, "step"}) or looks_like_stamp(index[0])


def _frame(source: _InMemory) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        header = read_header(source.name)
        says_more = names.looks_like_element(header) or (names.may_be_demand(header) and header.unit)
        return source.to_frame(source.name if says_more else "demand_mw")
    try:
        if not isinstance(source, dict):
            return pd.DataFrame({"demand_mw": source if isinstance(source, np.ndarray) else list(source)})
        parts: dict[str, _Values] = {}
        for key, values in source.items():
            name = key if isinstance(key, str) else ".".join(map(str, key))
            if isinstance(values, pd.DataFrame):
                et, _, column = name.partition(".")
                if values.columns.has_duplicates:
                    raise ValueError(f"{name} names an element twice")
                parts |= {f"{et}.{element}.{column}": series for element, series in values.items() if len(series)}
            else:
                parts[name] = values
        return pd.DataFrame(parts, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A profile is a list, a Series, a DataFrame, a dict of DataFrames or a file: {error}."
        ) from None


def _elements(table: Table) -> dict[Element, int]:
    elements: dict[Element, int] = {}
    for k, header in enumerate(table.headers):
        element = names.element_of(header)
        if element in elements:
            raise table.error("there are two such columns. Keep one.", None, k)
        if element:
            elements[element] = k
        elif names.looks_like_element(header):
            raise table.error(
                f"a profile cannot set this. It sets {', '.join(ELEMENT_COLUMNS)} of a {', '.join(ELEMENT_TABLES)} or "
                "unit, by its index as in sgen.0.max_p_mw, or by a unit's name as in unit.coal.cost_c1.",
                None,
                k,
            )
    return elements


def _named(table: Table, among: list[int], name: str) -> int | None:
    matches = (
        [k for k in among if table.title(k) == name]
        or [k for k in among if names.is_named(table.headers[k], name)]
        or [k for k in among if len(name) > 3 and name.casefold() in table.title(k).casefold()]
    )
    if len(matches) > 1:
        raise table.error(f"{name!r} could be any of the columns {_titles(table, matches)}. Give its whole name.")
    return matches[0] if matches else None


def _titles(table: Table, places: list[int]) -> str:
    return listed((repr(table.title(k)) for k in places), 20)


def _reserve(table: Table, among: list[int], name: str | None) -> int | None:
    if name is None:
        candidates = [k for k in among if names.is_reserve(table.headers[k])]
        if len(candidates) > 1:
            raise table.error("there are two such columns. Keep one.", None, candidates[1])
        return candidates[0] if candidates else None
    k = _named(table, among, name)
    if k is None:
        raise table.error(f"there is no column {name!r} for the reserve. It has {_titles(table, among)}.")
    return k


def _split(column: str | None) -> list[str]:
    return [name.strip() for name in (column or "").split("+") if name.strip()]


def _chosen(table: Table, among: list[int], column: str | None) -> tuple[list[int], list[str]]:
    """The columns that `column` names, and the rest of its names, which must be zones."""
    wanted = [column] if column and column in map(table.title, among) else list(dict.fromkeys(_split(column)))
    column_of = {name: _named(table, among, name) for name in wanted}
    zones = [name for name, k in column_of.items() if k is None]
    for name in zones:
        if name != ALL_ZONES and not any(name in table.texts(k) for k in among):
            raise table.error(f"there is no column {name!r}, and no such zone. It has {_titles(table, among)}.")
    return list(dict.fromkeys(k for k in column_of.values() if k is not None)), zones


def _demand(table: Table, among: list[int], elements: dict[Element, int], reserve: int | None) -> list[int]:
    candidates = [k for k in among if names.is_demand(table.headers[k])]
    if not candidates and not any(et == "load" for et, _, _ in elements):
        candidates = [k for k in among if names.may_be_demand(table.headers[k]) and table.is_numeric(k)]
        if len(candidates) == 1:
            warn(f"{table.sheet.name}: the column {table.title(candidates[0])!r} is read as the demand.")
    if len(candidates) > 1:
        raise table.error(f"the demand could be any of {_titles(table, candidates)}. Choose one {_CHOOSE}.")
    numeric = [k for k in among if table.is_numeric(k)]
    if not candidates and not elements and (numeric or reserve is None):
        offer = f" Or choose among {_titles(table, numeric)} {_CHOOSE}; a + between names adds them." if numeric else ""
        raise table.error(names.NO_DEMAND + offer)
    return candidates


def _zone_column(table: Table, among: list[int], times: Times) -> int | None:
    """In a table with several rows for each time, the column that tells them apart."""
    codes = pd.factorize(times.labels if times.instants is None else times.instants, use_na_sentinel=False)[0]
    if np.median(np.bincount(codes)) < 2:
        return None
    repeats_daily = not isinstance(times.labels, pd.DatetimeIndex) and np.diff(codes).all()
    merits = {}
    for k in among:
        is_titled = bool(_ZONE.search(table.headers[k].key))
        if is_titled or not (table.is_numeric(k) or repeats_daily):
            rows = pd.DataFrame({"time": codes, "zone": table.texts(k)})
            if 1 < rows["zone"].nunique() <= np.bincount(codes).max():
                merits[k] = (rows.duplicated().sum(), not is_titled)
    return min(merits, key=lambda k: merits[k], default=None)


def _zone_rows(table: Table, k: int | None, wanted: list[str], others: list[int], places: _Places) -> dict[str, Ints]:
    """Zones are added up only on request, since exports list totals and forecasts among them."""
    if k is None:
        constants = {table.texts(other)[0] for other in others if wanted and len(set(table.texts(other))) == 1}
        for name in set(wanted) - constants - {ALL_ZONES}:
            raise table.error(f"there is no column {name!r}. It has {_titles(table, sorted(places.demand + others))}.")
        return {"": np.arange(len(table))}
    zones = pd.Series(table.texts(k))
    rows = zones.groupby(zones, sort=False).indices
    if places.elements:
        raise table.error("with elements' columns, each step must have one row.", None, k)
    wanted = list(rows) if wanted == [ALL_ZONES] and ALL_ZONES not in rows else wanted
    if not wanted or not rows.keys() >= set(wanted):
        fault = "".join(f"there is no {name!r}, but " for name in wanted if name not in rows)
        raise table.error(
            f"{fault}each time has a row for each of {listed(rows, 40)}. Choose one {_CHOOSE}, add several as "
            f"{'+'.join(list(rows)[:2])!r}, or add them all with {ALL_ZONES!r}.",
            None,
            k,
        )
    return {name: rows[name] for name in wanted}


def _are_empty(table: Table, places: _Places) -> Bools:
    rows = np.flatnonzero(table.missing(places.all[0]))
    is_empty = np.zeros(len(table), dtype=bool)
    if len(rows):
        candidates = table.take(rows)
        is_empty[rows] = np.all([candidates.missing(k) for k in places.all], axis=0)
    return is_empty


def _profile(table: Table, steps: Timeline, places: _Places) -> Profile:
    def power(k: int, what: str) -> Floats:
        return table.complete(k) * _to_mw(table, k, what, steps.hours)

    def not_negative(values: Floats, k: int, what: str) -> np.ndarray:
        if values.min() < 0:
            raise table.error(f"the {what} is negative.", values.argmin(), k)
        return values

    demand = reserve = None
    if places.demand:
        demand = not_negative(np.sum([power(k, "demand") for k in places.demand], axis=0), places.demand[0], "demand")
    if places.reserve is not None:
        reserve = not_negative(power(places.reserve, "reserve"), places.reserve, "reserve")
    columns: dict[tuple[str, str], dict[int | str, Floats]] = {}
    for (et, name, element), k in places.elements.items():
        values = table.complete(k, table.flags(k) if name == "in_service" else None)
        columns.setdefault((et, name), {})[element] = values
    if places.elements:
        _refuse_scaled_elements(table)
    frames = {key: pd.DataFrame(by_element) for key, by_element in columns.items()}
    return Profile(steps.labels, steps.hours, demand, frames, reserve)


def _to_mw(table: Table, k: int, what: str, step_hours: float) -> float:
    """The factor for a column's unit, stated in its header or in a title. Energy is that of one step."""
    header = table.headers[k]
    try:
        factor, unit = scales.stated_scale([header.text, *table.notes])
    except ValueError as problem:
        raise table.error(str(problem), None, k) from None
    glued = re.search(r"[kmg]wh?$", header.key)
    unit = scales.stated_power(header.text) or header.unit or unit or (glued[0] if glued else "mw")
    power = "mw" if unit == "mwh/h" else unit.removesuffix("h")
    if power not in scales.MW_PER:
        raise table.error(f"the {what} must be in MW, or in kW, GW or MWh, and not in {unit!r}.", None, k)
    return factor * scales.MW_PER[power] / (step_hours if unit.endswith("wh") else 1)


def _refuse_scaled_elements(table: Table) -> None:
    for note in table.notes:
        try:
            factor, unit = scales.stated_scale([note])
        except ValueError as problem:
            raise table.error(str(problem)) from None
        if factor != 1 or unit not in (None, "mw") or scales.SCALED_RATE.search(note):
            raise table.error(f"{note[:60]!r} states a unit or a factor, but elements' columns must be in plain MW.")


def _added(table: Table, profiles: list[Profile], zones: list[str]) -> Profile:
    first = profiles[0]
    if len(profiles) == 1:
        return first
    for profile, zone in zip(profiles, zones, strict=True):
        if not profile.index.equals(first.index):
            raise table.error(f"{zone} and {zones[0]} do not have the same times, so they cannot be added.")
    demand, reserve = (
        None if parts[0] is None else np.sum(parts, axis=0)
        for parts in zip(*((profile.demand_mw, profile.reserve_mw) for profile in profiles), strict=True)
    )
    return Profile(first.index, first.step_hours, demand, {}, reserve)
