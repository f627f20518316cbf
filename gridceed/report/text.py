"""Numbers, names and tables as text."""

import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
from rich.cells import cell_len

from gridceed.model.time.profile import step_label
from gridceed.results.base import flat

MOST_DECIMALS = 6
GAP = 2  # between columns
HUGE = 1e12
P_VALUE = "p-value"  # a column whose heading begins so gets two significant digits


def number(value: float | None) -> str:
    """With no trailing zeros, and nothing but 0 for what a solver leaves of one."""
    if value is None or value != value:
        return "–"
    if abs(value) >= HUGE:
        return f"{value:.3g}"
    decimals = 4 if abs(value) >= 1 else MOST_DECIMALS
    return f"{round(value, decimals) + 0.0:.{decimals}f}".rstrip("0").removesuffix(".")


def setting(value: object) -> str:
    """An argument as a user would type it."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={setting(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(setting, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """Headers, rows of text, and which columns are numbers."""
    table = flat(table)
    columns = [_column_text(table.iloc[:, k]) for k in range(table.shape[1])]
    numeric = [pd.api.types.is_numeric_dtype(kind) and kind != np.dtype(bool) for kind in table.dtypes]
    return [printable(name) for name in table.columns], [list(row) for row in zip(*columns, strict=True)], numeric


def fitting_columns(
    headers: list[str], rows: list[list[str]], width: int, narrowed: Mapping[int, int] | None = None
) -> list[list[int]]:
    """The columns in groups that fit so many characters, each led by the first. `narrowed` ones wrap at their width."""
    widths = []
    for k, header in enumerate(headers):
        widest = max(map(cell_len, [*header.split("\n"), *(row[k] for row in rows)]))
        widths.append(GAP + min(widest, (narrowed or {}).get(k, widest)))
    groups = [[0]] if headers else []
    for k in range(1, len(headers)):
        if len(groups[-1]) > 1 and sum(widths[column] for column in groups[-1]) + widths[k] > width:
            groups.append([0])
        groups[-1].append(k)
    return groups


def printable(text: object) -> str:
    """Control characters in a user's name are shown, not obeyed."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf") and c != "\n" else c for c in str(text))


def _column_text(column: pd.Series) -> list[str]:
    if column.dtype == bool:
        return ["yes" if value else "no" for value in column]
    if not pd.api.types.is_float_dtype(column):
        return ["–" if pd.isna(value) else printable(step_label(value)) for value in column]
    if str(column.name).startswith(P_VALUE):
        return ["–" if value != value else f"{value:.2g}" for value in column]
    values = column.to_numpy(dtype=float)
    plain = values[np.abs(values) < HUGE]
    largest = np.abs(plain).max(initial=0)
    most = 2 if largest >= 1e4 else 4 if largest >= 0.1 else MOST_DECIMALS
    decimals = next(d for d in range(most + 1) if np.array_equal(plain.round(most).round(d), plain.round(most)))
    return [f"{round(value, decimals) + 0.0:.{decimals}f}" if abs(value) < HUGE else number(value) for value in values]
