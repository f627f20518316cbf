"""Dates and times of day as exports write them. Each distinct date and clock is parsed once."""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Texts
from gridceed.base.errors import ignored_warnings
from gridceed.files.tables.cells import Cell
from gridceed.files.tables.table import Table

_HALF_DAY = r"\s*[ap]\.?m\b\.?"
_CLOCK = rf"\d{{1,3}}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY})?|\d\d?{_HALF_DAY}"
_STAMP = re.compile(rf"(.*?)(?:[\s,_T]*(?<![\d:])({_CLOCK})\s*(.*))?", re.IGNORECASE | re.DOTALL)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_AFTER_CLOCK = re.compile(r"[*AB]?\s*(?:\(?(?:[A-Z]{1,4}T|UTC|DST|MES?Z|Uhr|h)\)?)?(?:\s*(?:[-–—/]|to|bis)\s*\d.*)?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\d{{1,4}}([./-])\d{{1,2}}\1\d{{1,4}}|\d{{4}}-\d\d$|\d[ .-]*{_MONTH}(?![a-z])|\b{_MONTH}[ -]\d", re.IGNORECASE
)
UNIX_TIME_FROM = 1e9  # the year 2001
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


class Stamps(NamedTuple):
    """The parts of a column's times. A part that no cell has is None."""

    days: pd.DatetimeIndex | None
    seconds: Floats | None  # since that day's midnight
    offsets: Floats | None = None  # from UTC, in seconds
    are_ranges: bool = False


def looks_like_stamp(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    date, clock, _ = _parts(cell)
    return len(cell) < 80 and (bool(_DATE.search(date)) and len(date.split()) <= 4 if date else bool(clock))


def is_coded_date(values: Floats) -> bool:
    """A spreadsheet's days since 1899, the likes of 20250131, or Unix time."""
    spans = ((3e4, 8e4), (1.9e7, 2.2e7), (UNIX_TIME_FROM, 4e9))
    return any(low <= values.min() and values.max() < high for low, high in spans)


def read_stamps(table: Table, k: int) -> Stamps:
    if table.is_numeric(k):
        return _decode(table, k)
    codes, cells = pd.factorize(np.array([_text(cell) for cell in table.columns[k]], dtype=object))
    dates, clocks, rests = (np.array(part, dtype=object) for part in zip(*map(_parts, cells), strict=True))
    is_dated = bool(dates.any())
    offsets = _offsets(rests) if is_dated else None
    is_bad = (dates == "") if is_dated else (clocks == "")
    if offsets is None:
        is_bad |= _each(rests, lambda rest: not _AFTER_CLOCK.fullmatch(rest))
    seconds = _each(clocks, _seconds)
    for row in np.flatnonzero((is_bad | np.isnan(seconds))[codes]):
        raise _not_a_time(table, row, k)
    return Stamps(
        _days(table, k, dates[codes], seconds[codes]) if is_dated else None,
        seconds[codes] if clocks.any() else None,
        None if offsets is None else offsets[codes],
        are_ranges=offsets is None and bool(re.search(r"\d", rests[0])),
    )


def _not_a_time(table: Table, row: int | np.integer, k: int) -> Exception:
    text = _text(table.columns[k][row])[:60]
    return table.error(f"{text!r} is not a date or a time. Write it like 2025-01-31 14:00.", row, k)


def _each(texts: Texts, function: Callable[[str], float | bool]) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    return np.array([function(text) for text in distinct])[codes]


def _parts(text: str) -> tuple[str, str, str]:
    """The date, the clock, and what follows: an offset, a time zone's name, or the end of a range."""
    date, clock, rest = _STAMP.fullmatch(text[:200].strip()).groups("")  # type: ignore[union-attr]
    return date, clock, rest


def _text(cell: Cell) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime) and cell.microsecond:  # a spreadsheet's times are not exact
        return str(cell + datetime.timedelta(microseconds=round(cell.microsecond, -6) - cell.microsecond))
    return str(cell)


