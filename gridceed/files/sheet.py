"""The one reader of users' tables: any text or xlsx file in, rows of cells out."""

import codecs
import csv
import io
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridceed.files import numerals
from gridceed.files.headers import GASES, Header, read_header
from gridceed.files.scales import without_factor
from gridceed.model.errors import InputError, listed, warn

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000
SNIFFED_LINES = 200
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Source = str | os.PathLike[str]
_BARE_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|σ|∑)\b[\s:]*(\(.*\))?", re.IGNORECASE)
_UNITS = re.compile(
    rf"(?:[kmg]w|mvar|m{0, 2}btu|gj|p\.?u|k?g|lbs?|ton(?:ne)?s?|t|{GASES}|hr?|min|rad|eur|usd|rm|rs|k?[$€£]"
    r"|1/|\^?2(?!$)|(?<=\D)2|[\s%²/*·.()[\]])+",
    re.IGNORECASE,
)
_UNIT_OR_NOTHING = r"(?: ?[(\[][^)\]\d]*[)\]])?"
_TOKEN = re.compile(rf'"([^"]*)"|(\S+{_UNIT_OR_NOTHING})')
_TOKEN_WITH_CLOCK = re.compile(rf'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?)?{_UNIT_OR_NOTHING})')


class RowLimit(NamedTuple):
    most: int
    of: str

    def check(self, name: object, count: int) -> None:
        if count > self.most:
            raise InputError(f"{name}: there are {count:,} {self.of}, and the limit is {self.most:,}.")


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text, or a number or date from a workbook; "" when empty

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        return " ".join(map(str, self.filled))

    @property
    def is_total(self) -> bool:
        return bool(self.filled) and bool(_BARE_TOTAL.match(str(self.filled[0])))

    @property
    def is_units(self) -> bool:
        """Like MW, $/h, kg/MW²h: the second line of a header."""
        return all(cell in numerals.EMPTY or _is_unit(str(cell)) for cell in self.cells)

    @property
    def has_numbers(self) -> bool:
        return any(numerals.looks_numeric(cell) for cell in self.cells)


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[Row]  # none is empty
    comments: tuple[str, ...] = ()
    delimiter: str = ""  # " " for any white space; "" for a workbook or a DataFrame
    lines_are: str = "row"

    def error(self, problem: str, row: Row | None = None, column: object = None) -> InputError:
        across = "column" if self.lines_are == "row" else "row"
        place = [f"{self.lines_are} {row.line}"] if row else []
        place += [f"{across} {column}"] if column is not None else []
        return InputError(f"{', '.join([self.name, *place])}: {problem}")

    def number(self, row: Row, k: int, column: object = None) -> float | None:
        """Cell k as a finite number, or None if it is empty."""
        try:
            return numerals.parse(row.cells[k], self.decimal_mark)
        except ValueError as problem:
            raise self.error(str(problem), row, column or k + 1) from None

    def required(self, row: Row, k: int, column: object = None) -> float:
        value = self.number(row, k, column)
        if value is None:
            raise self.error("the value is missing.", row, column or k + 1)
        return value

    @cached_property
    def decimal_mark(self) -> str | None:
        cells = (cell for row in self.rows for cell in row.cells if isinstance(cell, str))
        return numerals.decimal_mark(cells, default=None if self.delimiter == ";" else ".")

    def transposed(self, first: int) -> "Sheet":
        """From row `first` on, with columns as rows."""
        columns = zip(*(row.cells for row in self.rows[first:]), strict=True)
        rows = [Row(k + 1, list(cells)) for k, cells in enumerate(columns)]
        return Sheet(self.name, [row for row in rows if row.filled], self.notes(first), self.delimiter, "column")

    def notes(self, header: int) -> tuple[str, ...]:
        """The comments, and the titles above a row."""
        return (*self.comments, *(row.text for row in self.rows[:header]))

    def headers(self, at: int) -> list[Header]:
        """Row `at` as headers, with the units that may stand in the row below."""
        below = next((row.cells for row in self.rows[at + 1 : at + 2] if row.is_units), None)
        return [read_header(cell, below[k] if below else "") for k, cell in enumerate(self.rows[at].cells)]

    def body(self, header: int) -> tuple[list[Row], tuple[str, ...]]:
        """The data under a header, without its line of units, a repeat of it or a total; and the notes around it."""
        notes = self.notes(header)
        head = self.rows[header]
        rows = [row for row in self.rows[header + 1 :] if row.cells != head.cells]
        if rows and rows[0].is_units:
            rows = rows[1:]
        while rows and (rows[-1].is_total or _is_note(rows[-1], head, self.delimiter)):
            last = rows.pop()
            text, kind = str(last.filled[0]), "total" if last.is_total else "note"
            if not (last.is_total and _BARE_TOTAL.fullmatch(text)):  # a unit's name may start with such a word
                warn(f"{self.name}, {self.lines_are} {last.line} is taken as a {kind}: {text[:40]!r}.")
            notes += () if last.is_total else (last.text,)
        width = max(k for k, cell in enumerate(head.cells) if cell != "") + 1
        for row in rows:
            if any(cell != "" for cell in row.cells[width:]) or (self.delimiter == " " and len(row.filled) < width):
                raise self.error(f"{len(row.filled)} values stand under {len(head.filled)} headers.", row)
        if not rows:
            raise self.error("there are no values under the header.")
        return rows, notes


