"""Rows into even steps: in order of time, between a start and an end, and across a change of the clocks."""

import datetime
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, warn
from gridceed.files.profiles.times import Times
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import step_label

# One for each rule of daylight saving in wide use. A jump counts as a change of the clocks only where one has it.
_CLOCK_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)
_HOUR = pd.Timedelta(hours=1)
_UNEVENNESS = 0.02  # of a step: times are often rounded

Moment: TypeAlias = str | float | datetime.date | np.datetime64 | pd.Timedelta  # a step's label, a time or a day


class Timeline(NamedTuple):
    rows: Ints  # of the table, in order of time
    labels: pd.Index
    hours: float


class _Comparison(NamedTuple):
    """The rows' times and a start or an end, in one measure."""

    values: pd.Index | Floats
    first: pd.Timestamp | pd.Timedelta | float  # of the times that the start or end covers
    last: pd.Timestamp | pd.Timedelta | float


def arrange(
    table: Table, times: Times, is_empty: Bools, step_hours: float | None, start: Moment | None, end: Moment | None
) -> Timeline:
    """`is_empty` marks the rows with no values, which exports print for the hour that the clocks skip.

    With `step_hours`, times that make no even steps are only labels.
    """
    if times.doubt and step_hours is None:
        raise table.error(times.doubt)
    rows = np.arange(len(table))
    if not times.is_ordered and _runs_backwards(times):
        rows = rows[::-1]
    usual_step = _usual_step(times.take(rows))
    rows = rows[_between(table, times.take(rows), usual_step, start, end)]
    times = times.take(rows)
    hours = _elapsed_hours(times)
    if hours is None:
        return Timeline(rows, _labels(times, hours), step_hours or 1.0)

    order = np.argsort(hours, kind="stable") if _is_dated(times) else np.arange(len(rows))
    is_even = _is_even(hours[order])
    clocks_may_change = not is_even or is_empty[rows].any()
    if clocks_may_change and (changed := _across_clock_change(table, times, is_empty[rows], usual_step)):
        steps = changed._replace(rows=rows[changed.rows])
    elif is_even:
        measured_step = float(np.diff(hours[order]).mean()) if len(rows) > 1 else usual_step
        steps = Timeline(rows[order], _labels(times, hours)[order], measured_step or step_hours or 1.0)
        if measured_step is None and times.span_unknown and step_hours is None:
            raise table.error("one step does not show how long a step is. Give --step-hours (step_hours= in Python).")
    elif step_hours is None:
        raise _gap(table.take(rows[order]), times.take(order), hours[order], usual_step)
    else:
        return Timeline(rows, _labels(times, hours), step_hours)
    if step_hours is not None and not np.isclose(step_hours, steps.hours, rtol=_UNEVENNESS):
        warn(f"{table.sheet.name}: its times are {steps.hours:g} h apart, but each step is taken as {step_hours:g} h.")
    return steps._replace(hours=step_hours or steps.hours)


def _is_dated(times: Times) -> bool:
    return times.instants is not None or isinstance(times.labels, pd.DatetimeIndex)


def _as_hours(times: Times) -> Floats | None:
    index = times.labels if times.instants is None else times.instants
    if isinstance(index, pd.DatetimeIndex):
        index = index - index[0]
    if isinstance(index, pd.TimedeltaIndex):
        return (index / _HOUR).to_numpy()
    return None if times.hours_per is None else index.to_numpy(dtype=float) * times.hours_per


def _elapsed_hours(times: Times) -> Floats | None:
    """Times of day and hours may start again each day. None where the labels only count."""
    hours = _as_hours(times)
    if hours is None or _is_dated(times) or hours.max() > 24:
        return hours
    return hours + 24 * np.append(0, np.cumsum(np.diff(hours) < 0))


def _runs_backwards(times: Times) -> bool:
    hours = _as_hours(times)
    if hours is None:
        falls = -np.diff(times.labels.unique())
        return times.labels.is_monotonic_decreasing and (len(falls) > 1 or falls.tolist() == [1])  # 24, 1 is a new day
    steps = np.diff(hours)
    falls = -steps[steps < 0]
    may_wrap = not _is_dated(times) and hours.max() <= 24
    return len(falls) > (steps > 0).sum() and not (may_wrap and np.median(falls) >= 12)


def _usual_step(times: Times) -> float | None:
    hours = _elapsed_hours(times)
    steps = np.sort(np.diff(np.unique([] if hours is None else hours)))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else None


