"""Dates and times in a profile."""

import datetime
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files.sheet import Row, Sheet

_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)\b(.*)")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def is_day_number(cell: Any, header: str) -> bool:
    """A spreadsheet's date that has lost its format: the days since 1899."""
    return header.startswith(("date", "time")) and bool(re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", str(cell)))


def read_times(sheet: Sheet, rows: list[Row], columns: list[int], shown: str) -> Any:
    """Times of day, or dates with or without them, from one column or from a date and a time column."""
    cells = [[row.cells[k] for k in columns] for row in rows]
    if all(is_day_number(own[0], "date") for own in cells):
        days = pd.to_timedelta([sheet.required(row, columns[0], shown) for row in rows], unit="D")
        return (_EXCEL_EPOCH + days).round("s")
    texts = [" ".join(map(_text, own)).strip() for own in cells]
    clocks = [match for text in texts if (match := _CLOCK.fullmatch(text))]
    if len(clocks) == len(texts):
        seconds = np.array([_seconds(*match.groups()) for match in clocks])
        return pd.to_timedelta(seconds + 86400 * np.append(0, np.cumsum(np.diff(seconds) < 0)), unit="s")

    # Dots always mean day first. With slashes or hyphens, the file must show which comes first.
    either = any((match := _DAY_AND_MONTH.fullmatch(text)) and match[2] != "." for text in texts)
    readings = [_parse(texts, day_first) for day_first in (True, False)[: 1 + either]]
    valid = [index for index in readings if not index.hasnans]
    if not valid:
        k = int(max(index.isna().argmax() for index in readings))
        raise sheet.error(f"{texts[k]!r} is not a date or a time. Write it like 2025-01-31 14:00.", rows[k], shown)
    even = [index for index in valid if len(set(np.diff(index.asi8))) <= 1] or valid
    if len(even) == 2 and not even[0].equals(even[1]):
        k = int((even[0] != even[1]).argmax())
        both = " or ".join(f"{index[k]:%d %B %Y}" for index in even)
        raise sheet.error(f"{texts[k]!r} could be {both}. Write dates year first, like 2025-01-31.", rows[k], shown)
    return even[0]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime):
        return str(pd.Timestamp(cell).round("s")).removesuffix(" 00:00:00")
    return str(cell)


def _seconds(hours: str, minutes: str, seconds: str | None, half: str | None) -> int:
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + int(seconds or 0)


def _parse(texts: list[str], day_first: bool) -> pd.DatetimeIndex:
    spelled, next_day = [], []
    for text in texts:
        if match := _DAY_AND_MONTH.fullmatch(text):
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
            text = f"{year}-{month:0>2}-{day:0>2} {match[5].strip(' ,')}" if int(month) <= 12 else ""
        midnight = re.sub(r"(?<![\d:])24:00", "00:00", text)
        spelled.append(midnight if re.search(r"\d{4}|[A-Za-z]{3}", text) else "")
        next_day.append(midnight != text)
    zoned = any(re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", text) for text in spelled)
    with warnings.catch_warnings(action="ignore"):
        index = pd.to_datetime(spelled, format="mixed", errors="coerce", utc=zoned)
    return index + pd.to_timedelta(np.array(next_day, dtype=int), unit="D")
