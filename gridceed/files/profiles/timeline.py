"""Rows into even steps: in order of time, between a start and an end, and across a change of the clocks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import warn
from gridceed.files.profiles.clocks import (
    HOUR,
    UNEVENNESS,
    are_even,
    elapsed_hours,
    epoch_hours,
    evenest_reading,
    readings,
    rows_in_order,
    runs_backwards,
    step_labels,
    usual_step,
)
from gridceed.files.profiles.period import Moment, between, ends_whole_days
from gridceed.files.profiles.spans import SAME_TIME_H, Overlaps, Spans, spans_of
from gridceed.files.profiles.times import Times
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import step_label

MAX_STEPS = 1_000_000


class Resampling(NamedTuple):
    """From rows that last different times to even steps."""

    row_hours: Floats
    overlaps: Overlaps
    times: Times  # of the steps


class Timeline(NamedTuple):
    rows: Ints  # of the table, in order of time: one for each step, unless they are resampled
    labels: pd.Index
    hours: float
    resampling: Resampling | None = None

    @property
    def row_hours(self) -> float | Floats:
        return self.hours if self.resampling is None else self.resampling.row_hours

    def by_step(self, by_row: Floats, column: str = "") -> Floats:
        return by_row if self.resampling is None else self.resampling.overlaps.by_step(by_row, column)


def arrange(
    table: Table, times: Times, is_empty: Bools, step_hours: float | None, start: Moment | None, end: Moment | None
) -> Timeline:
    """`is_empty` marks the rows with no values, which exports print for the hour that the clocks skip.

    With `step_hours`, times with gaps between them are only labels.
    """
    if times.doubt and step_hours is None:
        raise table.error(times.doubt)
    rows = oldest_first(times)
    usual = usual_step(times.take(rows))
    rows = rows[between(table, times.take(rows), usual, start, end)]
    if len(kept := without_padding(times, rows, is_empty)) < len(rows):
        first = step_label(times.labels[rows[~np.isin(rows, kept)][0]])
        warn(f"{table.sheet.name}: {len(rows) - len(kept)} rows have no values and are left out, the first at {first}.")
        rows, usual = kept, usual_step(times.take(kept))
    times = times.take(rows)
    hours = elapsed_hours(times)
    if hours is None:
        return Timeline(rows, step_labels(times, hours), step_hours or 1.0)

    order = np.argsort(hours, kind="stable") if times.is_dated else np.arange(len(rows))
    is_even = are_even(hours[order])
    clocks_may_change = not is_even or is_empty[rows].any()
    if clocks_may_change and (changed := _across_clock_change(table, times, is_empty[rows], usual)):
        steps = changed._replace(rows=rows[changed.rows])
    elif is_even:
        measured_step = float(np.diff(hours[order]).mean()) if len(rows) > 1 else usual
        steps = Timeline(rows[order], step_labels(times, hours)[order], measured_step or step_hours or 1.0)
        if measured_step is None and times.span_unknown and step_hours is None:
            raise table.error("one step does not show how long a step is. Give --step-hours (step_hours= in Python).")
    else:
        uneven = _uneven(table.take(rows[order]), times.take(order), is_empty[rows[order]], step_hours)
        return uneven._replace(rows=rows[order][uneven.rows])
    if step_hours is not None and not np.isclose(step_hours, steps.hours, rtol=UNEVENNESS):
        warn(f"{table.sheet.name}: its times are {steps.hours:g} h apart, but each step is taken as {step_hours:g} h.")
    return steps._replace(hours=step_hours or steps.hours)


def oldest_first(times: Times) -> Ints:
    """The rows as they stand, or turned if they run newest first."""
    rows = np.arange(len(times.labels))
    return rows[::-1] if not times.is_ordered and runs_backwards(times) else rows


def without_padding(times: Times, rows: Ints, is_empty: Bools) -> Ints:
    """Exports print dated rows with no values: for times to come, and between the readings of a coarser series."""
    hours = elapsed_hours(times.take(rows)) if times.is_dated and is_empty[rows].any() else None
    if hours is None or (~is_empty[rows]).sum() < 2:
        return rows
    in_order = np.argsort(hours, kind="stable")
    filled = np.flatnonzero(~is_empty[rows[in_order]])
    is_periodic = len(filled) > 2 and len(set(np.diff(filled))) == 1
    return rows[np.sort(in_order[filled] if is_periodic else in_order[filled[0] : filled[-1] + 1])]


def _across_clock_change(table: Table, times: Times, is_empty: Bools, step: float | None) -> Timeline | None:
    for instants in readings(times, step):
        skipped = instants.isna()
        if skipped.sum() > len(instants) - 2 or not is_empty[skipped].all():
            continue
        rows = rows_in_order(instants)
        elapsed = instants[rows] - instants[rows[0]]
        hours = (elapsed / HOUR).to_numpy()
        labels = (times.labels[rows[0]] + elapsed).rename(times.labels.name)
        moved = labels != times.labels[rows]
        if are_even(hours) and np.isclose(hours[1], step or 0, rtol=UNEVENNESS) and (moved.any() or skipped.any()):
            if moved.any():
                change = step_label(labels[moved][0])
                warn(f"{table.sheet.name}: the clocks change at {change}. Later steps keep the first step's clock.")
            return Timeline(rows, labels, float(np.diff(hours).mean()))
    return None


def _uneven(table: Table, times: Times, is_empty: Bools, step_hours: float | None) -> Timeline:
    """The rows are in order. A break that is a change of the clocks does not count."""
    rows, hours = np.arange(len(table)), elapsed_hours(times)
    assert hours is not None
    labels = step_labels(times, hours)
    if times.is_dated:
        instants = evenest_reading(times, is_empty)
        rows = rows_in_order(instants)
        hours = epoch_hours(instants[rows])
        spans = spans_of(hours, times.are_ends or _end_whole_days(instants[rows], hours), lone_hours=1)
        if spans.leave_no_gap and len(spans.changes()):
            return _resampled(table, times, rows, instants[rows], spans, step_hours)
    fault, row, is_repeat = _first_break(times.take(rows), hours)
    if step_hours is None:
        or_labels = "" if is_repeat else " With --step-hours, the rows are taken as steps that follow each other."
        advice = f"The times must rise in even steps: mend them, or take a part with --start and --end.{or_labels}"
        raise table.error(f"{fault}. {advice}", rows[row])
    taken = f"In order of time, each row is a step of {step_hours:g} h."
    warn(f"{table.sheet.name}: its times are uneven, as {fault}. {taken}")
    return Timeline(np.arange(len(table)), labels, step_hours)


def _end_whole_days(instants: pd.DatetimeIndex, hours: Floats) -> bool:
    return ends_whole_days(instants.tz_localize(None), hours[1] - hours[0])


def _first_break(times: Times, hours: Floats) -> tuple[str, int, bool]:
    """What it is, the row after it, and whether that repeats a time."""
    step = usual_step(times)
    row = int((~np.isclose(np.diff(hours), step or np.inf, rtol=UNEVENNESS, atol=0)).argmax()) + 1
    before, after = step_label(times.labels[row - 1]), step_label(times.labels[row])
    apart = hours[row] - hours[row - 1]
    if apart == 0:
        return f"{after} appears twice", row, True
    gap = f", which leaves a gap of {apart - step:g} h" if step and apart > step else ""
    return f"{after} follows {before}{gap}", row, False


def _resampled(
    table: Table, times: Times, rows: Ints, instants: pd.DatetimeIndex, spans: Spans, step_hours: float | None
) -> Timeline:
    change = spans.changes()[0]
    before, after, at = spans.hours[change - 1], spans.hours[change], step_label(times.labels[rows[change]])
    fault = f"the step changes from {before:g} h to {after:g} h at {at}"
    if step_hours is None:
        advice = "Take a part with --start and --end, or give --step-hours, to which the rows are averaged or held."
        raise table.error(f"{fault}. {advice}", rows[change])
    total_hours = spans.ends[-1] - spans.starts[0]
    count = round(total_hours / step_hours)
    if abs(count * step_hours - total_hours) > SAME_TIME_H or count > MAX_STEPS:
        raise table.error(f"{fault}, and its {total_hours:g} h do not make up to a million steps of {step_hours:g} h.")
    warn(f"{table.sheet.name}: {fault}. The rows are averaged or held to make steps of {step_hours:g} h.")
    starts = spans.starts[0] + step_hours * np.arange(count)
    steps = Spans(starts, starts + step_hours)
    are_ends = bool(spans.ends[0] == epoch_hours(instants[:1])[0])
    since_first = (steps.ends - spans.ends[0]) if are_ends else (starts - starts[0])
    moments = (instants[0] + pd.to_timedelta(since_first, unit="h").round("s")).rename(times.labels.name)
    of_steps = Times(
        moments.tz_localize(None), instants=moments if times.has_offsets else None, are_ends=are_ends, zone=times.zone
    )
    labels = moments if times.has_offsets else of_steps.labels[0] + (moments - moments[0])
    return Timeline(rows, labels, step_hours, Resampling(spans.hours, Overlaps.of(spans, steps), of_steps))
