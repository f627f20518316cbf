"""Unit tables, from a file or a DataFrame, into the standard columns."""

import difflib
import re
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files import numerals
from gridceed.files.headers import COLUMNS, Header, read_header, unit_column
from gridceed.files.measures import convert, mass
from gridceed.files.sheet import Row, Sheet, Source, frame_sheet, read_sheet
from gridceed.model import checks
from gridceed.model.curves import COST_FIELDS, EMISSION_FIELDS
from gridceed.model.errors import warn
from gridceed.model.units import NUMBER_COLUMNS

ORDERS = ("constant-first", "quadratic-first")
MAX_UNITS = 100_000


def read_units(
    source: Source | pd.DataFrame,
    order: str | None = None,
    emission_order: str | None = None,
    base_mva: float | None = None,
    cost_required: bool = True,
) -> pd.DataFrame:
    """Only the columns that the source has. An empty cell is NaN or None."""
    for name, value in (("order", order), ("emission_order", emission_order)):
        if value is not None:
            checks.choice(name, value, ORDERS)
    if isinstance(source, pd.DataFrame):
        named = source.index.name is not None or source.index.dtype == object
        sheet = frame_sheet(
            source.reset_index(names="unit") if named and "unit" not in source else source, "The unit table"
        )
    else:
        sheet = read_sheet(source)
    sheet, at = _find_header(sheet)
    rows = sheet.body(at)
    if len(rows) > MAX_UNITS:
        raise sheet.error(f"there are {len(rows):,} units, and the limit is {MAX_UNITS:,}.")
    headers = sheet.headers(at)
    place = _assign(sheet, headers, rows)
    _read_letters(sheet, place, headers, rows[0], (order, emission_order or order), cost_required)

    table = pd.DataFrame({column: _cells(sheet, rows, k, column, headers[k]) for column, k in place.items()})
    _check_rows(sheet, rows, table, {column: headers[k].text for column, k in place.items()})
    convert(sheet, table, {column: headers[k] for column, k in place.items()}, base_mva)
    return table[[column for column in dict.fromkeys(("unit", *NUMBER_COLUMNS, *COLUMNS)) if column in table]]


def _find_header(sheet: Sheet) -> tuple[Sheet, int]:
    def known(cells: list[Any]) -> int:
        return len({unit_column(read_header(cell)) for cell in cells[:100] if isinstance(cell, str)} - {None})

    counts = [known(row.cells) for row in sheet.rows[:50]]
    if known([row.cells[0] for row in sheet.rows[:100]]) > max(counts):  # units run across the columns
        first = next(
            k
            for k, row in enumerate(sheet.rows)
            if len(row.filled) > 1 and (row.cells[0] == "" or known(row.cells[:1]))
        )
        return sheet.transposed(first), 0
    if max(counts) < 2:
        raise sheet.error(
            "found no header row. A unit table needs p_min_mw, p_max_mw, cost_c0, cost_c1 and cost_c2; "
            "`gridceed template` writes one."
        )
    return sheet, counts.index(max(counts))


def _assign(sheet: Sheet, headers: list[Header], rows: list[Row]) -> dict[str, int]:
    place: dict[str, int] = {}
    unknown = []
    for k, header in enumerate(headers):
        column = unit_column(header)
        if column == "bus" and not any(numerals.looks_numeric(row.cells[k]) for row in rows):
            column = column if "bus_name" in map(unit_column, headers) else "bus_name"
        if column == "unit" and column in place:  # such as a number and a name
            exact = header.key == "unit"
            unknown.append(place[column] if exact else k)
            place[column] = k if exact else place[column]
        elif column in place:
            raise sheet.error(f"{headers[place[column]].text!r} and {header.text!r} are the same column. Keep one.")
        elif column:
            place[column] = k
        elif any(row.cells[k] != "" for row in rows):
            unknown.append(k)
    for k in unknown:
        absent = {read_header(column).key: column for column in COLUMNS if column not in place}
        near = difflib.get_close_matches(headers[k].key, list(absent), n=1, cutoff=0.8)
        if near:
            raise sheet.error(
                f"unknown column {headers[k].text!r}. Did you mean {absent[near[0]]}? Rename or remove it."
            )
        if k == 0 and not headers[k].key:
            place.setdefault("unit", 0)
        else:
            warn(f"{sheet.name}: the column {headers[k].text or k + 1!r} is unknown, and is not used.")
    return place