def _decode(table: Table, k: int) -> Stamps:
    values = table.complete(k)
    if values[0] < 1e6:
        stamps = (_EXCEL_EPOCH + pd.to_timedelta(values, unit="D")).round("s")
    elif values[0] < UNIX_TIME_FROM:
        stamps = pd.to_datetime(values.astype(int).astype(str), format="%Y%m%d", errors="coerce")
    else:
        stamps = pd.to_datetime(values, unit="s")
    for row in np.flatnonzero(stamps.isna()):
        raise _not_a_time(table, row, k)
    return Stamps(stamps.normalize(), (stamps - stamps.normalize()).total_seconds().to_numpy())


def _seconds(clock: str) -> float:
    hours, minutes, seconds = [*map(float, re.findall(r"\d+(?:\.\d+)?", clock.replace(",", "."))), 0, 0, 0][:3]
    if half := re.search("[ap]", clock.lower()):
        hours = hours % 12 + 12 * (half[0] == "p")
    return 3600 * hours + 60 * minutes + seconds if minutes < 60 and seconds < 60 else np.nan


def _offsets(rests: Texts) -> Floats | None:
    """None unless every time has one. In 00:00-01:00, 01:00-02:00 and so on, it is the end of a range."""
    distinct = set(rests)
    if not all(rest and _OFFSET.fullmatch(rest) for rest in distinct):
        return None
    if len(distinct) > min(2, max(len(rests) - 1, 1)) and all(rest.startswith("-") for rest in distinct):
        return None

    def seconds(rest: str) -> float:
        sign, hours, minutes = _OFFSET.fullmatch(rest).groups("0")  # type: ignore[union-attr]
        return (3600.0 * int(hours) + 60 * int(minutes)) * (-1 if sign == "-" else 1)

    return _each(rests, seconds)


def _days(table: Table, k: int, texts: Texts, seconds: Floats) -> pd.DatetimeIndex:
    """Dots always mean day first. With slashes or hyphens, the file must show which comes first."""
    codes, distinct = pd.factorize(texts)
    has_two_readings = any(_DAY_AND_MONTH.search(text) for text in distinct)
    readings = [_parse(distinct, day_first)[codes] for day_first in (True, False)[: 1 + has_two_readings]]
    valid = [days for days in readings if not days.hasnans]
    if not valid:
        raise _not_a_time(table, max(days.isna().argmax() for days in readings), k)
    if len(valid) == 1 or valid[0].equals(valid[1]):
        return valid[0]
    steps = [np.diff(np.unique(days)) / np.timedelta64(1, "D") for days in valid]
    unbroken = [days for days, strides in zip(valid, steps, strict=True) if len(strides) and (strides == 1).all()]
    even = [days for days, strides in zip(valid, steps, strict=True) if len(set(strides)) <= 1]
    is_daily = len(distinct) == len(texts) and np.ptp(seconds) == 0
    likely = even if is_daily else unbroken
    if len(likely) != 1:
        row = int((valid[0] != valid[1]).argmax())
        both = " or ".join(f"{days[row]:%d %B %Y}" for days in valid)
        advice = "Write dates year first, like 2025-01-31."
        raise table.error(f"{_text(table.columns[k][row])!r} could be {both}. {advice}", row, k)
    return likely[0]


def _parse(texts: Texts, day_first: bool) -> pd.DatetimeIndex:
    spelled = []
    for text in texts:
        if match := _DAY_AND_MONTH.fullmatch(re.sub(r"^[^\W\d]+[.,]* ", "", text)):  # after a weekday, perhaps
            day, month = (match[1], match[3]) if day_first or match[2] == "." else (match[3], match[1])
            year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
            text = f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else ""
        spelled.append(text if re.search(r"\d{4}|[A-Za-z]{3}", text) else "")
    with ignored_warnings():
        return pd.DatetimeIndex(pd.to_datetime(spelled, format="mixed", errors="coerce")).as_unit("ns")
