"""The steps of a profile and the rows of a series from another file, on one axis of time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import warn
from gridceed.files.profiles.clocks import (
    CLOCK_RULES,
    DAY_H,
    HOUR,
    count_breaks,
    elapsed_hours,
    epoch_hours,
    readings,
    rows_in_order,
    usual_step,
)
from gridceed.files.profiles.period import ends_whole_days
from gridceed.files.profiles.spans import CALENDAR_FROM_H, SAME_TIME_H, Spans, spans_of, stated_spans
from gridceed.files.profiles.timeline import Timeline, oldest_first
from gridceed.files.profiles.times import Times, counts_from_one
from gridceed.files.tables.table import Table


class ProfileSteps(NamedTuple):
    times: Times  # of all the rows of the profile's table
    timeline: Timeline

    @property
    def size(self) -> int:
        return len(self.timeline.labels)

    @property
    def own_times(self) -> Times:
        """One for each step."""
        resampling = self.timeline.resampling
        return self.times.take(self.timeline.rows) if resampling is None else resampling.times


class Match(NamedTuple):
    rows: Ints  # of the series, in order of time
    of_rows: Spans
    of_steps: Spans


def match(steps: ProfileSteps, table: Table, times: Times, is_empty: Bools, lasting: Floats | None) -> Match:
    """By dates; else by the time of day; else from the first step on.

    `times` are the series', oldest first, and `lasting` its rows' hours, if it states their ends too.
    """
    if times.only_count or times.doubt:
        return _by_position(steps, table)
    if times.is_dated and steps.times.is_dated:
        return _by_date(steps, table, _month_by_its_start(times), is_empty, lasting)
    rows, hours = np.arange(len(table)), elapsed_hours(times)
    assert hours is not None
    if times.is_dated:
        rows = np.argsort(hours, kind="stable")
    of_rows = _spans_of_rows(steps, hours, rows, _hours_are_ends(times, hours), lasting)
    of_steps = None if times.is_dated else _since_midnight(steps)
    lasts_hours = of_rows.ends[-1] - of_rows.starts[0]
    if of_steps is not None and abs(lasts_hours - DAY_H) < SAME_TIME_H:
        return _every_day(rows, of_rows, of_steps)
    if of_steps is not None and not steps.times.is_dated:
        return Match(rows, of_rows, of_steps)
    return Match(rows, of_rows, _from_first_step(steps, table, of_rows))


def _spans_of_rows(steps: ProfileSteps, hours: Floats, rows: Ints, are_ends: bool, lasting: Floats | None) -> Spans:
    spans = spans_of(hours[rows], are_ends, steps.timeline.hours)
    return spans if lasting is None or are_ends else stated_spans(hours[rows], lasting[rows], spans)


def _month_by_its_start(times: Times) -> Times:
    """A monthly figure is often dated by its month's last day."""
    labels = times.labels
    if isinstance(labels, pd.DatetimeIndex) and len(labels) > 1 and labels.is_month_end.all() and labels.is_normalized:
        return Times(labels - pd.to_timedelta(labels.day - 1, unit="D"), zone=times.zone)
    return times


def _by_position(steps: ProfileSteps, table: Table) -> Match:
    is_of_whole = len(table) == len(steps.times.labels) and steps.timeline.resampling is None
    if len(table) != steps.size and not is_of_whole:
        raise table.error(f"it has no times, and its {len(table)} rows are not the profile's {steps.size} steps.")
    if steps.times.is_dated and len(table.headers) > 1:
        warn(f"{table.sheet.name} has no times that could be read, so its rows are taken as the profile's steps.")
    position = np.argsort(oldest_first(steps.times))[steps.timeline.rows] if len(table) != steps.size else None
    rows, hours = np.arange(len(table)), steps.timeline.hours
    starts = hours * (np.arange(steps.size) if position is None else position)
    return Match(rows, Spans(hours * rows, hours * (rows + 1.0)), Spans(starts, starts + hours))


def _from_first_step(steps: ProfileSteps, table: Table, of_rows: Spans) -> Spans:
    starts = of_rows.starts[0] + steps.timeline.hours * np.arange(steps.size)
    ends = starts + steps.timeline.hours
    if abs(ends[-1] - of_rows.ends[-1]) > SAME_TIME_H:
        raise table.error(
            f"it lasts {of_rows.ends[-1] - starts[0]:g} h and the profile {ends[-1] - starts[0]:g} h, and only one of "
            "them has times to match by. Give both their dates, or cut this one to the profile's steps."
        )
    warn(f"{table.sheet.name} and the profile do not both have dates, so they are taken to start together.")
    return Spans(starts, ends)


