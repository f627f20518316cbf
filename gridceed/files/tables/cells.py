"""What a table's cell can hold."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's formula that no spreadsheet has calculated. It must pass neither for 0 nor for an empty cell."""

    cell: str

    def __str__(self) -> str:
        return f"the formula in {self.cell} was never calculated"

    @property
    def problem(self) -> str:
        return f"{self}. Open the workbook in a spreadsheet, and save it."


# An empty cell is "". A text file has only text; the rest comes from workbooks and DataFrames.
Cell = str | float | datetime.date | datetime.time | datetime.timedelta | Uncalculated
Cells = NDArray[np.object_]
