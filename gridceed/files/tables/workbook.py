"""The cells of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from gridceed.base.errors import InputError, ignored_warnings, listed, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.cells import Cell, Uncalculated
from gridceed.files.tables.sizes import CHUNK_BYTES, RowLimit, check_cells

_SEARCHED_ROWS = 1000

# openpyxl has no types, and is imported only when a workbook is met.
Workbook = Any
Worksheet = Any
WorksheetCell = Any


def open_workbook(path: Path, data: bytes, values: bool = True) -> Workbook:
    import openpyxl

    try:
        with ignored_warnings():
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    except Exception as error:  # openpyxl raises whatever its XML parser meets
        raise InputError(f"{path} is not a readable .xlsx workbook: {error}") from None


def workbook_rows(path: Path, data: bytes, limit: RowLimit) -> Iterator[tuple[int, list[Cell]]]:
    """The rows of the first visible sheet that has numbers."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    book = open_workbook(path, data, values=False)
    try:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and _has_numbers(sheet)]
        if len(sheets) > 1:
            warn(f"{path} has the sheets {listed(sheet.title for sheet in sheets)}. Only the first is read.")
        for sheet in sheets[:1]:
            rows, cells, formulas = _count(archive, sheet._worksheet_path, (b"</c></row>", b"</c>", b"f>"))
            limit.check_lines(path, rows)
            check_cells(path, cells)
            read = _with_results(path, data, sheet) if formulas else sheet.iter_rows(values_only=True)
            seen = 0
            for line, values in enumerate(read, start=1):
                seen += len(values) + 1
                check_cells(path, seen)
                yield line, ["" if value is None else value for value in values]
    except (SyntaxError, zipfile.BadZipFile, KeyError, IndexError) as error:  # XML's ParseError is a SyntaxError
        raise InputError(f"{path} is a damaged workbook: {error}. Save it again.") from None


def _has_numbers(sheet: Worksheet) -> bool:
    sheet.reset_dimensions()
    cells = (cell for row in islice(sheet.iter_rows(), _SEARCHED_ROWS) for cell in row)
    return any(cell.data_type == "f" or numerals.looks_numeric(cell.value) for cell in cells)


def _count(archive: zipfile.ZipFile, name: str, marks: tuple[bytes, ...]) -> list[int]:
    """How often each mark stands in a member, which is never held whole."""
    counts = [0] * len(marks)
    tail = b""
    with archive.open(name) as member:
        while chunk := member.read(CHUNK_BYTES):
            text = tail + chunk
            counts = [count + text.count(mark) - tail.count(mark) for count, mark in zip(counts, marks, strict=True)]
            tail = text[-max(map(len, marks)) :]
    return counts


def _with_results(path: Path, data: bytes, written: Worksheet) -> Iterator[list[Cell]]:
    """Each formula as its stored result. Libraries that cannot calculate store none, or 0 and a request to."""
    stored = open_workbook(path, data)[written.title]
    stored.reset_dimensions()
    archive = zipfile.ZipFile(io.BytesIO(data))
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def result(cell: WorksheetCell, formula: WorksheetCell) -> Cell:
        is_absent = cell.value is None and cell.data_type not in ("s", "str")
        is_placeholder = awaits_calculation and cell.value is not None and _is_zero(cell.value)
        if formula.data_type == "f" and (is_absent or is_placeholder):
            return Uncalculated(formula.coordinate)
        return cell.value

    for cells, formulas in zip(stored.iter_rows(), written.iter_rows(), strict=True):
        yield [result(cell, formula) for cell, formula in zip(cells, formulas, strict=True)]


def _is_zero(value: Cell) -> bool:
    """As a number, or in a cell formatted as a time."""
    return str(value) in ("0", "0.0", "00:00:00", "0:00:00")
