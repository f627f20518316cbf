"""Numbers, names and tables as text."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from gridceed.results.base import flat


def number(value: Any, digits: int = 4) -> str:
    """Fixed decimals, unless the value is too small to show in them."""
    if value is None or value != value:
        return "–"
    if 0 < abs(value) < 10.0 ** (2 - digits) or abs(value) >= 1e12:
        return f"{value:.3g}"
    return f"{value + 0.0:.{digits + 2 * (0 < abs(value) < 1)}f}"


def cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """Headers, rows of text, and which columns are numbers."""
    table = flat(table)
    columns = [_column_text(table.iloc[:, k]) for k in range(table.shape[1])]
    numeric = [pd.api.types.is_numeric_dtype(kind) and kind != np.dtype(bool) for kind in table.dtypes]
    return [printable(name) for name in table.columns], [list(row) for row in zip(*columns, strict=True)], numeric


def printable(text: Any) -> str:
    """Control characters in a user's name are shown, not obeyed."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf") and c != "\n" else c for c in str(text))


def _column_text(column: pd.Series) -> list[str]:
    if column.dtype == bool:
        return ["yes" if value else "no" for value in column]
    if not pd.api.types.is_float_dtype(column):
        return ["–" if pd.isna(value) else printable(value) for value in column]
    sizes = column[np.isfinite(column)].abs()
    largest = sizes.max() if len(sizes) else 0
    if column.name in ("p_value", "mismatch_mw", "slack_error_mw") or 0 < largest < 1e-4:
        return ["–" if value != value else f"{value:.2g}" for value in column]
    decimals = 2 if largest >= 1e4 else 4 if largest >= 0.1 else 6
    return ["–" if value != value else f"{round(value, decimals) + 0.0:.{decimals}f}" for value in column]
