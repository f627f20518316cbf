"""The time of each row of a profile, put together from whichever columns state it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import warn
from gridceed.files.profiles.dates import Stamps, is_coded_date, looks_like_stamp, read_stamps
from gridceed.files.profiles.zones import zone_of
from gridceed.files.tables import numerals
from gridceed.files.tables.headers import Header
from gridceed.files.tables.table import Table

HOURS_PER = {"hour": 1.0, "minute": 1 / 60, "second": 1 / 3600, "day": 24.0}
_WORDS = {
    "year": "year|yr|jahr",
    "month": "month|mo|monat|week",
    "day": "days?|dy|tag",
    "hour": "hours?|hrs?|h|he|hb|stunde|hora|ora",
    "minute": "minutes?|mins?",
    "second": "seconds?|secs?|s",
    "period": "periods?|interval|sp|mtu|slot|block|quarterhour|halfhour",
    "step": "step|timestep|index|t|",
    "time": "date|time|datetime|timestamp|datum|zeit|uhrzeit|dt|snapshot",
}
_BEFORE = "settlement|trading|trade|delivery|operating|opr|market|local|utc|gmt|start|end|time|interval|elapsed"
_AFTER = "ending|end|beginning|begin|starting|start|from|to|von|bis|utc|gmt|local|no|number|id|ofday|ofyear|[a-z]{2}t"
_HEADERS = {role: re.compile(rf"(?:{_BEFORE})*(?:{words})(?:{_AFTER})*") for role, words in _WORDS.items()}
_HEADERS["step"] = re.compile(_WORDS["step"])
_END = re.compile(r"^end|end(?!pt)|^he$|bis$|to$")
_AEMO_END = "settlementdate"  # with a time of day
_COUNTED = re.compile(r"(?:he|hb|h|hour|t|p|sp)?\s*(\d+)\s*(?:[*abx]|h|[-–]\s*\d+\s*h?)?", re.IGNORECASE)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_ASK_FOR_STEP = "or give --step-hours (step_hours= in Python)."


@dataclass(frozen=True, eq=False)
class Times:
    labels: pd.Index  # as the file has them, without an offset from UTC
    hours_per: float | None = None  # for numbers: the hours in one; None where they only count
    instants: pd.DatetimeIndex | None = None  # where the time zone is known
    days: pd.DatetimeIndex | None = None  # where the labels are a date plus a count of hours or periods
    are_ends: bool = False  # a label is the end of its step
    is_ordered: bool = False  # the rows stay as they stand
    doubt: str = ""  # why the steps' length cannot be told
    span_unknown: bool = False  # a single row would not be an hour
    zone: str | None = None  # of labels with no offset, where a header or a note names it

    @property
    def is_dated(self) -> bool:
        return self.instants is not None or isinstance(self.labels, pd.DatetimeIndex)

    @property
    def has_offsets(self) -> bool:
        return self.instants is not None and self.instants.tz is not None

    @property
    def is_zoned(self) -> bool:
        return bool(self.zone) or self.has_offsets

    @property
    def only_count(self) -> bool:
        """Whether the labels say nothing of a step's length."""
        is_timed = isinstance(self.labels, pd.DatetimeIndex | pd.TimedeltaIndex) or self.instants is not None
        return not (is_timed or self.hours_per or self.doubt)

    def take(self, rows: Ints) -> "Times":
        instants, days = (None if index is None else index[rows] for index in (self.instants, self.days))
        return replace(self, labels=self.labels[rows], instants=instants, days=days)


def time_role(header: Header) -> str | None:
    """Which part of a time a header names. In Time (min), the unit tells."""
    key = re.sub(r"in(?=hours|minutes|seconds)", "", header.key)
    role = next((role for role in reversed(_HEADERS) if _HEADERS[role].fullmatch(key)), None)
    in_unit = next((role for role in HOURS_PER if re.fullmatch(_WORDS[role], header.unit)), None)
    return in_unit if in_unit and role in ("time", "step", "period") else role


def time_columns(table: Table, among: list[int]) -> dict[int, str]:
    """The columns that look like time, by their cells or by their header, each with its role."""
    roles = {}
    for k in among:
        role = time_role(table.headers[k])
        if looks_like_stamp(table.first(k)):
            roles[k] = "stamp"
        elif role and not table.is_empty(k):
            is_coded = role in ("time", "day") and table.is_numeric(k) and is_coded_date(table.complete(k))
            is_unreadable = role == "time" and not table.is_numeric(k)
            roles[k] = "stamp" if is_coded or is_unreadable else role
    if set(roles.values()) <= {"step"}:
        roles |= {k: role for k in among if k not in roles and (role := _loose_role(table, k))}
    return roles


