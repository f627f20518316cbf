"""The cells of a table with the standard unit columns, as numbers, text and pairs."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import InputError
from gridceed.model.units.curves import Pairs

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


class Cells:
    """An absent column reads as empty cells. Errors name the row's unit."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.columns = table, set(table.columns)
        self._numbers: dict[str, Floats] = {}
        given = self.texts("unit")
        self.names = [given.get(row) or str(row + 1) for row in range(len(table))]

    def __len__(self) -> int:
        return len(self.names)

    def refuse(self, faulty: ArrayLike, why: str | Callable[[int], str]) -> None:
        for row in np.flatnonzero(faulty):
            raise InputError(f"Unit {self.names[row]}: {why if isinstance(why, str) else why(int(row))}.")

    def texts(self, column: str) -> dict[int, str]:
        """By row, for the cells that are filled."""
        if column not in self.columns:
            return {}
        cells = self.table[column].to_numpy()
        filled = {row: str(cells[row]).strip() for row in np.flatnonzero(~pd.isna(cells)).tolist()}
        return {row: text for row, text in filled.items() if text}

    def numbers(self, column: str, default: float = np.nan) -> Floats:
        if column not in self.columns:
            return np.full(len(self), default)
        if column not in self._numbers:
            cells = self.table[column].to_numpy()
            values = cells if cells.dtype == float else pd.to_numeric(cells, errors="coerce").astype(float)
            faulty = ~np.isfinite(values) & ~pd.isna(cells)
            self.refuse(faulty, lambda row: f"{column} must be a finite number, not {cells[row]}")
            self._numbers[column] = values
        return np.where(np.isnan(self._numbers[column]), default, self._numbers[column])

    def has(self, *columns: str) -> Bools:
        """Whether each row fills any of these columns."""
        filled = np.zeros(len(self), bool)
        for column in self.columns.intersection(columns):
            if column.endswith(("_points", "_unit")) or column == "start_cost":  # text
                filled[list(self.texts(column))] = True
            else:
                filled |= ~np.isnan(self.numbers(column))
        return filled

    def points(self, column: str) -> dict[int, Pairs]:
        by_row = {}
        for row, text in self.texts(column).items():
            by_row[row] = points = self._pairs(row, column, text, ":", "50:900;120:2100")
            if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
                raise self._error(row, f"{column} needs two or more points with rising MW, not {text!r}")
        return by_row

    def zones(self) -> dict[int, Pairs]:
        by_row = {}
        for row, text in self.texts("zones").items():
            by_row[row] = tuple(sorted(self._pairs(row, "zones", text, "-", "210-240;350-380")))
            if any(start >= end for start, end in by_row[row]):
                raise self._error(row, f"each zone must run from a lower to a higher output, not {text!r}")
        return by_row

    def start_costs(self) -> dict[int, Pairs]:
        by_row = {}
        for row, text in self.texts("start_cost").items():
            spelled = text if ":" in text else f"0:{text}"
            by_row[row] = pairs = self._pairs(row, "start_cost", spelled, ":", "4500, or as 0:4500;14:9000")
            if np.min(pairs) < 0 or any(a[0] >= b[0] or a[1] > b[1] for a, b in pairwise(pairs)):
                raise self._error(row, f"start_cost must not be negative or fall as the hours off rise, as in {text!r}")
        return by_row

    def _pairs(self, row: int, column: str, text: str, joint: str, example: str) -> Pairs:
        matches = [re.fullmatch(_NUMBER + joint + _NUMBER, part) for part in text.split(";") if part.strip()]
        pairs = tuple((float(match[1]), float(match[2])) for match in matches if match)
        if len(pairs) < len(matches) or not np.isfinite(pairs).all():
            raise self._error(row, f"cannot read {column} {text!r}. Write it as {example}")
        return pairs

    def _error(self, row: int, why: str) -> InputError:
        return InputError(f"Unit {self.names[row]}: {why}.")
