"""The one reader of users' tables: any text or xlsx file in, rows of cells out."""

import codecs
import csv
import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridceed.base.errors import InputError, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.cells import Cell
from gridceed.files.tables.headers import GASES, Header, read_header
from gridceed.files.tables.scales import without_factor
from gridceed.files.tables.script import Script, is_script, read_script
from gridceed.files.tables.sizes import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, RowLimit, check_cells, check_text
from gridceed.files.tables.workbook import open_workbook, workbook_rows

SNIFFED_LINES = 200
SNIFFED_CHARACTERS = 2000  # of each line
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Source = str | os.PathLike[str]
Parsed = Any  # what a JSON or TOML file holds, whose shape only the file decides
_BARE_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|σ|∑)\b[\s:]*(\(.*\))?", re.IGNORECASE)
_UNITS = re.compile(
    rf"(?:[kmg]w|[km]var|ct(?=/)|m{0, 2}btu|gj|p\.?u|k?g|lbs?|ton(?:ne)?s?|t|{GASES}|hr?|min|rad|eur|usd|rm|rs|k?[$€£]"
    r"|1/|\^?2(?!$)|(?<=\D)2|[\s%²/*·.()[\]])+",
    re.IGNORECASE,
)
_UNIT_OR_NOTHING = r"(?: ?[(\[][^)\]\d]*[)\]])?"
_TOKEN = re.compile(rf'"([^"]*)"|(\S+{_UNIT_OR_NOTHING})')
_TOKEN_WITH_CLOCK = re.compile(rf'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?)?{_UNIT_OR_NOTHING})')
_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n|$)")
_COMMENT = re.compile(r'\s*"?(#\s|%\s|%%|#$|%$|```|[|:\s]*---[-|:\s]*$)')


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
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
            text = str(last.filled[0])
            kind = "total" if last.is_total else "note"
            if not (last.is_total and _BARE_TOTAL.fullmatch(text)):  # a unit's name may start with such a word
                warn(f"{self.name}, {self.lines_are} {last.line} is taken as a {kind}: {text[:40]!r}.")
            notes += () if last.is_total else (last.text,)
        width = max(k for k, cell in enumerate(head.cells) if cell != "") + 1
        if self.delimiter == "\t" and _is_aligned_by_eye(head, rows, width):
            rows = [_under(head, row) for row in rows]
        for row in rows:
            is_long = width < len(row.cells) and any(cell != "" for cell in row.cells[width:])
            if is_long or (self.delimiter == " " and len(row.filled) < width):
                raise self.error(f"{len(row.filled)} values stand under {len(head.filled)} headers.", row)
        if not rows:
            raise self.error("there are no values under the header.")
        return rows, notes


def read_sheet(source: Source, limit: RowLimit) -> Sheet:
    """A MATLAB script gives the values that it leaves."""
    read = read_sheet_or_script(source, limit)
    if isinstance(read, Sheet):
        return read
    return replace(_tidy(str(Path(source)), read.rows()), comments=read.comments_beyond_the_code(), delimiter=" ")


def read_sheet_or_script(
    source: Source, limit: RowLimit, base_mva: float | None = None, base_flag: str = ""
) -> Sheet | Script:
    """`base_mva` is for a script that uses a base without setting it, and `base_flag` is how users give that."""
    data = read_bytes(source)
    name = str(Path(source))
    if data.startswith(b"PK\x03\x04"):
        return _tidy(name, workbook_rows(Path(source), data, limit))
    head = data[:1_000_000].decode(_encoding(data), errors="replace")
    sample = [line[:SNIFFED_CHARACTERS] for line in islice(filter(str.strip, _lines(head, [])), SNIFFED_LINES)]
    declared = re.fullmatch(r'"?sep=(.)"?', sample[0], re.IGNORECASE) if sample else None
    if is_script(name, sample):
        check_text(name, data, " ", limit)
        return read_script(name, decode(name, data), base_mva, base_flag)
    delimiter = declared[1] if declared else _delimiter(sample)
    check_text(name, data, delimiter, limit)

    comments: list[str] = []
    lines = _lines(decode(name, data), comments)
    if declared:
        lines = ("" if line == declared[0] else line for line in lines)
    del data
    try:
        sheet = _tidy(name, _split(lines, delimiter, _has_clock_column(sample)))
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table: {error}. Check its quotation marks.") from None
    return Sheet(name, sheet.rows, tuple(comments), delimiter)