def _since_midnight(steps: ProfileSteps) -> Spans | None:
    """By the profile's own clock. None if its steps are only counted."""
    if steps.times.is_dated:
        labels = _as_written(steps.own_times).labels
        hours, are_ends = ((labels - labels.min().normalize()) / HOUR).to_numpy(), _dates_are_ends(steps.times)
    else:
        in_order = oldest_first(steps.times)
        of_all = None if steps.times.doubt else elapsed_hours(steps.times.take(in_order))
        if of_all is None:
            return None
        hours = of_all[np.argsort(in_order)[steps.timeline.rows]]
        are_ends = _hours_are_ends(steps.times, of_all)
    return _spans_of_steps(steps, hours, are_ends)


def _spans_of_steps(steps: ProfileSteps, hours: Floats, are_ends: bool) -> Spans:
    """They last as long as their times are apart, whatever `step_hours` makes them count for."""
    length = usual_step(steps.own_times) or steps.timeline.hours
    if length >= CALENDAR_FROM_H and len(hours) > 1:  # days and months differ in length
        return spans_of(hours, are_ends, length)
    return Spans(hours - length, hours) if are_ends else Spans(hours, hours + length)


def _every_day(rows: Ints, of_rows: Spans, of_steps: Spans) -> Match:
    first, last = (
        np.floor((hours - of_rows.starts[0]) / DAY_H) for hours in (of_steps.starts.min(), of_steps.ends.max())
    )
    shifts = DAY_H * np.arange(first, last + 1)
    starts, ends = (np.add.outer(shifts, hours).ravel() for hours in of_rows)
    return Match(np.tile(rows, len(shifts)), Spans(starts, ends), of_steps)


def _hours_are_ends(times: Times, hours: Floats) -> bool:
    return times.are_ends or (times.hours_per == 1 and counts_from_one(hours))


def _dates_are_ends(times: Times) -> bool:
    is_stamped = isinstance(times.labels, pd.DatetimeIndex) and times.days is None
    return times.are_ends or (is_stamped and ends_whole_days(times.labels, usual_step(times)))


def _by_date(steps: ProfileSteps, table: Table, times: Times, is_empty: Bools, lasting: Floats | None) -> Match:
    of_profile, of_series = _instants(table, steps.own_times, times, is_empty)
    rows = rows_in_order(of_series)
    profile_ends, series_ends = _dates_are_ends(steps.times), lasting is None and _dates_are_ends(times)
    for name, each, are_ends in (("The profile", steps.times, profile_ends), (table.sheet.name, times, series_ends)):
        if are_ends and not each.are_ends:
            warn(f"{name} runs from one step after midnight to midnight, so its times are taken as the steps' ends.")
    of_rows = _spans_of_rows(steps, epoch_hours(of_series), rows, series_ends, lasting)
    return Match(rows, of_rows, _spans_of_steps(steps, epoch_hours(of_profile), profile_ends))


def _instants(
    table: Table, profile: Times, series: Times, is_empty: Bools
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """In UTC if both name their zone. Else on one clock, under the rule of daylight saving that they show, if any."""
    both = [(profile, np.zeros(len(profile.labels), bool)), (series, is_empty)]
    if profile.is_zoned and series.is_zoned:
        of_profile, of_series = (_in_zone(times, times.zone, empty) for times, empty in both)
        if of_profile.hasnans:
            raise table.error(f"it cannot be matched, as the profile has a time that {profile.zone} skips.")
        return of_profile, of_series
    if profile.is_zoned or series.is_zoned:
        zoned, plain = ("The profile", table.sheet.name) if profile.is_zoned else (table.sheet.name, "the profile")
        warn(
            f"{zoned} names its time zone, and {plain} none that is known, so they are matched by the times as written."
        )
    both = [(_as_written(times), empty) for times, empty in both]

    def breaks(pair: list[pd.DatetimeIndex]) -> tuple[int, ...]:
        return (pair[0].hasnans, *(count_breaks(each, empty) for each, (_, empty) in zip(pair, both, strict=True)))

    pairs = [[times.labels for times, _ in both]]
    if any(breaks(pairs[0])):
        pairs += [[_in_zone(times, rule, empty) for times, empty in both] for rule in CLOCK_RULES]
    of_profile, of_series = min(pairs, key=breaks)
    return of_profile, of_series


def _as_written(times: Times) -> Times:
    labels = times.labels if isinstance(times.labels, pd.DatetimeIndex) else times.instants
    return replace(times, labels=labels, instants=None)


def _in_zone(times: Times, zone: str | None, is_empty: Bools) -> pd.DatetimeIndex:
    if times.instants is not None or zone is None:
        return times.instants
    return min(readings(times, usual_step(times) or 1, [zone]), key=lambda each: count_breaks(each, is_empty))
