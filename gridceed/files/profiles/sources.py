"""A profile's table, from a file, a list, a Series, a DataFrame or a dict of DataFrames."""

import os
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridceed.base.errors import InputError, warn
from gridceed.files.profiles import profile_headers as names
from gridceed.files.profiles.dates import looks_like_stamp
from gridceed.files.profiles.timeline import MAX_STEPS
from gridceed.files.profiles.times import time_role
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.sheet import Source, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table

_LIMIT = RowLimit(MAX_STEPS, "steps")

_Values: TypeAlias = Iterable[float] | pd.Series | pd.DataFrame
_InMemory: TypeAlias = _Values | dict[str | tuple[str, ...], _Values]
ProfileSource: TypeAlias = Source | _InMemory


def hours_of_untimed(source: ProfileSource, index: pd.Index, row_hours: float | None) -> float:
    """SimBench's frames number the rows of the net's profiles, so that every fourth of them makes a step of an hour."""
    is_simbench = isinstance(source, dict) and any(isinstance(values, pd.DataFrame) for values in source.values())
    if row_hours and is_simbench and pd.api.types.is_integer_dtype(index):
        strides = np.unique(np.diff(index))
        return row_hours * (strides[0] if len(strides) == 1 and strides[0] > 0 else 1)
    warn("The profile has no times, so a step is taken as an hour. Give step_hours, or an index of times.")
    return 1.0


def own_step_hours(profiles: object) -> float | None:
    """Of a net's `profiles`, in which SimBench keeps a table with a column of times for each kind of element."""
    tables = profiles.values() if isinstance(profiles, dict) else ()
    for table in (table for table in tables if isinstance(table, pd.DataFrame) and len(table) > 1 and "time" in table):
        first, second = pd.to_datetime(table["time"].iloc[:2], dayfirst=True, format="mixed", errors="coerce")
        if second > first:
            return (second - first) / pd.Timedelta(hours=1)
    return None


def table_of(source: ProfileSource, asked: list[str], series_name: str | None = None) -> tuple[Table, pd.Index]:
    """With the index that its steps have if no column gives their times."""
    name = "The profile" if series_name is None else f"The series {series_name}"
    if isinstance(source, str | os.PathLike):
        table = names.find_table(read_sheet(source, _LIMIT), asked, is_series=series_name is not None)
        _LIMIT.check(table.sheet.name, len(table))
        return table, pd.RangeIndex(len(table), name="step")
    frame = _frame(source)
    _LIMIT.check(name, len(frame))
    if frame.empty:
        raise InputError(f"{name} has no values.")
    if _holds_times(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return Table.of_frame(frame, name), frame.index


def _holds_times(index: pd.Index) -> bool:
    """Whether an index must be read as a column is: text such as 00:15, numbers named hour, or several levels."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        if index.hasnans:
            raise InputError("The profile's index has a missing time.")
        return False
    roles = {time_role(read_header(name)) for name in index.names if name is not None}
    return bool(roles - {None, "step"}) or looks_like_stamp(index[0])


def _frame(source: _InMemory) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        header = read_header(source.name)
        says_more = names.looks_like_element(header) or (names.may_be_demand(header) and header.unit)
        return source.to_frame(source.name if says_more else "demand_mw")
    try:
        if not isinstance(source, dict):
            return pd.DataFrame({"demand_mw": source if isinstance(source, np.ndarray) else list(source)})
        parts: dict[str, _Values] = {}
        for key, values in source.items():
            name = key if isinstance(key, str) else ".".join(map(str, key))
            if isinstance(values, pd.DataFrame):
                et, _, column = name.partition(".")
                if values.columns.has_duplicates:
                    raise ValueError(f"{name} names an element twice")
                parts |= {f"{et}.{element}.{column}": series for element, series in values.items() if len(series)}
            else:
                parts[name] = values
        return pd.DataFrame(parts, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A profile is a list, a Series, a DataFrame, a dict of DataFrames or a file: {error}."
        ) from None
