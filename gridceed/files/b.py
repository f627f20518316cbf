"""B-coefficient files."""

import re

import numpy as np
import pandas as pd

from gridceed.files import numerals
from gridceed.files.headers import label, read_header
from gridceed.files.output import csv_text, write_file
from gridceed.files.sheet import Row, Sheet, Source, read_sheet
from gridceed.model import checks
from gridceed.model.errors import listed
from gridceed.model.losses import BCoefficients

_DERIVED = re.compile(r"derived by (\w+) from network (\w+)")
_FACTOR = re.compile(r"10\s*\^?\s*[({]?\s*-\s*\d|\de-\d", re.IGNORECASE)
_PARTS = {"b0": "b0", "b0i": "b0", "bi0": "b0", "bo": "b0", "b00": "b00", "boo": "b00"}


def read_b(path: Source, base_mva: float | None = None) -> BCoefficients:
    """Read B-coefficients: labelled by unit, or a bare matrix, with optional rows for B0 and B00 under it.

    With `base_mva` the file is in per unit on that base. Otherwise B is in 1/MW and B00 in MW.
    """
    base = 1.0 if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    sheet = read_sheet(path)
    rows, parts = _sections(sheet)
    rows, columns = _split_header(rows)
    labelled = columns is not None and max(len(row.filled) for row in rows) > len(columns)
    labelled |= all(not numerals.looks_numeric(row.cells[0]) and row.cells[0] != "" for row in rows[:2])
    values = [_values(sheet, row, int(labelled)) for row in rows]
    n = len(columns or values[0])
    for row, found in zip(rows[n:], values[n:], strict=True):
        part = "b0" if len(found) == n and "b0" not in parts else "b00"
        if part in parts or (part == "b00" and len(found) > 1):
            raise sheet.error(f"B has {n} columns, so only B0 and B00 can follow its {n} rows.", row)
        parts[part] = found
    for row, found in zip(rows[:n], values[:n], strict=True):
        if len(found) != n:
            raise sheet.error(f"there are {len(found)} values where B has {n} columns.", row)
    b0, b00 = parts.get("b0", [0.0] * n), parts.get("b00", [0.0])
    if len(values) < n or len(b0) != n or len(b00) != 1:
        raise sheet.error(
            f"B must be square, with one B0 per unit and one B00. It has {min(len(values), n)} rows, {n} columns, "
            f"{len(b0)} of B0 and {len(b00)} of B00."
        )
    b = np.array(values[:n])
    names = [label(row.cells[0]) for row in rows[:n]] if labelled else columns
    if labelled and columns and names:
        if sorted(names) != sorted(columns) or len(set(names)) < n:
            raise sheet.error(
                f"the rows ({listed(names)}) and columns ({listed(columns)}) must name the same units, once each."
            )
        b, names = b[[names.index(name) for name in columns]], columns
    method, fingerprint = next((m.groups() for line in sheet.comments if (m := _DERIVED.search(line))), (None, None))
    return BCoefficients(b / base, np.array(b0), b00[0] * base, tuple(names) if names else None, method, fingerprint)


def write_b(b: BCoefficients, path: Source) -> None:
    """Write the labelled form, to full precision."""
    names = list(b.units or map(str, range(1, len(b.b) + 1)))
    last = [b.b00] + [np.nan] * (len(names) - 1)
    rows = [[name, *values] for name, values in zip([*names, "b0", "b00"], [*b.b, b.b0, last], strict=True)]
    origin = f"# derived by {b.method} from network {b.fingerprint}\n" if b.method and b.fingerprint else ""
    write_file(path, csv_text(pd.DataFrame(rows, columns=["unit", *names])) + origin)


def _sections(sheet: Sheet) -> tuple[list[Row], dict[str, list[float]]]:
    """The rows of B with their header, and the values that are labelled B0 or B00."""
    rows: list[Row] = []
    parts: dict[str, list[float]] = {}
    current = None
    for row in sheet.rows:
        words = [cell for cell in row.cells if isinstance(cell, str) and not numerals.looks_numeric(cell)]
        if any(_FACTOR.search(numerals.plain(word)) or word == "*" for word in words):
            raise sheet.error(
                "this looks like a factor on the matrix. Multiply it into the values, and remove it.", row
            )
        key = read_header(row.filled[0]).key
        if key in _PARTS:
            current = _PARTS[key]
            parts[current] = _values(sheet, row, row.cells.index(row.filled[0]) + 1)
        elif row.is_total or (rows and not row.has_numbers and len(row.filled) == 1):
            continue
        elif current and row.has_numbers:
            parts[current] += _values(sheet, row, 0)
        elif key in ("b", "bij") and row.has_numbers and sheet.delimiter == " ":
            rows.append(Row(row.line, [*row.cells[1:], ""]))
        else:
            rows.append(row)
    # Of the text above the numbers, only the last row can be a header.
    first = next(
        (
            k
            for k, row in enumerate(rows)
            if sum(map(numerals.looks_numeric, row.cells)) >= len(row.filled) - 1 and row.has_numbers
        ),
        None,
    )
    if first is None:
        raise sheet.error("found no matrix of numbers.")
    heads = (
        first > 0
        and not _is_numbered_header(rows[first:])
        and len(rows[first - 1].filled) >= max(len(rows[first].filled) - 1, 2)
    )
    return rows[first - heads :], parts


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row names units by whole numbers."""
    first = rows[0]
    names = first.filled[0 if numerals.looks_numeric(first.filled[0]) else 1 :]
    beside = [label(row.cells[0]) for row in rows[1 : len(names) + 1]]
    return all(label(name).isdigit() for name in names) and sorted(map(label, names)) == sorted(beside)


def _split_header(rows: list[Row]) -> tuple[list[Row], list[str] | None]:
    first = rows[0]
    cornered = read_header(first.cells[0]).key in ("", "unit", "units", "b", "bij") and not numerals.looks_numeric(
        first.cells[0]
    )
    if len(rows) == 1 or not (
        cornered or _is_numbered_header(rows) or not all(map(numerals.looks_numeric, first.filled[1:]))
    ):
        return rows, None
    names = [label(cell) for cell in first.filled]
    beside = {label(row.cells[0]) for row in rows[1:]}
    has_corner = first.cells[0] != "" and names[0] not in beside and (cornered or names[-1] in beside)
    return rows[1:], names[1:] if has_corner else names


def _values(sheet: Sheet, row: Row, start: int) -> list[float]:
    end = max((k + 1 for k, cell in enumerate(row.cells) if cell != ""), default=0)
    return [sheet.required(row, k) for k in range(start, end)]
