"""Demand profiles, from a file, a list, a Series, a DataFrame or a dict of DataFrames."""

import os
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files import numerals
from gridceed.files.dates import is_day_number, read_times
from gridceed.files.headers import Header, read_header
from gridceed.files.sheet import Row, Sheet, frame_sheet, read_sheet
from gridceed.model import checks
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, warn

MAX_STEPS = 1_000_000
_DEMAND = ("demand", "demandmw", "load", "loadmw", "totaldemand", "totalload", "pd", "pdmw", "pmw", "mw", "power")
_HOURS_PER = {"hour": 1.0, "hours": 1.0, "h": 1.0, "hr": 1.0, "minute": 1 / 60, "minutes": 1 / 60, "min": 1 / 60}
_TIME = (*_HOURS_PER, "", "step", "t", "period", "index", "time", "date", "datetime", "timestamp", "timestep")
_ELEMENT = re.compile(r"(load|sgen)[\W_]*(\d+)[\W_]*(p|q)[\W_]*(mw|mvar)\W*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Profile:
    index: pd.Index
    step_hours: float
    demand_mw: Floats | None = None
    elements: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)  # by table and column; step × element


def read_profile(source: Any, step_hours: float | None = None) -> Profile:
    """Steps last an hour, unless the profile's times or `step_hours` say otherwise."""
    index = None
    if isinstance(source, str | os.PathLike):
        sheet = read_sheet(source)
    else:
        frame = _frame(source)
        timed = any(read_header(column).key in _TIME for column in frame.columns)
        index = None if timed else frame.index
        sheet = frame_sheet(frame.astype(object).where(frame.notna(), "NaN"), "The profile")
    sheet, at = _find_header(sheet)
    rows = sheet.body(at)
    if len(rows) > MAX_STEPS:
        raise sheet.error(f"there are {len(rows):,} steps, and the limit is {MAX_STEPS:,}.")

    headers = sheet.headers(at)
    times = [k for k, header in enumerate(headers) if header.key in _TIME and any(row.cells[k] != "" for row in rows)]
    demand, elements = _values(sheet, headers, rows, times)
    if index is None:
        index = _index(sheet, headers, rows, times)
    hours = _step_hours(sheet, index, rows) if step_hours is None else checks.number("step_hours", step_hours, 1e-9)
    return Profile(index, hours, demand, elements)


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("demand_mw")
    try:
        if isinstance(source, dict):
            parts: dict[str, Any] = {}
            for key, values in source.items():
                name = key if isinstance(key, str) else ".".join(key)
                if isinstance(values, pd.DataFrame):
                    parts |= {name.replace(".", f".{element}.", 1): values[element] for element in values}
                else:
                    parts[name] = values
            return pd.DataFrame(parts)
        return pd.DataFrame({"demand_mw": list(source)})
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A profile is a list, a Series, a DataFrame, a dict of DataFrames or a file: {error}."
        ) from None


def _find_header(sheet: Sheet) -> tuple[Sheet, int]:
    def is_value(cell: Any) -> bool:
        return isinstance(cell, str) and (_is_demand(read_header(cell)) or bool(_ELEMENT.fullmatch(cell)))

    for k, row in enumerate(sheet.rows[:50]):
        if is_value(row.cells[0]) and row.has_numbers:  # steps run across the columns
            return sheet.transposed(k - (k > 0 and len(sheet.rows[k - 1].filled) >= len(row.filled) - 1)), 0
        alone_above_more = row.filled == row.cells[:1] and any(len(r.filled) > 1 for r in sheet.rows[k + 1 : k + 3])
        if any(map(is_value, row.cells)) and not alone_above_more:
            return sheet, k
    first = next((k for k, row in enumerate(sheet.rows) if row.has_numbers or numerals.is_not_finite(row.cells[0])), 0)
    rows = sheet.rows[first:]
    if first == 0 and len(rows) == 1 and all(map(numerals.looks_numeric, rows[0].filled)):
        rows = sheet.transposed(first).rows
    above = read_header(sheet.rows[first - 1].filled[0] if first else "demand")
    if all(len(row.filled) == 1 for row in rows) and above.key not in _TIME:
        if first:
            warn(f"{sheet.name}: the values under {above.text!r} are read as the demand in MW.")
        head = Row(0, ["demand_mw", *[""] * (len(rows[0].cells) - 1)])
        return Sheet(sheet.name, [head, *rows], delimiter=sheet.delimiter), 0
    raise sheet.error("found no column of demand. Name it demand_mw, or name columns like load.3.p_mw and sgen.0.p_mw.")


