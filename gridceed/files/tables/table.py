"""A table by columns, from a sheet or a DataFrame. Numbers are converted a column at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.cells import Cell, Uncalculated
from gridceed.files.tables.headers import Header, label, read_header
from gridceed.files.tables.sheet import Row, Sheet

ROW_NUMBERS = ("", "index", "row", "no", "nr", "sno", "slno", "srno")
_FLAGS = dict.fromkeys(("yes", "y", "true", "on", "ja", "wahr"), 1.0)
_FLAGS |= dict.fromkeys(("no", "n", "false", "off", "nein", "falsch"), 0.0)


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet  # for its name and its decimal mark
    headers: list[Header]
    columns: list[np.ndarray]  # each either Floats, with NaN when empty, or Cells
    lines: Ints
    notes: tuple[str, ...] = ()  # titles, comments and footnotes

    @classmethod
    def under(cls, sheet: Sheet, header: int) -> "Table":
        """The data under one of a sheet's rows."""
        rows, notes = sheet.body(header)
        cells = np.array([row.cells for row in rows], dtype=object)
        return cls(sheet, sheet.headers(header), list(cells.T), np.array([row.line for row in rows]), notes)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, name: str) -> "Table":
        columns = [
            values.to_numpy(dtype=float, na_value=np.nan)
            if values.dtype.kind in "biuf"
            else values.astype(object).where(values.notna(), "").to_numpy()
            for _, values in frame.items()
        ]
        texts = [Row(0, cells.tolist()) for cells in columns if cells.dtype == object]
        headers = [read_header(column) for column in frame.columns]
        return cls(Sheet(name, texts), headers, columns, np.arange(1, len(frame) + 1))

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "Table":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return replace(self, columns=[cells[rows] for cells in self.columns], lines=self.lines[rows])

    def error(self, problem: str, row: int | np.integer | None = None, k: int | None = None) -> InputError:
        place = None if row is None else Row(int(self.lines[row]), [])
        return self.sheet.error(problem, place, None if k is None else self.title(k))

    def title(self, k: int) -> str:
        return self.headers[k].text or str(k + 1)

    def warn_unused(self, unused: Iterable[int], advice: str = "") -> None:
        titles = [repr(self.title(k)) for k in unused if not self.is_empty(k) and not self.counts_rows(k)]
        if len(titles) == 1:
            warn(f"{self.sheet.name}: the column {titles[0]} is unknown, and is not used.{advice}")
        elif titles:
            warn(f"{self.sheet.name}: the columns {listed(titles, 30)} are unknown, and are not used.{advice}")

    def first(self, k: int) -> Cell:
        """The first cell of a column that holds something, or ""."""
        return next((cell for cell in self.columns[k] if not numerals.is_missing(cell)), "")

    def is_empty(self, k: int) -> bool:
        return isinstance(cell := self.first(k), str) and not cell

    def is_numeric(self, k: int) -> bool:
        """Whether most of the column's first cells are numbers, so that one slip does not hide it."""
        cells = list(islice((cell for cell in self.columns[k] if not numerals.is_missing(cell)), 9))
        return bool(cells) and 2 * sum(map(numerals.looks_numeric, cells)) >= len(cells)

    def counts_rows(self, k: int) -> bool:
        """Whether a column is only row numbers, or pandas' index."""
        return self.headers[k].key in ROW_NUMBERS and is_count(self.columns[k].tolist())

    def missing(self, k: int) -> Bools:
        cells = self.columns[k]
        return np.isnan(cells) if cells.dtype == float else np.array([numerals.is_missing(cell) for cell in cells])

    def texts(self, k: int) -> list[str]:
        for row, cell in enumerate(self.columns[k]):
            if isinstance(cell, Uncalculated):
                raise self.error(cell.problem, row, k)
        return ["" if cell in numerals.EMPTY else label(cell) for cell in self.columns[k]]

    def numbers(self, k: int) -> Floats:
        """Finite numbers, and NaN for an empty cell."""
        cells = self.columns[k]
        if cells.dtype == float:
            for row in np.flatnonzero(np.isinf(cells)):
                raise self.error(f"{cells[row]} is not a finite number.", row, k)
            return cells
        values = numerals.parse_plain(cells, self.sheet.decimal_mark)
        if values is None:
            values = np.array([self.number(row, k) for row in range(len(cells))], dtype=float)
        return values

    def number(self, row: int, k: int) -> float | None:
        try:
            return numerals.parse(self.columns[k][row], self.sheet.decimal_mark)
        except ValueError as problem:
            raise self.error(str(problem), row, k) from None

    def flags(self, k: int) -> Floats:
        """1 for yes and 0 for no, and NaN for an empty cell."""
        values = self.columns[k]
        if values.dtype != float:
            cells = np.array([_FLAGS.get(str(cell).lower(), cell) for cell in values], dtype=object)
            values = np.array([_flag(cell) for cell in cells])
        for row in np.flatnonzero((values != 0) & (values != 1) & ~np.isnan(values)):
            raise self.error(f"{label(self.columns[k][row])!r} is neither yes nor no. Write 1 or 0.", row, k)
        return values

    def complete(self, k: int, values: Floats | None = None) -> Floats:
        """The column's numbers, or `values` that were read from it, with none missing."""
        values = self.numbers(k) if values is None else values
        for row in np.flatnonzero(np.isnan(values)):
            raise self.error("the value is missing.", row, k)
        return values


def is_count(cells: Sequence[object], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether cells count 0, 1, 2, … or 1, 2, 3, …."""
    return any(all(label(cell) == str(k) for k, cell in enumerate(cells, start)) for start in starts)


def _flag(cell: Cell) -> float:
    """Infinite for a cell that is no number."""
    try:
        value = numerals.parse(cell, None)
    except ValueError:
        return np.inf
    return np.nan if value is None else value
