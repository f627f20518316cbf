"""The part of a profile from a start to an end."""

import datetime
import re
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import InputError
from gridceed.files.profiles.clocks import DAY_H, elapsed_hours, step_labels
from gridceed.files.profiles.times import Times
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import step_label

Moment: TypeAlias = str | float | datetime.date | np.datetime64 | pd.Timedelta  # a step's label, a time or a day


class _Comparison(NamedTuple):
    """The rows' times and a start or an end, in one measure."""

    values: pd.Index | Floats
    first: pd.Timestamp | pd.Timedelta | float  # of the times that the start or end covers
    last: pd.Timestamp | pd.Timedelta | float


def between(table: Table, times: Times, step: float | None, start: Moment | None, end: Moment | None) -> Bools:
    """Which rows lie from `start` to `end`, both included. A date without a time is its whole day."""
    inside = np.ones(len(times.labels), dtype=bool)
    for name, bound in (("start", start), ("end", end)):
        if bound is not None:
            try:
                values, first, last = _compared(times, step, bound)
                inside &= values >= first if name == "start" else values <= last
            except (TypeError, ValueError, OverflowError):
                like = step_label(times.labels[0])
                raise InputError(f"{name} must be a step of {table.sheet.name}, like {like}, not {bound!r}.") from None
    if not inside.any():
        first, last = (step_label(times.labels[row]) for row in (0, -1))
        raise table.error(f"no step lies between start and end. It runs from {first} to {last}.")
    return inside


def _compared(times: Times, step: float | None, bound: Any) -> _Comparison:
    """Raises TypeError or ValueError if the bound is of another kind than the labels."""
    labels: pd.Index = times.instants if isinstance(times.labels, pd.PeriodIndex) else times.labels
    if isinstance(labels, pd.TimedeltaIndex):
        clock = re.sub(r"^(\d+:\d\d)$", r"\1:00", str(bound))
        if ":" not in clock:
            raise ValueError
        return _Comparison(step_labels(times, elapsed_hours(times)), pd.Timedelta(clock), pd.Timedelta(clock))
    if not isinstance(labels, pd.DatetimeIndex):
        return _Comparison(labels.to_numpy(dtype=float), float(bound), float(bound))
    if not isinstance(bound, datetime.date | np.datetime64) and not re.match(r"\d{4}-\d\d", bound):
        raise ValueError  # 01/02/2025 could be either day
    if isinstance(bound, datetime.datetime | np.datetime64) or ":" in str(bound):
        moment = pd.Timestamp(bound)
        return _Comparison(labels if moment.tz is None else times.instants, moment, moment)
    period = pd.Period(str(bound))
    if times.days is not None:
        return _Comparison(times.days, period.start_time, period.end_time)
    lag = _step_within_day(step)
    if lag is not None and (times.are_ends or ends_whole_days(labels, step)):
        labels = labels - lag
    return _Comparison(labels, period.start_time, period.end_time)


def _step_within_day(step: float | None) -> pd.Timedelta | None:
    return pd.Timedelta(hours=step).round("s") if step and step < DAY_H else None


def ends_whole_days(labels: pd.DatetimeIndex, step: float | None) -> bool:
    """Whether times run from one step after a midnight up to a midnight, as the ends of whole days' steps do."""
    lag = _step_within_day(step)
    first, last = labels.min(), labels.max()
    return lag is not None and last == last.normalize() and first - lag == first.normalize()
