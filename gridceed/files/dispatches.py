"""Dispatches from papers and other tools."""

import json
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.tables import numerals, scales
from gridceed.files.tables.headers import label, read_header, unit_column
from gridceed.files.tables.sheet import Parsed, Row, Sheet, Source, decode, read_bytes, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import ROW_NUMBERS, is_count
from gridceed.files.units.unit_file import MAX_UNITS

_OUTPUT = ("pmw", "p", "pg", "output", "outputmw", "power", "mw", "dispatch")
_NUMBERED = re.compile(r"(?:pg|p|g|gen|unit)(\d{1,9})")
_BEFORE_MEASURE = re.compile(r"^[^(\[]*?(?=[(\[]|[kmg]w$|pu$|$)", re.IGNORECASE)  # the P1 of P1 (kW)
UnitOf = Callable[[object], str | None]
OutputMw = Callable[[Row, str], float]  # from a row, and the text beside its unit's name


class _Heading(NamedTuple):
    header: Row | None
    notes: tuple[str, ...]  # comments and titles


class _OutputTable(NamedTuple):
    """The part of a sheet that has a row for each output."""

    sheet: Sheet
    header: Row | None
    rows: list[Row]
    name_column: int | None  # None where the outputs stand in the units' order
    notes: tuple[str, ...]  # comments, titles and footnotes


def read_dispatch(
    path: Source, names: Sequence[str], column: str | None = None, base_mva: float | None = None
) -> pd.Series | list[float] | Parsed:
    """Outputs in MW: a Series if the file names its units, else a list in their order.

    Units run down the rows or across the columns, named as in the system or like P1, G1 or PG1 (MW). Where the file
    holds several dispatches, `column` chooses one. `base_mva` converts outputs that the file says are in per unit. The
    output of `dispatch --json` is read too.
    """
    base = None if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    if Path(path).suffix.lower() == ".json":
        return _json_outputs(path)
    unit_of = _unit_finder(names)
    sheet = _units_down(read_sheet(path, RowLimit(MAX_UNITS, "units")), unit_of, len(names))
    table = _find_table(sheet, names, unit_of)
    output_mw = _output_reader(table, _output_column(table, column), base)
    if table.name_column is None:
        return [output_mw(row, "") for row in table.rows]
    return _outputs_by_unit(table, table.name_column, names, unit_of, output_mw)


def _json_outputs(path: Source) -> Parsed:
    try:
        return json.loads(decode(path, read_bytes(path)))["p_mw"]
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} must be a JSON object with the key p_mw, as `dispatch --json` prints.") from None


def _unit_finder(names: Sequence[str]) -> UnitOf:
    known = set(names)

    def unit_of(cell: object) -> str | None:
        text = label(cell)
        if text in known or not text[:1].isalpha():
            return text if text in known else None
        if (bare := re.split(r"\s*[(\[]", text)[0]) in known and read_header(text).unit in (*scales.MW_PER, "pu"):
            return bare
        number = _NUMBERED.fullmatch(read_header(text).stem)
        if not number or not 1 <= int(number[1]) <= len(names):
            return None
        return number[1] if number[1] in known else names[int(number[1]) - 1]

    return unit_of


def _units_down(sheet: Sheet, unit_of: UnitOf, count: int) -> Sheet:
    """Turned, if the units run across it."""
    if len(sheet.rows) == 1:
        return sheet if count == 1 else sheet.transposed(0)
    if len({unit_of(row.cells[0]) for row in sheet.rows} - {None}) == count:
        return sheet
    for k, row in enumerate(sheet.rows[:-1][:50]):
        units = [cell for cell in row.cells if unit_of(cell)]
        is_clear = count > 2 or (count == 2 and not any(map(numerals.looks_numeric, units)))
        if is_clear and len(set(map(unit_of, units))) == count:
            return sheet.transposed(k)
    return sheet


