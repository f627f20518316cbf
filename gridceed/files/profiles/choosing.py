"""Which columns and zones of a profile's table hold the demand, the reserve and the elements' values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Ints
from gridceed.base.errors import listed, warn
from gridceed.files.profiles import profile_headers as names
from gridceed.files.profiles.times import Times
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import Element

ALL_ZONES = "all"
_ZONE = re.compile(r"zone|area|region|country|node|bus")
_CHOOSE = "with --column (column= in Python)"


@dataclass(frozen=True)
class Places:
    """The columns of a table that hold values."""

    demand: list[int]  # to be added up
    reserve: int | None
    elements: dict[Element, int]

    @property
    def all(self) -> list[int]:
        return [*self.demand, *self.elements.values(), *([] if self.reserve is None else [self.reserve])]


def element_columns(table: Table) -> dict[Element, int]:
    elements: dict[Element, int] = {}
    for k, header in enumerate(table.headers):
        element = names.element_of(header)
        if element in elements:
            raise table.error("there are two such columns. Keep one.", None, k)
        if element:
            elements[element] = k
        elif names.looks_like_element(header):
            raise table.error(
                f"a profile cannot set this. {names.settable_columns(header)}, by its index as in sgen.0.max_p_mw, or "
                "by a unit's name as in unit.coal.cost_c1. Another unit of measure follows in brackets, as in "
                "load.3.p_mw (kW).",
                None,
                k,
            )
    return elements


def _named(table: Table, among: list[int], name: str) -> int | None:
    matches = (
        [k for k in among if table.title(k) == name]
        or [k for k in among if names.is_named(table.headers[k], name)]
        or [k for k in among if len(name) > 3 and name.casefold() in table.title(k).casefold()]
        or [k for k in among if name[:1].isalpha() and name != ALL_ZONES and name in table.title(k).split()]
    )
    if len(matches) > 1:
        raise table.error(f"{name!r} could be any of the columns {titles(table, matches)}. Give its whole name.")
    return matches[0] if matches else None


def titles(table: Table, places: list[int]) -> str:
    return listed((repr(table.title(k)) for k in places), 20)


def reserve_column_of(table: Table, among: list[int], name: str | None) -> int | None:
    if name is None:
        candidates = [k for k in among if names.is_reserve(table.headers[k])]
        if len(candidates) > 1:
            raise table.error("there are two such columns. Keep one.", None, candidates[1])
        return candidates[0] if candidates else None
    k = _named(table, among, name)
    if k is None:
        raise table.error(f"there is no column {name!r} for the reserve. It has {titles(table, among)}.")
    return k


def asked_names(column: str | None) -> list[str]:
    return [name.strip() for name in (column or "").split("+") if name.strip()]


def chosen_columns(table: Table, among: list[int], column: str | None) -> tuple[list[int], list[str]]:
    """The columns that `column` names, and the rest of its names, which must be zones."""
    wanted = [column] if column and column in map(table.title, among) else list(dict.fromkeys(asked_names(column)))
    column_of = {name: _named(table, among, name) for name in wanted}
    zones = [name for name, k in column_of.items() if k is None]
    for name in zones:
        if name != ALL_ZONES and not any(name in table.texts(k) for k in among):
            raise table.error(f"there is no column {name!r}, and no such zone. It has {titles(table, among)}.")
    return list(dict.fromkeys(k for k in column_of.values() if k is not None)), zones


def demand_columns(table: Table, among: list[int], elements: dict[Element, int], reserve: int | None) -> list[int]:
    candidates = [k for k in among if names.is_demand(table.headers[k])]
    if not candidates and not any(et == "load" for et, _, _ in elements):
        candidates = [k for k in among if names.may_be_demand(table.headers[k]) and table.is_numeric(k)]
        if len(candidates) == 1 and names.may_be_a_region(table.headers[candidates[0]]):
            candidates = [k for k in among if k in candidates or _may_hold(table, k, candidates[0])]
        if len(candidates) == 1:
            warn(f"{table.sheet.name}: the column {table.title(candidates[0])!r} is read as the demand.")
    if len(candidates) > 1:
        raise table.error(f"the demand could be any of {titles(table, candidates)}. Choose one {_CHOOSE}.")
    numeric = [k for k in among if table.is_numeric(k)]
    if not candidates and not elements and (numeric or reserve is None):
        offer = f" Or choose among {titles(table, numeric)} {_CHOOSE}; a + between names adds them." if numeric else ""
        raise table.error(names.NO_DEMAND + offer)
    return candidates


def _may_hold(table: Table, k: int, part: int) -> bool:
    """Whether a column could be a total that has the other in it: of the same unit, and never the smaller."""
    if not table.is_numeric(k) or table.headers[k].unit != table.headers[part].unit:
        return False
    rows = table.take(np.flatnonzero(~table.missing(k) & ~table.missing(part)))
    return not re.search("price|cost|capacity", table.headers[k].key) and bool(
        (rows.numbers(k) >= rows.numbers(part)).all()
    )


def zone_column_of(table: Table, among: list[int], times: Times) -> int | None:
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


def zone_rows(
    table: Table, k: int | None, wanted: list[str], others: list[int], places: Places, how: str = _CHOOSE
) -> dict[str, Ints]:
    """Zones are added up only on request, since exports list totals and forecasts among them."""
    if k is None:
        constants = {table.texts(other)[0] for other in others if wanted and len(set(table.texts(other))) == 1}
        for name in set(wanted) - constants - {ALL_ZONES}:
            raise table.error(f"there is no column {name!r}. It has {titles(table, sorted(places.demand + others))}.")
        return {"": np.arange(len(table))}
    zones = pd.Series(table.texts(k))
    rows = zones.groupby(zones, sort=False).indices
    if places.elements:
        raise table.error("with elements' columns, each step must have one row.", None, k)
    wanted = list(rows) if wanted == [ALL_ZONES] and ALL_ZONES not in rows else wanted
    if not wanted or not rows.keys() >= set(wanted):
        fault = "".join(f"there is no {name!r}, but " for name in wanted if name not in rows)
        raise table.error(
            f"{fault}each time has a row for each of {listed(rows, 40)}. Choose one {how}, add several as "
            f"{'+'.join(list(rows)[:2])!r}, or add them all with {ALL_ZONES!r}.",
            None,
            k,
        )
    return {name: rows[name] for name in wanted}


def empty_rows(table: Table, places: Places) -> Bools:
    rows = np.flatnonzero(table.missing(places.all[0]))
    is_empty = np.zeros(len(table), dtype=bool)
    if len(rows):
        candidates = table.take(rows)
        is_empty[rows] = np.all([candidates.missing(k) for k in places.all], axis=0)
    return is_empty
