"""Tables of users' limits: a row for each limit, or a row for each of its members."""

import re
from typing import NamedTuple, TypeVar

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError
from gridceed.files.tables import numerals, scales
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.sheet import Source, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.model.limits import BRANCH_TABLES, Limit

MAX_LIMIT_ROWS = 100_000
_LIMIT = RowLimit(MAX_LIMIT_ROWS, "rows")
_SPELLINGS = {
    "name": "name limit limitname constraint",
    "units": "units unit",
    "branches": "branches branch",
    "et": "et",
    "element": "element",
    "weight": "weight weights coefficient factor",
    "min": "min minimum lower",
    "max": "max maximum upper",
    "total": "total",
}
_KNOWN = {word: column for column, words in _SPELLINGS.items() for word in words.split()}
_REMARKS = re.compile(r"note|comment|remark|description|source")
_BRANCH = re.compile(rf"({'|'.join(sorted(BRANCH_TABLES, reverse=True))})[\s._]*(\d+)", re.IGNORECASE)
_Member = TypeVar("_Member", str, tuple[str, int])


class _Members(NamedTuple):
    """The weights in one limit."""

    units: dict[str, float]
    branches: dict[tuple[str, int], float]  # by table and index


def read_limits(path: Source) -> list[Limit]:
    """Read limits with the columns name, units, branches, min, max and total.

    Members are written like `coal;gas:0.5` and `line 3;trafo 0:-1`. Rows with the same name add members to one limit,
    and may give them under unit, or et and element, with a weight.
    """
    sheet = read_sheet(path, _LIMIT)
    counts = [len({_KNOWN.get(read_header(cell).stem) for cell in row.cells[:100]} - {None}) for row in sheet.rows[:50]]
    table = Table.under(sheet, counts.index(max(counts)))
    _LIMIT.check(sheet.name, len(table))
    place = _assign(table)
    texts = {name: table.texts(place[name]) if name in place else [""] * len(table) for name in _SPELLINGS}
    weights = table.numbers(place["weight"]) if "weight" in place else np.ones(len(table))
    totals = table.flags(place["total"]) if "total" in place else np.full(len(table), np.nan)
    sides = {side: table.numbers(place[side]) * _to_mw(table, place[side]) for side in ("min", "max") if side in place}

    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(texts["name"]):
        if not name:
            raise table.error("the name is missing. Repeat a limit's name in each of its rows.", row, place["name"])
        rows_of.setdefault(name, []).append(row)
    limits = []
    for name, rows in rows_of.items():
        units, branches = _members(table, rows, texts, np.nan_to_num(weights[rows], nan=1.0).tolist())
        bounds = {side: _one_value(table, rows, values, side) for side, values in sides.items()}
        total = bool(_one_value(table, rows, totals, "total"))
        try:
            limits.append(Limit(name, units=units, branches=branches, total=total, **bounds))
        except InputError as problem:
            raise table.error(str(problem), rows[0]) from None
        for side in bounds:
            if bounds[side] is not None and not total and table.headers[place[side]].unit.endswith("wh"):
                raise table.error("a limit on energy needs 1 in the column total.", rows[0], place[side])
    return limits


def _assign(table: Table) -> dict[str, int]:
    """Every column of a limit changes what it means, so an unknown one is refused unless it holds remarks."""
    place: dict[str, int] = {}
    unknown = []
    for k, header in enumerate(table.headers):
        column = _KNOWN.get(header.stem)
        if column in place:
            raise table.error(f"{table.title(place[column])!r} and {header.text!r} are the same column. Keep one.")
        if column:
            place[column] = k
        else:
            unknown.append(k)
    if "name" not in place or not place.keys() & {"min", "max"}:
        raise table.error("a table of limits needs the columns name, units or branches, and min or max.")
    for k in unknown:
        if not (table.is_empty(k) or table.counts_rows(k) or _REMARKS.match(table.headers[k].key)):
            raise table.error(f"unknown column {table.title(k)!r}. The columns are {', '.join(_SPELLINGS)}.")
    table.warn_unused(unknown)
    return place


def _to_mw(table: Table, k: int) -> float:
    """Into MW, or MWh."""
    try:
        factor, unit = scales.stated_scale([table.headers[k].text])
        in_notes = [scales.stated_scale([note]) for note in table.notes]
    except ValueError as problem:
        raise table.error(str(problem), None, k) from None
    power = (unit or table.headers[k].unit or "mw").removesuffix("h")
    if power not in scales.MW_PER:
        raise table.error("a limit must be in MW, or in MWh if it is a total.", None, k)
    for note, (note_factor, note_unit) in zip(table.notes, in_notes, strict=True):
        if note_factor not in (1, factor) or (note_unit or power).removesuffix("h") != power:
            raise table.error(f"{note[:60]!r} states a unit or a factor. Move it to the headers of min and max.")
    return factor * scales.MW_PER[power]


def _members(table: Table, rows: list[int], texts: dict[str, list[str]], weights: list[float]) -> _Members:
    units: dict[str, float] = {}
    branches: dict[tuple[str, int], float] = {}

    def add(members: dict[_Member, float], member: _Member, weight: float, row: int, shown: str) -> None:
        if member in members:
            raise table.error(f"{shown} is in this limit twice. Give it once, with a weight.", row)
        members[member] = weight

    for row, row_weight in zip(rows, weights, strict=True):
        for name, member_weight in _weighted(table, row, texts["units"][row]):
            add(units, name, row_weight * member_weight, row, name)
        written_branches = f"{texts['branches'][row]};{texts['et'][row]} {texts['element'][row]}"
        for name, member_weight in _weighted(table, row, written_branches):
            match = _BRANCH.fullmatch(name)
            if not match:
                kinds = ", ".join(BRANCH_TABLES)
                raise table.error(f"{name!r} is not a branch. Write it like line 3, with one of {kinds}.", row)
            add(branches, (match[1].lower(), int(match[2])), row_weight * member_weight, row, name)
    return _Members(units, branches)


def _weighted(table: Table, row: int, text: str) -> list[tuple[str, float]]:
    members = []
    for part in filter(None, map(str.strip, text.split(";"))):
        name, colon, written = part.rpartition(":")
        try:
            weight = numerals.parse(written.strip(), table.sheet.decimal_mark) if colon else 1.0
        except ValueError as problem:
            raise table.error(f"in the weight of {name!r}, {problem}", row) from None
        if weight is None:
            raise table.error(f"the weight of {name!r} is missing.", row)
        members.append((name.strip() if colon else part, weight))
    return members


def _one_value(table: Table, rows: list[int], values: Floats, column: str) -> float | None:
    """The value that a limit's rows agree on, where they give one."""
    given = [row for row in rows if not np.isnan(values[row])]
    for row in given:
        if values[row] != values[given[0]]:
            raise table.error(f"this limit has another {column} in an earlier row. Keep one, or rename it.", row)
    return float(values[given[0]]) if given else None
