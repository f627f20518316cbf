"""Dispatches from papers and other tools."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from gridceed.files import numerals
from gridceed.files.headers import read_header, unit_column
from gridceed.files.sheet import Row, Sheet, Source, decode, read_bytes, read_sheet
from gridceed.files.units import label
from gridceed.model.errors import InputError, listed, warn

_OUTPUT = ("pmw", "p", "pg", "output", "outputmw", "power", "mw", "dispatch")


def read_dispatch(path: Source, names: tuple[str, ...], column: str | None = None) -> Any:
    """Outputs in MW: a Series if the file names its units, else a list in their order.

    Units run down the rows or across the columns, named as in the system or like P1, G1 or PG1 (MW). Where the file
    holds several dispatches, `column` chooses one. The output of `dispatch --json` is read too.
    """
    if Path(path).suffix.lower() == ".json":
        try:
            return json.loads(decode(path, read_bytes(path)))["p_mw"]
        except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path} must be a JSON object with the key p_mw, as `dispatch --json` prints.") from None
    sheet = read_sheet(path)

    def unit(cell: Any) -> str | None:
        number = re.fullmatch(r"(?:pg|p|g|gen|unit)(\d+)", read_header(cell).key)
        if label(cell) in names or not number or not 1 <= int(number[1]) <= len(names):
            return label(cell) if label(cell) in names else None
        return number[1] if number[1] in names else names[int(number[1]) - 1]

    across = next(
        (k for k, row in enumerate(sheet.rows[:-1]) if len({unit(c) for c in row.cells} - {None}) == len(names) > 2),
        None,
    )
    if across is not None or len(sheet.rows) == 1:
        sheet = sheet.transposed(across or 0)
    first = next((k for k, row in enumerate(sheet.rows) if len(row.cells) > 1 and unit(row.cells[0])), None)
    if first is None:
        return _unnamed(sheet, names, column)
    k = _column(sheet, _head(sheet, first), sheet.rows[first], column, start=1)
    outputs: dict[str, float] = {}
    for row in sheet.rows[first:]:
        name = unit(row.cells[0])
        if name in outputs:
            raise sheet.error(f"unit {name} appears twice.", row)
        if name:
            outputs[name] = sheet.required(row, k)
        elif not row.is_total:
            if numerals.looks_numeric(row.cells[0]) or re.fullmatch(r"[a-z]+\d+", read_header(row.cells[0]).key):
                raise sheet.error(f"the system has no unit {label(row.cells[0])}. It has {listed(names)}.", row)
            warn(f"{sheet.name}: {label(row.cells[0])!r} is not a unit, and is not used.")
    if len(outputs) < len(names):
        raise sheet.error(f"there is no output for unit {listed(name for name in names if name not in outputs)}.")
    return pd.Series(outputs)


def _unnamed(sheet: Sheet, names: tuple[str, ...], column: str | None) -> list[float]:
    first = next((k for k, row in enumerate(sheet.rows) if row.has_numbers), None)
    if first is None:
        raise sheet.error("found no outputs.")
    head, rows = _head(sheet, first), [row for row in sheet.rows[first:] if not row.is_total]
    if not numerals.looks_numeric(rows[0].cells[0]) or (head and unit_column(read_header(head.cells[0])) == "unit"):
        raise sheet.error(f"{label(rows[0].cells[0])!r} is not one of the units, {listed(names)}.", rows[0])
    k = _column(sheet, head, rows[0], column, start=0)
    return [sheet.required(row, k) for row in rows]


def _head(sheet: Sheet, first: int) -> Row | None:
    """The header above row `first`, joined with its row of units if it has one."""
    if first < 2 or not sheet.rows[first - 1].is_units:
        return sheet.rows[first - 1] if first else None
    titles, units = sheet.rows[first - 2 : first]
    joined = zip(titles.cells, units.cells, strict=True)
    return Row(titles.line, [f"{title} ({unit})" if unit else title for title, unit in joined])


def _column(sheet: Sheet, head: Row | None, first: Row, column: str | None, start: int) -> int:
    places = [k for k in range(start, len(first.cells)) if first.cells[k] != ""]
    titles = {label(head.cells[k]) if head and head.cells[k] != "" else str(k + 1): k for k in places}
    wanted = (read_header(column).key,) if column else _OUTPUT
    chosen = [k for title, k in titles.items() if read_header(title).key in wanted] or (places if not column else [])
    if len(chosen) != 1:
        raise sheet.error(f"choose one of the dispatches {listed(titles, 20)} with --column.")
    if head and read_header(head.cells[chosen[0]]).unit in ("pu", "kw", "gw"):
        raise sheet.error("the outputs must be in MW.", None, head.cells[chosen[0]])
    return chosen[0]