def read_sheet(source: Source, limit: RowLimit | None = None) -> Sheet:
    path, data = Path(source), read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        return _tidy(str(path), _workbook_rows(path, data))
    lines = re.split(r"\r\n|\r|\n", decode(path, data))
    comments = tuple(line.strip() for line in lines if _is_comment(line))
    lines = ["" if _is_comment(line) else line for line in lines]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    if re.search(r"=[^,;\t]*\[|^\s*\[\s*[-\d.]", "\n".join(lines[:SNIFFED_LINES]), re.MULTILINE):
        # MATLAB's matrix syntax, in which a semicolon ends a row
        parts = ((number, part) for number, line in enumerate(lines, start=1) for part in line.split("%")[0].split(";"))
        return _tidy(str(path), ((k, re.findall(r"[^\s,=\[\]]+", part)) for k, part in parts), comments, " ")
    delimiter = declared[1] if declared else _delimiter([line for line in lines if line.strip()][:SNIFFED_LINES])
    try:
        return _tidy(str(path), _split(lines, delimiter), comments, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}. Check its quotation marks.") from None


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """A DataFrame as a sheet, so that it meets the same checks as a file."""
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return _tidy(name, [(0, list(map(str, frame.columns))), *enumerate(cells, start=1)])


def read_bytes(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(source).__name__}.")
    try:
        with open(source, "rb") as file:
            data = b"" if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
            too_large = max(len(data), os.fstat(file.fileno()).st_size) > MAX_FILE_BYTES
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    if too_large:
        raise InputError(f"{source} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    if not data.strip():
        raise InputError(f"{source} is empty.")
    if data.startswith(b"PK\x03\x04"):
        try:
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        except zipfile.BadZipFile:
            raise InputError(f"{source} is a damaged workbook. Save it again.") from None
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")
    return data


def decode(path: Source, data: bytes) -> str:
    head = data[:2000]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text, legacy = data.decode(encoding), False
    except UnicodeDecodeError:
        text, legacy = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:2000]):
        raise InputError(f"{path} is not a text table or an .xlsx workbook. Save it as CSV or xlsx.")
    if legacy:
        warn(f"{path} is not UTF-8, and is read as Windows-1252. If names look wrong, save it as CSV UTF-8.")
    return text


def sheet_names(source: Source) -> list[str]:
    path, data = Path(source), read_bytes(source)
    return list(open_workbook(path, data).sheetnames) if data.startswith(b"PK\x03\x04") else []