def _is_demand(header: Header) -> bool:
    return header.key in _DEMAND or header.key.removesuffix(header.unit) in _DEMAND


def _values(
    sheet: Sheet, headers: list[Header], rows: list[Row], times: list[int]
) -> tuple[Floats | None, dict[tuple[str, str], pd.DataFrame]]:
    demand = None
    elements: dict[tuple[str, str], dict[int, Floats]] = {}
    for k, header in enumerate(headers):
        match = _ELEMENT.fullmatch(header.text)
        if not (match or _is_demand(header)):
            if k not in times and header.text:
                warn(f"{sheet.name}: the column {header.text!r} is unknown, and is not used.")
            continue
        if not match and header.unit not in ("", "mw"):
            raise sheet.error("the demand must be in MW.", None, header.text)
        values = np.array([sheet.required(row, k, header.text) for row in rows])
        columns = elements.setdefault((match[1].lower(), "p_mw" if match[3] in "pP" else "q_mvar"), {}) if match else {}
        if int(match[2]) in columns if match else demand is not None:
            raise sheet.error("there are two such columns. Keep one.", None, header.text)
        if not match and values.min() < 0:
            raise sheet.error("the demand is negative.", rows[values.argmin()], header.text)
        if match:
            columns[int(match[2])] = values
        else:
            demand = values
    if demand is not None and any(et == "load" for et, _ in elements):
        raise sheet.error("give either the total demand or the single loads, not both.")
    return demand, {key: pd.DataFrame(columns) for key, columns in elements.items()}


def _index(sheet: Sheet, headers: list[Header], rows: list[Row], times: list[int]) -> pd.Index:
    if not times:
        return pd.RangeIndex(len(rows), name="step")
    dated = [
        k
        for k in times
        if not numerals.looks_numeric(rows[0].cells[k]) or is_day_number(rows[0].cells[k], headers[k].key)
    ]
    if dated:
        hour = next((k for k in times if k not in dated and _HOURS_PER.get(headers[k].key) == 1), None)
        index = read_times(sheet, rows, dated, headers[dated[0]].text)
        if hour is not None and index.has_duplicates:  # a date, and the hour of that day
            index = index + pd.to_timedelta([sheet.required(row, hour) for row in rows], unit="h")
        return index.rename("time")
    k = max(times, key=lambda k: (headers[k].key in _HOURS_PER, bool(headers[k].key)))
    values = np.array([sheet.required(row, k, headers[k].text) for row in rows])
    name = next((word for word in (headers[k].unit, headers[k].key) if word in _HOURS_PER), "step")
    name = "time" if name == "step" and headers[k].key in ("time", "t", "timestamp") else name
    name = {1.0: "hour", 1 / 60: "minute"}.get(_HOURS_PER.get(name, 0), name)
    return pd.Index(values.astype(int) if (values % 1 == 0).all() else values, name=name)


def _step_hours(sheet: Sheet, index: pd.Index, rows: list[Row]) -> float:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        steps = ((index[1:] - index[:-1]) / pd.Timedelta(hours=1)).to_numpy()
    elif index.name in _HOURS_PER and pd.api.types.is_numeric_dtype(index):
        steps = np.diff(index.to_numpy(dtype=float)) * _HOURS_PER[index.name]
        steps = np.where(steps < 0, steps % 24, steps)  # hours may start again each day
    elif index.name == "time" and pd.api.types.is_numeric_dtype(index) and (np.diff(index) != 1).any():
        raise sheet.error("the times have no unit. Name their column hour or minute, or give --step-hours.")
    else:
        return 1.0
    if not len(steps):
        return 1.0
    usual = float(np.median(steps))
    for k in np.flatnonzero((np.abs(steps - usual) > 0.02 * abs(usual)) | (steps <= 0)):
        raise sheet.error(
            f"{index[k + 1]} follows {index[k]}, but the times must rise in even steps. Mend them, or give the steps' "
            "length with --step-hours.",
            rows[k + 1],
        )
    return float(steps.mean())