def _find_table(sheet: Sheet, names: Sequence[str], unit_of: UnitOf) -> _OutputTable:
    name_column = _name_column(sheet, unit_of)
    first = _with_other_rows(sheet, _first_output_row(sheet, name_column, names, unit_of))
    header, notes = _heading(sheet, first)
    rows = [row for row in sheet.rows[first:] if not row.is_total and (header is None or row.cells != header.cells)]
    if not rows:
        raise sheet.error("found no outputs.")
    while len(rows) > 1 and _is_footnote(rows[-1], name_column, unit_of):
        footnote = rows.pop().text
        notes = (*notes, footnote)
        warn(f"{sheet.name}: {footnote[:40]!r} is taken as a note.")
    if name_column is None and not numerals.looks_numeric(rows[0].filled[0]):
        raise sheet.error(f"{label(rows[0].filled[0])!r} is not one of the units, {listed(names)}.", rows[0])
    return _OutputTable(sheet, header, rows, name_column, notes)


def _name_column(sheet: Sheet, unit_of: UnitOf) -> int | None:
    """The column headed like `unit`, else the one that names the most units. Numbers may be outputs or count rows."""
    width = len(sheet.rows[0].cells)
    merits = {}
    for k in range(width if width > 1 else 0):
        cells = [row.cells[k] for row in sheet.rows if row.cells[k] != ""]
        numbers = [cell for cell in cells if numerals.looks_numeric(cell)]
        words = [read_header(cell) for cell in cells[:5] if not numerals.looks_numeric(cell) and not unit_of(cell)]
        is_titled = any(unit_column(word) == "unit" and word.key not in ROW_NUMBERS for word in words)
        units = {unit_of(cell) for cell in cells} - {None}
        is_output = any(word.stem in _OUTPUT for word in words) and len(numbers) >= len(units)
        is_index = all(word.key in ROW_NUMBERS for word in words) and bool(numbers) and is_count(numbers, starts=(0,))
        is_mostly_units = len(units) >= len(numbers) or (k == 0 and not is_index)
        if is_titled or (units and is_mostly_units and not is_output):
            merits[k] = (len(units), is_titled, not numbers or not is_count(numbers))
    return max(merits, key=lambda k: merits[k], default=None)


def _first_output_row(sheet: Sheet, name_column: int | None, names: Sequence[str], unit_of: UnitOf) -> int:
    """The first that names a unit; without a column of names, the first with numbers."""
    if name_column is None:
        for k, row in enumerate(sheet.rows):
            if row.has_numbers and not _is_pandas_header(row):
                return k
        raise sheet.error("found no outputs.")
    for k, row in enumerate(sheet.rows):
        if unit_of(row.cells[name_column]):
            return k
    raise sheet.error(f"column {name_column + 1} names none of the units, {listed(names)}.")


def _is_pandas_header(row: Row) -> bool:
    return row.cells[0] == "" and is_count(row.filled, starts=(0,))


def _with_other_rows(sheet: Sheet, first: int) -> int:
    """Rows of numbers between a header and the first unit are data too, and must not pass for the header."""
    top = first
    while top > 0 and sheet.rows[top - 1].has_numbers:
        top -= 1
    has_header = top > 0 and len(sheet.rows[top - 1].filled) >= len(sheet.rows[first].filled) and sheet.delimiter != " "
    return top if has_header else first


def _heading(sheet: Sheet, first: int) -> _Heading:
    """The header above row `first`, joined with its row of units if it has one; and the notes above it."""
    if first == 0:
        return _Heading(None, sheet.comments)
    if first < 2 or not sheet.rows[first - 1].is_units:
        above = sheet.rows[first - 1]
        is_title = len(above.filled) == 1 < len(sheet.rows[first].filled) and above.cells[0] != ""
        return _Heading(None, sheet.notes(first)) if is_title else _Heading(above, sheet.notes(first - 1))
    titles, units = sheet.rows[first - 2 : first]
    joined = [f"{title} ({unit})" if unit else title for title, unit in zip(titles.cells, units.cells, strict=True)]
    return _Heading(Row(titles.line, joined), sheet.notes(first - 2))