def _is_even(hours: Floats) -> bool:
    steps = np.diff(hours)
    return not len(steps) or bool(steps.min() > 0 and np.allclose(steps, np.median(steps), rtol=_UNEVENNESS, atol=0))


def _labels(times: Times, hours: Floats | None) -> pd.Index:
    if isinstance(times.labels, pd.TimedeltaIndex) and not times.labels.is_monotonic_increasing:
        return pd.to_timedelta(hours, unit="h").round("ms").rename(times.labels.name)
    is_zoned = times.instants is not None and times.instants.tz is not None
    return times.instants if is_zoned else times.labels


def _between(table: Table, times: Times, step: float | None, start: Moment | None, end: Moment | None) -> Bools:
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
        return _Comparison(_labels(times, _elapsed_hours(times)), pd.Timedelta(clock), pd.Timedelta(clock))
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
    lag = pd.Timedelta(hours=step).round("s") if step and step < 24 else pd.Timedelta(0)
    fills_days = labels.max() == labels.max().normalize() and labels.min() - lag == labels.min().normalize()
    return _Comparison(labels - lag if times.are_ends or fills_days else labels, period.start_time, period.end_time)


def _readings(times: Times, step: float | None) -> Iterator[pd.DatetimeIndex]:
    """The instants that local times may stand for. A time that the clocks skip is NaT."""
    labels = times.labels
    if times.instants is not None or not isinstance(labels, pd.DatetimeIndex) or not step:
        return
    is_summer = ~labels.duplicated()  # of a repeated hour, the first is in summer time
    for rule in _CLOCK_RULES:
        for lag in (pd.Timedelta(0), pd.Timedelta(hours=step).round("s")):  # a label may be the end of its step
            yield (labels - lag).tz_localize(rule, ambiguous=is_summer, nonexistent="NaT") + lag
        if times.days is not None:  # hours or periods counted from midnight, 23 or 25 hours' worth on such a day
            yield times.days.tz_localize(rule, ambiguous="NaT", nonexistent="NaT") + (labels - times.days)


def _across_clock_change(table: Table, times: Times, is_empty: Bools, step: float | None) -> Timeline | None:
    for instants in _readings(times, step):
        skipped = instants.isna()
        if skipped.sum() > len(instants) - 2 or not is_empty[skipped].all():
            continue
        rows = np.flatnonzero(~skipped)[instants[~skipped].argsort(kind="stable")]
        elapsed = instants[rows] - instants[rows[0]]
        hours = (elapsed / _HOUR).to_numpy()
        labels = (times.labels[rows[0]] + elapsed).rename(times.labels.name)
        moved = labels != times.labels[rows]
        if _is_even(hours) and np.isclose(hours[1], step or 0, rtol=_UNEVENNESS) and (moved.any() or skipped.any()):
            if moved.any():
                change = step_label(labels[moved][0])
                warn(f"{table.sheet.name}: the clocks change at {change}. Later steps keep the first step's clock.")
            return Timeline(rows, labels, float(np.diff(hours).mean()))
    return None


def _gap(table: Table, times: Times, hours: Floats, step: float | None) -> InputError:
    """Names the first break in the steps that is no change of the clocks."""

    def breaks(values: Floats) -> Bools:
        return ~np.isclose(np.diff(values), step or np.inf, rtol=_UNEVENNESS, atol=0)

    rows = np.arange(len(hours))
    for instants in _readings(times, step):
        in_order = np.flatnonzero(instants.notna())[instants.dropna().argsort(kind="stable")]
        elapsed = ((instants[in_order] - instants.min()) / _HOUR).to_numpy()
        if 0 < breaks(elapsed).sum() < breaks(hours).sum():
            rows, hours = in_order, elapsed
    first_break = int(breaks(hours).argmax())
    before, after = step_label(times.labels[rows[first_break]]), step_label(times.labels[rows[first_break + 1]])
    apart = hours[first_break + 1] - hours[first_break]
    fault = f"{after} appears twice" if apart == 0 else f"{after} follows {before}"
    missing = f", which leaves a gap of {apart - step:g} h" if step and apart > step else ""
    return table.error(
        f"{fault}{missing}. The times must rise in even steps: mend them, take a part with --start and --end, or give "
        "the steps' length with --step-hours.",
        rows[first_break + 1],
    )