def _lines(text: str, comments: list[str]) -> Iterator[str]:
    """A comment goes to `comments`, and leaves an empty line."""
    for match in _LINE.finditer(text):
        is_comment = _COMMENT.match(line := match[1])
        if is_comment:
            comments.append(line.strip())
        yield "" if is_comment else line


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
    if not data or data.isspace():
        raise InputError(f"{source} is empty.")
    if data.startswith(b"PK\x03\x04"):
        try:
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        except zipfile.BadZipFile:
            raise InputError(f"{source} is a damaged workbook. Save it again.") from None
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")
    return data


def _encoding(data: bytes) -> str:
    head = data[:2000]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def decode(path: Source, data: bytes) -> str:
    try:
        text, legacy = data.decode(_encoding(data)), False
    except UnicodeDecodeError:
        text, legacy = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:2000]):
        raise InputError(f"{path} is not a text table or an .xlsx workbook. Save it as CSV or xlsx.")
    if legacy:
        warn(f"{path} is not UTF-8, and is read as Windows-1252. If names look wrong, save it as CSV UTF-8.")
    return text


def sheet_names(source: Source) -> list[str]:
    path = Path(source)
    data = read_bytes(source)
    return list(open_workbook(path, data).sheetnames) if data.startswith(b"PK\x03\x04") else []


def _tidy(name: str, raw: Iterable[tuple[int, Sequence[Cell]]]) -> Sheet:
    rows = []
    width = 0
    for line, written in raw:
        cells = list(map(_clean, written))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
            width = max(width, len(cells))
            check_cells(name, len(rows) * width)
    if not rows:
        raise InputError(f"{name} holds no table.")
    margin = next(k for k in range(width) if any(k < len(row.cells) and row.cells[k] != "" for row in rows))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
        del row.cells[:margin]
    return Sheet(name, rows)


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def _is_unit(text: str) -> bool:
    rest = without_factor(text)
    return not numerals.looks_numeric(text) and (not rest.strip() or bool(_UNITS.fullmatch(rest)))


def _is_note(row: Row, head: Row, delimiter: str) -> bool:
    alone = (
        len(row.filled) == 1 < len(head.filled) and " " in str(row.filled[0]) and not str(row.filled[0])[0].isdigit()
    )
    return (alone or (delimiter == " " and len(row.filled) != len(head.filled))) and not row.has_numbers


def _is_aligned_by_eye(head: Row, rows: list[Row], width: int) -> bool:
    """With as many tabs between cells as it takes for them to line up, so that values overshoot their headers."""
    is_padded = "" in head.cells[head.cells.index(head.filled[0]) : width]
    overshoots = any(cell != "" for row in rows for cell in row.cells[width:])
    return is_padded and overshoots and all(len(row.filled) == len(head.filled) for row in rows)


def _under(head: Row, row: Row) -> Row:
    values = iter(row.filled)
    return Row(row.line, ["" if title == "" else next(values) for title in head.cells])


def _has_clock_column(lines: list[str]) -> bool:
    return bool(re.search(r"\bdate\s+time\b", " ".join(lines[:10]), re.IGNORECASE))


def _split(lines: Iterable[str], delimiter: str, clock_apart: bool = False) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        token = _TOKEN if clock_apart else _TOKEN_WITH_CLOCK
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
    if (
        rest
        and not re.search(r"[,;\t]", first)
        and all(re.fullmatch(r"\s*[-\d.,]+\s*", line) and numerals.looks_numeric(line) for line in rest)
    ):
        return ";" if any("," in line for line in rest) else ","  # one column, perhaps with decimal commas
    marked = max(("\t", ";", ",", "|"), key=lambda mark: (merit(mark), first.count(mark)))
    # Spaces also stand inside names, dates and grouped digits, so they count only where nothing else divides.
    return " " if merit(" ") > 3 * merit(marked) else marked