def open_workbook(path: Path, data: bytes, values: bool = True) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    except Exception as error:  # openpyxl raises whatever its XML parser meets
        raise InputError(f"{path} is not a readable .xlsx workbook: {error}") from None


def _workbook_rows(path: Path, data: bytes) -> list[tuple[int, list[Any]]]:
    tables = {}
    for sheet, formulas in zip(
        *(open_workbook(path, data, values).worksheets for values in (True, False)), strict=True
    ):
        sheet.reset_dimensions()
        formulas.reset_dimensions()
        rows, cells = [], 0
        both = zip(sheet.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
        for line, (values, written) in enumerate(both, start=1):
            cells += len(values) + 1
            if cells > MAX_CELLS:
                raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells.")
            # A formula that no spreadsheet has calculated must not pass for an empty cell.
            rows.append(
                (line, [(text or "") if cell is None else cell for cell, text in zip(values, written, strict=True)])
            )
        if sheet.sheet_state == "visible" and any(Row(*row).has_numbers for row in rows):
            tables[sheet.title] = rows
    if len(tables) > 1:
        warn(f"{path} has the sheets {listed(tables)}. Only the first is read.")
    return next(iter(tables.values()), [])


def _tidy(
    name: str, raw: Iterable[tuple[int, list[Any]]], comments: tuple[str, ...] = (), delimiter: str = ""
) -> Sheet:
    rows, width = [], 0
    for line, cells in raw:
        row = Row(line, [_clean(cell) for cell in cells])
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            rows.append(row)
            width = max(width, len(row.cells))
            if len(rows) * width > MAX_CELLS:
                raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")
    if not rows:
        raise InputError(f"{name} holds no table.")
    margin = min(next(k for k, cell in enumerate(row.cells) if cell != "") for row in rows)
    padded = [Row(row.line, row.cells[margin:] + [""] * (width - len(row.cells))) for row in rows]
    return Sheet(name, padded, comments, delimiter)


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def _is_unit(text: str) -> bool:
    rest = without_factor(text)
    return not numerals.looks_numeric(text) and (not rest.strip() or bool(_UNITS.fullmatch(rest)))


def _is_comment(line: str) -> bool:
    return bool(re.match(r'\s*"?(#\s|%\s|%%|#$|%$|```|[|:\s]*---[-|:\s]*$)', line))


def _is_note(row: Row, head: Row, delimiter: str) -> bool:
    alone = (
        len(row.filled) == 1 < len(head.filled) and " " in str(row.filled[0]) and not str(row.filled[0])[0].isdigit()
    )
    return (alone or (delimiter == " " and len(row.filled) != len(head.filled))) and not row.has_numbers


def _split(lines: list[str], delimiter: str) -> Iterable[tuple[int, list[Any]]]:
    if delimiter == " ":
        apart = re.search(r"\bdate\s+time\b", " ".join(lines[:10]), re.IGNORECASE)
        token = _TOKEN if apart else _TOKEN_WITH_CLOCK
        for number, line in enumerate(lines, start=1):
            yield number, [quoted or bare for quoted, bare in token.findall(line)]
    else:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            yield reader.line_num, cells


def _delimiter(lines: list[str]) -> str:
    """The one under which most cells are numbers."""

    def merit(delimiter: str) -> int:
        try:
            rows = [cells for _, cells in _split(lines, delimiter)]
        except csv.Error:
            return -1
        return sum(sum(map(numerals.looks_numeric, cells)) for cells in rows if len(cells) > 1)

    first, *rest = lines or [""]
    if rest and not re.search(r"[,;\t]", first) and all(re.fullmatch(r"\s*[-\d.,]+\s*", line) for line in rest):
        return ";" if any("," in line for line in rest) else ","  # one column, perhaps with decimal commas
    marked = max(("\t", ";", ",", "|"), key=lambda mark: (merit(mark), first.count(mark)))
    # Spaces also stand inside names, dates and grouped digits, so they count only where nothing else divides.
    return " " if merit(" ") > 3 * merit(marked) else marked