def _read_letters(
    sheet: Sheet,
    place: dict[str, int],
    headers: list[Header],
    first: Row,
    orders: tuple[str | None, ...],
    cost_required: bool,
) -> None:
    """Replace a, b, c and the like by standard columns, never by a guess."""

    def rename(letters: tuple[str, ...], columns: tuple[str, ...]) -> None:
        for letter, column in zip(letters, columns, strict=True):
            if letter not in place or column in place:
                raise sheet.error(
                    f"cannot tell what {', '.join(letters)} mean here. Name the columns {', '.join(columns)}."
                )
            place[column] = place.pop(letter)

    latin, greek = ("a", "b", "c"), ("alpha", "beta", "gamma")
    has = {letters: bool(place.keys() & set(letters)) for letters in (latin, greek, COST_FIELDS[:3])}
    if has[greek] and not (has[latin] or has[COST_FIELDS[:3]] or "cost_points" in place):
        if not cost_required:
            raise sheet.error("alpha, beta and gamma could be cost or emission. Name them cost_c0… or em_c0….")
        curves = [(greek, COST_FIELDS[:3], "cost", orders[0])]
    else:
        curves = [(latin, COST_FIELDS[:3], "cost", orders[0]), (greek, EMISSION_FIELDS[:3], "emission", orders[1])]
    curves = [curve for curve in curves if has[curve[0]]]
    readings = []
    for letters, columns, what, order in curves:
        if order is None and place.keys() >= set(letters):
            x, y, z = (first.cells[place[letter]] for letter in letters)
            names = ", ".join(headers[place[letter]].text for letter in letters)
            readings.append(
                f"\n  {names} as the first unit's {what}:\n    constant first:  {x} + {y}·P + {z}·P²"
                f"\n    quadratic first: {x}·P² + {y}·P + {z}"
            )
        else:
            rename(letters, columns[::-1] if order == ORDERS[1] else columns)
    if readings:
        second = " If the emission's order differs, add --emission-order too." if len(curves) > 1 else ""
        raise sheet.error(
            f"papers differ on which letter is the constant.{''.join(readings)}\nAdd --order constant-first or "
            f"--order quadratic-first (order= in Python).{second}"
        )
    if place.keys() >= {"d", "e", "f"}:
        raise sheet.error("d, e and f could be emission or valve points. Name them em_c0…, or valve_e and valve_f.")
    if place.keys() & {"d", "e", "f"}:
        rename(("d", "e") if "d" in place else ("e", "f"), COST_FIELDS[3:])


def _cells(sheet: Sheet, rows: list[Row], k: int, column: str, header: Header) -> Any:
    if column in NUMBER_COLUMNS or column in ("element", "bus"):
        values = np.array([sheet.number(row, k, header.text) for row in rows], dtype=float)
        for row, value in zip(rows, values, strict=True):
            if column in ("element", "bus") and value % 1 > 0:
                raise sheet.error(f"{value:g} is not a whole number.", row, header.text)
        return values
    texts = [label(row.cells[k]) for row in rows]
    if column in ("zones", "cost_points"):
        texts = [_pairs(text, column, sheet.decimal_mark) for text in texts]
    elif column == "em_unit":
        texts = [mass(text) or text for text in texts]
    return pd.Series([text if text not in numerals.EMPTY else None for text in texts], dtype=object)


def label(cell: Any) -> str:
    """A name. Spreadsheets store the name 1 as 1.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", str(cell))


def _pairs(text: str, column: str, mark: str | None) -> str:
    text = numerals.plain(text)
    if column == "zones" and "[" in text:  # [210 240] [350 380], as papers print them
        return ";".join("-".join(re.split(r"[\s,;-]+", pair.strip())) for pair in re.findall(r"\[([^\]]*)\]", text))
    return text.replace(",", ".") if mark == "," else text


def _check_rows(sheet: Sheet, rows: list[Row], table: pd.DataFrame, shown: dict[str, str]) -> None:
    if "unit" in table:
        for k in np.flatnonzero(table["unit"].duplicated() & table["unit"].notna()):
            raise sheet.error(f"unit {table['unit'][k]} appears twice. Give each its own name.", rows[k], shown["unit"])
    for fields in (COST_FIELDS[:3], EMISSION_FIELDS[:3]):
        empty = table[[column for column in fields if column in table]].isna()
        for k, c in np.argwhere(empty.to_numpy(dtype=bool) & ~empty.all(axis=1).to_numpy(dtype=bool)[:, None]):
            raise sheet.error(
                "the value is missing or NaN. Write 0 for a term that is absent.", rows[k], shown[empty.columns[c]]
            )