def _loose_role(table: Table, k: int) -> str | None:
    """For rising numbers under a header that only mentions time, such as t_min or hour_of_week."""
    words = re.findall(r"[a-z]+", f"{table.headers[k].name} {table.headers[k].unit}")
    role = next((role for role in (*HOURS_PER, "time") if any(re.fullmatch(_WORDS[role], w) for w in words)), None)
    if role is None or not table.is_numeric(k) or table.missing(k).any() or len(table) < 2:
        return None
    values = table.numbers(k)
    steps = np.diff(values)
    if is_coded_date(values) and role == "time":
        return "stamp"
    is_even = steps[0] > 0 and np.isclose(steps, steps[0], rtol=0.02).mean() > 0.9
    return role if is_even and not re.search(r"load|demand|price|cost|mw|^p$", " ".join(words)) else None


def index_times(index: pd.Index) -> Times:
    """From the index of a Series or a DataFrame."""
    if isinstance(index, pd.PeriodIndex):
        return Times(index, instants=index.to_timestamp())
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return Times(index.tz_localize(None), instants=index)
    return Times(index, is_ordered=not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex))


def column_times(table: Table, roles: dict[int, str], step_hours: float | None) -> Times:
    """Of several columns with one role, the first that does not mark the steps' ends is used."""
    in_order = sorted(roles, key=lambda k: (marks_ends(table.headers[k]), not table.headers[k].key))
    place = {roles[k]: k for k in reversed(in_order)}
    stamps, clock_column = _stamps(table, [k for k in in_order if roles[k] == "stamp"], place)
    clock_header = None if clock_column is None else table.headers[clock_column]
    is_aemo = clock_header and clock_header.key == _AEMO_END and stamps.seconds is not None and stamps.seconds.any()
    are_ends = bool(clock_header and (marks_ends(clock_header) or is_aemo))
    if stamps.seconds is None or (stamps.days is not None and not stamps.seconds.any()):
        if stamps.days is None:
            return _undated(table, place)
        within = _within_day(table, place, stamps.days, step_hours)
        if within is not None:
            return replace(within, zone=zone_of(table, place.get("hour")))
    seconds = np.zeros(len(table)) if stamps.seconds is None else stamps.seconds
    if "minute" in place and not (seconds % 3600).any() and (minutes := _counts(table, place["minute"])).max() < 60:
        seconds = seconds + 60 * minutes
    clock = pd.to_timedelta(seconds, unit="s")
    labels = (clock if stamps.days is None else stamps.days + clock).rename("time")
    instants = None if stamps.offsets is None else (labels - pd.to_timedelta(stamps.offsets, "s")).tz_localize("UTC")
    zone = zone_of(table, clock_column)
    return Times(labels, instants=instants, are_ends=are_ends, span_unknown=stamps.are_ranges, zone=zone)


def marks_ends(header: Header) -> bool:
    return bool(_END.search(header.key))