def _is_footnote(row: Row, name_column: int | None, unit_of: UnitOf) -> bool:
    """In a bare list, a single word is no note: it may be a mistyped output."""
    if row.has_numbers:
        return False
    return " " in row.text if name_column is None else not unit_of(row.cells[name_column])


def _output_column(table: _OutputTable, column: str | None) -> int:
    rows = table.rows

    def title(k: int) -> str:
        return label(table.header.cells[k]) if table.header else ""

    def counts_rows(k: int) -> bool:
        return read_header(title(k)).key in ROW_NUMBERS and is_count([row.cells[k] for row in rows])

    places = [
        k for k in range(len(rows[0].cells)) if k != table.name_column and any(row.cells[k] != "" for row in rows)
    ]
    places = [k for k in places if not counts_rows(k) and unit_column(read_header(title(k))) != "unit"] or places
    titles = {k: title(k) or str(k + 1) for k in places}
    if column is None:
        chosen = [k for k in places if read_header(titles[k]).stem in _OUTPUT or read_header(titles[k]).key in _OUTPUT]
        chosen = chosen or [k for k in places if numerals.looks_numeric(rows[0].cells[k])] or places
    else:
        chosen = [k for k in places if titles[k] == column]
        chosen = chosen or [k for k in places if read_header(titles[k]).key == read_header(column).key]
    if len(chosen) != 1:
        raise table.sheet.error(f"choose one of the dispatches {listed(titles.values(), 20)} with --column.")
    return chosen[0]


def _output_reader(table: _OutputTable, output_column: int, base: float | None) -> OutputMw:
    """The headers, the notes and what stands beside a unit's name may each state the outputs' measure."""
    columns = [k for k in (output_column, table.name_column) if k is not None]
    titles = [str(table.header.cells[k]) for k in columns] if table.header else []

    @cache
    def factor(beside_name: str) -> float:
        return _to_mw(table.sheet, [*titles, beside_name, *table.notes], base)

    def output_mw(row: Row, beside_name: str) -> float:
        return table.sheet.required(row, output_column) * factor(beside_name)

    return output_mw


def _to_mw(sheet: Sheet, texts: list[str], base: float | None) -> float:
    try:
        factor, unit = scales.stated_scale(texts)
    except ValueError as problem:
        raise sheet.error(str(problem)) from None
    if unit == "pu" and base is None:
        raise sheet.error(f"the outputs are in per unit. {scales.ASK_FOR_BASE}")
    size = base if unit == "pu" else scales.MW_PER.get("mw" if unit in (None, "mwh") else str(unit))
    if size is None:
        raise sheet.error(f"the outputs must be in MW, or in kW, GW or per unit, and not in {unit!r}.")
    return factor * size


def _outputs_by_unit(
    table: _OutputTable, name_column: int, names: Sequence[str], unit_of: UnitOf, output_mw: OutputMw
) -> pd.Series:
    """Each unit must have one row. Other rows, such as the losses, are passed over with a warning."""
    sheet = table.sheet
    outputs: dict[str, float] = {}
    unused = []
    for row in table.rows:
        written = label(row.cells[name_column])
        name = unit_of(written)
        if name in outputs:
            raise sheet.error(f"unit {name} appears twice.", row)
        if name:
            beside_name = "" if written == name else _BEFORE_MEASURE.sub("", written)
            outputs[name] = output_mw(row, beside_name)
        elif _looks_like_unit(written):
            raise sheet.error(f"the system has no unit {written}. It has {listed(names)}.", row)
        else:
            unused.append(repr(written))
    if unused:
        verdict = "is not a unit, and is" if len(unused) == 1 else "are not units, and are"
        warn(f"{sheet.name}: {listed(unused)} {verdict} not used.")
    if len(outputs) < len(names):
        raise sheet.error(f"there is no output for unit {listed(name for name in names if name not in outputs)}.")
    return pd.Series(outputs)


def _looks_like_unit(text: str) -> bool:
    """Such as 7 or G7."""
    return numerals.looks_numeric(text) or bool(re.fullmatch(r"[a-z]+\d+", read_header(text).key))
