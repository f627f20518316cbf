"""Numbers, names and tables as text."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
from rich.cells import cell_len

from gridceed.base.rounding import DIGITS, FEW_DIGITS, HUGE, MOST_DECIMALS, decimals, fixed, number
from gridceed.model.time.profile import step_label
from gridceed.results.base import flat

GAP = 2  # between columns
P_VALUE = "p-value"  # a column whose heading begins so gets two significant digits
UNLIKE = 10  # times the size
ROUGH_UNITS = ("%", "s")
_KILOGRAMS = re.compile(r"^kg(?=/h\b| |$)")


def handy_unit(size: float, unit: str, digits: int = DIGITS) -> tuple[float, str]:
    """A factor, and the unit that it leads to: tonnes for many kilograms. Papers keep theirs for longer."""
    is_heavy = abs(size) >= (1e6 if digits > DIGITS else 1e3) and _KILOGRAMS.match(unit)
    return (1e-3, _KILOGRAMS.sub("t", unit)) if is_heavy else (1.0, unit)


def quantity(value: float | None, unit: str, digits: int = DIGITS) -> str:
    if value is None or value != value:
        return number(None)
    factor, unit = handy_unit(value, unit, digits)
    return f"{number(factor * value, _rough_digits(value) if unit in ROUGH_UNITS else digits)} {unit}".strip()


def _rough_digits(size: float) -> int:
    """A loading of 100.4 % must not read as 100."""
    return FEW_DIGITS + (abs(size) >= 100)


def setting(value: object) -> str:
    """An argument as a user would type it."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={setting(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(setting, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def cells(table: pd.DataFrame, digits: int = DIGITS) -> tuple[list[str], list[list[str]], list[bool]]:
    """Headers, rows of text, and which columns are numbers."""
    table = flat(table)
    columns = [_in_handy_unit(table.iloc[:, k], digits) for k in range(table.shape[1])]
    rows = zip(*(_column_text(column, digits) for column in columns), strict=True)
    numeric = [pd.api.types.is_numeric_dtype(kind) and kind != np.dtype(bool) for kind in table.dtypes]
    return [printable(column.name) for column in columns], list(map(list, rows)), numeric


def column_widths(headers: list[str], rows: list[list[str]], narrowed: Mapping[int, int] | None = None) -> list[int]:
    """In characters, each with its gap. `narrowed` ones wrap at their width."""
    widths = []
    for k, header in enumerate(headers):
        widest = max(map(cell_len, [*header.split("\n"), *(row[k] for row in rows)]))
        widths.append(GAP + min(widest, (narrowed or {}).get(k, widest)))
    return widths


def fitting_columns(
    headers: list[str], rows: list[list[str]], width: int, narrowed: Mapping[int, int] | None = None
) -> list[list[int]]:
    """The columns in groups that fit so many characters, each led by the first."""
    widths = column_widths(headers, rows, narrowed)
    groups = [[0]] if headers else []
    for k in range(1, len(headers)):
        if len(groups[-1]) > 1 and sum(widths[column] for column in groups[-1]) + widths[k] > width:
            groups.append([0])
        groups[-1].append(k)
    return groups


def printable(text: object) -> str:
    """Control characters in a user's name are shown, not obeyed."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf") and c != "\n" else c for c in str(text))


def _in_handy_unit(column: pd.Series, digits: int) -> pd.Series:
    words, _, unit = str(column.name).partition("\n")
    if not (unit and pd.api.types.is_float_dtype(column)):
        return column
    factor, unit = handy_unit(column.abs().max(), unit, digits)
    return (factor * column).rename(f"{words}\n{unit}")


def _column_text(column: pd.Series, digits: int) -> list[str]:
    if column.dtype == bool:
        return ["yes" if value else "no" for value in column]
    if not pd.api.types.is_float_dtype(column):
        return ["–" if pd.isna(value) else printable(step_label(value)) for value in column]
    if str(column.name).startswith(P_VALUE):
        return ["–" if value != value else f"{value:.2g}" for value in column]
    values = column.to_numpy(dtype=float)
    sizes = np.abs(values[np.abs(values) < HUGE]).round(MOST_DECIMALS)
    unit, largest = str(column.name).partition("\n")[2], sizes.max(initial=0)
    smallest = sizes[sizes > 0].min(initial=largest)
    if not unit and largest > UNLIKE * smallest:  # each row has a unit of its own, as limits do
        return [number(value, digits) for value in values]
    most = decimals(largest, digits)
    if unit in ROUGH_UNITS:  # a small gap must show beside a large one
        most = max(decimals(largest, _rough_digits(largest)), min(decimals(smallest, 2), DIGITS - 1))
    needed = next(places for places in range(most + 1) if np.array_equal(sizes.round(places), sizes.round(most)))
    return [fixed(value, needed) for value in values]