def _stamps(table: Table, columns: list[int], place: dict[str, int]) -> tuple[Stamps, int | None]:
    """A date and a time of day, from one column or from two; and the column that gave the time of day."""
    joined = Stamps(None, None)
    clock_column = None
    for k in columns:
        if joined.days is not None and joined.seconds is not None and joined.seconds.any():
            break
        of_column = read_stamps(table, k)
        has_clock = of_column.seconds is not None and (of_column.days is None or bool(of_column.seconds.any()))
        if of_column.days is not None and (has_clock or joined.days is None):
            joined = of_column if has_clock or joined.seconds is None else joined._replace(days=of_column.days)
        elif has_clock and (joined.seconds is None or not joined.seconds.any()):
            joined = of_column._replace(days=joined.days)
        clock_column = k if joined.seconds is of_column.seconds else clock_column
    if joined.days is None and place.keys() >= {"year", "month", "day"}:
        parts = pd.DataFrame({part: table.complete(place[part]) for part in ("year", "month", "day")})
        joined = joined._replace(days=pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce")))
        for row in np.flatnonzero(pd.isna(joined.days)):
            raise table.error("the year, month and day make no date.", row)
    return joined, clock_column


def _counts(table: Table, k: int) -> Floats:
    """Numbers, or the likes of HE07, 2* and 0-1."""
    if table.columns[k].dtype == float:
        return table.complete(k)
    cells = [
        match[1] if isinstance(cell, str) and (match := _COUNTED.fullmatch(cell)) else cell for cell in table.columns[k]
    ]
    columns = [*table.columns[:k], np.array(cells, dtype=object), *table.columns[k + 1 :]]
    return replace(table, columns=columns).complete(k)


def _hours(table: Table, place: dict[str, int]) -> tuple[Floats, bool]:
    """The hour with the minute or the interval within it; and whether that is a step's end."""
    hours = _counts(table, place["hour"])
    are_ends = marks_ends(table.headers[place["hour"]])
    finer = next((role for role in ("minute", "period") if role in place), None)
    parts = np.zeros(1) if finer is None else _counts(table, place[finer])
    if np.ptp(parts) == 0 or pd.Series(parts).groupby(hours).nunique().max() == 1:
        return hours, are_ends
    hours = hours - (are_ends or hours.max() >= 24 > np.ptp(hours))
    if finer == "minute":
        return hours + parts / 60, parts.max() == 60
    firsts = pd.Series(parts).groupby(hours).min()
    counts_on = len(firsts) > 1 and (np.diff(firsts) > 0).all()  # through the day, not from each hour's start
    within = parts - (firsts[hours].to_numpy() if counts_on else min(parts.min(), 1))
    return hours + within / (within.max() + 1), False


def counts_from_one(hours: Floats) -> bool:
    """Whole hours numbered 1 to 24 are the ends of their steps."""
    return bool((hours % 1 == 0).all() and hours.min() >= 1 and (hours.min() == 1 or hours.max() == 24))


def _within_day(table: Table, place: dict[str, int], days: pd.DatetimeIndex, step_hours: float | None) -> Times | None:
    """Dates with the hour, the minute or the period of that day. None if the dates stand alone."""
    role = next((role for role in ("hour", "minute", "second", "period", "step", "time") if role in place), None)
    if role is None:
        return None
    is_daily = len(days) > 1 and not days.has_duplicates and role != "hour"
    if is_daily and (role == "step" or (np.diff(_counts(table, place[role])) >= 0).all()):
        return None
    if role == "hour":
        hours, are_ends = _hours(table, place)
        if not days.has_duplicates and hours.max() > 25:
            return None
        are_ends |= counts_from_one(hours) and not re.search("begin|start|^hb$", table.headers[place[role]].key)
        for row in np.flatnonzero(hours > 25):
            raise table.error(f"{hours[row]:g} is not an hour of a day. Write times like 14:30.", row, place[role])
    elif role in HOURS_PER:
        hours = _counts(table, place[role]) * HOURS_PER[role]
        are_ends = marks_ends(table.headers[place[role]])
    else:
        counts = _counts(table, place[role])
        by_day = pd.Series(counts).groupby(days)
        if by_day.min().is_unique and by_day.ngroups > 2:  # they count on from day to day
            counts = counts - by_day.transform("min").to_numpy()
        counts = counts - min(counts.min(), 1)
        length = step_hours or _period_hours(pd.Series(counts + 1).groupby(days).max())
        if length is None:
            raise table.error(f"cannot tell how long a period is. Give whole days, {_ASK_FOR_STEP}", None, place[role])
        hours = counts * length
        are_ends = False
    return Times((days + pd.to_timedelta(hours, unit="h").round("s")).rename("time"), days=days, are_ends=are_ends)


def _period_hours(last_periods: pd.Series) -> float | None:
    """From the number of periods in a day, which is an hour's worth more or less when the clocks change."""
    most = last_periods.max()
    usual = next((count for count in _PERIODS_A_DAY if abs(most - count) in (0, count / 24)), None)
    if usual is None and len(last_periods) > 1 and 1440 % most == 0:
        usual = most
    return 24 / usual if usual else None


def _undated(table: Table, place: dict[str, int]) -> Times:
    role = next(role for role in (*HOURS_PER, "time", "period", "month", "year", "step") if role in place)
    if role == "day" and "period" in place:
        role = "period"
    k = place[role]
    header = table.headers[k]
    if role not in ("hour", "period") and not numerals.looks_numeric(table.first(k)):
        doubt = (
            "" if role == "step" else f"{header.text!r} does not tell how long a step is. Add times, {_ASK_FOR_STEP}"
        )
        return Times(pd.Index(table.texts(k), name="step"), is_ordered=True, doubt=doubt)
    values = _counts(table, k)
    if role == "hour":
        hours, _ = _hours(table, place)
        if not np.array_equal(hours, values):
            return Times(pd.to_timedelta(hours, unit="h").round("s").rename("time"))
    labels = pd.Index(values.astype(int) if (values % 1 == 0).all() else values)
    if role in HOURS_PER:
        return Times(labels.rename(role), HOURS_PER[role])
    is_time = role == "time" or header.key == "t"
    doubt = ""
    if is_time and (np.abs(np.diff(np.unique(values))) != 1).any():
        doubt = f"the times have no unit. Name their column hour or minute, {_ASK_FOR_STEP}"
    elif role in ("month", "year") or (role == "period" and (header.key != "period" or "day" in place)):
        doubt = f"{header.text!r} does not tell how long a step is. Add the dates, {_ASK_FOR_STEP}"
    elif role == "period" and len(table) in _PERIODS_A_DAY[1:]:
        warn(f"{table.sheet.name}: if its {len(table)} periods are one day, give --step-hours. The default is 1.")
    return Times(labels.rename("time" if is_time else "step"), doubt=doubt)
