"""Columns of a profile that come from other files, such as prices and weather."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import InputError, warn
from gridceed.files.profiles import choosing, profile_headers
from gridceed.files.profiles.clocks import DAY_H, HOUR, usual_step
from gridceed.files.profiles.matching import Match, ProfileSteps, match
from gridceed.files.profiles.measures import FLAGS, PRICES, names_a_mass, series_factor
from gridceed.files.profiles.sources import ProfileSource, table_of
from gridceed.files.profiles.spans import Overlaps
from gridceed.files.profiles.timeline import oldest_first, without_padding
from gridceed.files.profiles.times import Times, column_times, index_times, marks_ends, time_columns
from gridceed.files.profiles.zones import zone_of
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import Element, Profile, step_label

SeriesSource: TypeAlias = ProfileSource | tuple[ProfileSource, str]  # with the column to take, if there are several
TOTALS = ("demand_mw", "reserve_mw")
_NO_READING = (-999, -9999, -99999)  # as weather files mark it
_WHOLE = 1 - 1e-4  # of a step
_CHOOSE = "after the file's name, as in FILE:COLUMN, or (file, column) in Python"


@dataclass(frozen=True, eq=False)
class ExternalSeries:
    """One column of another table."""

    name: str  # of the profile's column that it gives, as the user wrote it
    target: Element | str  # an element's column, or one of TOTALS
    table: Table  # oldest first, with one row for each time
    k: int
    times: Times
    local_times: Times  # those of another column, where the first is in UTC
    lasting: Floats | None  # the hours from each row's start to its end, where it states both

    @property
    def quantity(self) -> str:
        return self.target if isinstance(self.target, str) else self.target[1]


def read_series(series: Mapping[str, SeriesSource] | None) -> list[ExternalSeries]:
    if series is None:
        return []
    if not isinstance(series, Mapping):
        raise InputError(
            'series maps a profile\'s column to its source, as in {"gen.0.cost_c1": ("prices.csv", "RRP")}.'
        )
    read = [_read(str(name), source) for name, source in series.items()]
    if len({each.target for each in read}) < len(read):
        raise InputError(f"series gives one column twice among {', '.join(each.name for each in read)}. Keep one.")
    return read


def _target(name: str) -> Element | str:
    total = profile_headers.split_measure(name)[0].lower()
    target = total if total in TOTALS else profile_headers.element_of(read_header(name))
    if target is None:
        raise InputError(
            f"series names {name!r}, which is no column of a profile. Those are like ext_grid.0.cost_c1, sgen.0.p_mw, "
            "unit.NAME.max_p_mw, demand_mw and reserve_mw."
        )
    return target


def _source_and_column(given: SeriesSource) -> tuple[ProfileSource, str | None]:
    match given:
        case (str() | os.PathLike() | pd.DataFrame() as source, column):
            return source, None if column is None else str(column)
        case pd.Series():
            title = "values" if given.name is None else str(given.name)
            return given.to_frame(title), title
        case str() | os.PathLike() | pd.DataFrame():
            return given, None
    return {"values": given}, None


def _read(name: str, given: SeriesSource) -> ExternalSeries:
    target = _target(name)
    source, column = _source_and_column(given)
    table, index = table_of(source, [column, *choosing.asked_names(column)] if column else [], name)
    everything = list(range(len(table.headers)))
    chosen, zones = choosing.chosen_columns(table, everything, column)
    roles = time_columns(table, [k for k in everything if k not in chosen])
    others = [k for k in everything if k not in roles]
    k = _one_column(table, chosen or [k for k in others if table.is_numeric(k) and not table.counts_rows(k)] or others)
    times = column_times(table, roles, None) if roles else index_times(index)
    others.remove(k)
    zone_column = choosing.zone_column_of(table, others, times)
    by_zone = choosing.zone_rows(table, zone_column, zones, others, choosing.Places([k], None, {}), _CHOOSE)
    if len(by_zone) > 1:
        raise table.error(f"a series takes one zone, and {column!r} names several.")
    (rows,) = by_zone.values()
    padded = rows[oldest_first(times.take(rows))]
    rows = without_padding(times, padded, table.missing(k))
    if len(rows) < len(padded) and (step := usual_step(times.take(rows))) not in (None, usual_step(times.take(padded))):
        warn(f"{table.sheet.name}: {table.title(k)!r} has a value only every {step:g} h, which is held that long.")
    table = _with_unit_column_as_note(table.take(rows), others)
    times = times.take(rows)
    return ExternalSeries(
        name, target, table, k, times, _local_times(table, roles, times), _lasting(table, roles, times)
    )


def _with_unit_column_as_note(table: Table, others: list[int]) -> Table:
    """Some exports repeat the unit in every row."""
    units = {text for k in others if table.headers[k].key in ("unit", "units", "uom") for text in table.texts(k)}
    return replace(table, notes=(*table.notes, *(f"in {unit}" for unit in units if unit)))


def _local_times(table: Table, roles: dict[int, str], times: Times) -> Times:
    local = {k: role for k, role in roles.items() if zone_of(table, k) != "UTC" and not marks_ends(table.headers[k])}
    if times.zone != "UTC" or "stamp" not in local.values():
        return times
    other = column_times(table, local, None)
    return other if other.is_dated and usual_step(other) == usual_step(times) else times


def _lasting(table: Table, roles: dict[int, str], times: Times) -> Floats | None:
    ends = [k for k, role in roles.items() if role == "stamp" and marks_ends(table.headers[k])]
    if not ends or times.are_ends or times.days is not None or table.missing(ends[0]).any():
        return None
    labels = column_times(table, {ends[0]: "stamp"}, None).labels
    if isinstance(labels, pd.TimedeltaIndex):  # a time of day, which may be the next day's
        starts = times.labels - times.labels.normalize() if times.is_dated else times.labels
        return DAY_H - (-(labels - starts) / HOUR).to_numpy() % DAY_H
    if not isinstance(times.labels, pd.DatetimeIndex) or labels.is_normalized:  # a last day may be meant whole
        return None
    return ((labels - times.labels) / HOUR).to_numpy()


def _one_column(table: Table, candidates: list[int]) -> int:
    if not candidates:
        raise table.error("found no column of values beside the times.")
    if len(candidates) > 1:
        raise table.error(
            f"a series is one column, and could be any of {choosing.titles(table, candidates)}. Name one {_CHOOSE}."
        )
    return candidates[0]


def with_series(profile: Profile, steps: ProfileSteps, series: list[ExternalSeries]) -> Profile:
    """Each takes the place of the profile's own column, if it has one."""
    for each in series:
        values = _by_step(each, steps)
        if isinstance(each.target, str):
            is_replaced = getattr(profile, each.target) is not None
            if values.min() < 0:
                raise each.table.error(f"it is negative at {step_label(profile.index[values.argmin()])}.", None, each.k)
            profile = replace(profile, **{each.target: values})  # type: ignore[arg-type]
        else:
            et, column, element = each.target
            frame = profile.elements.get((et, column), pd.DataFrame()).copy()
            is_replaced = element in frame
            frame[element] = values
            has_mass = names_a_mass(each.table.headers[each.k].text, profile_headers.split_measure(each.name)[1])
            in_kg = profile.in_kg | {each.target} if has_mass else profile.in_kg - {each.target}
            profile = replace(profile, elements=profile.elements | {(et, column): frame}, in_kg=in_kg)
        if is_replaced:
            warn(f"{each.name} is taken from {each.table.sheet.name}, in place of the profile's own.")
    return profile


def _by_step(series: ExternalSeries, steps: ProfileSteps) -> Floats:
    """A coarser series is held and a finer one averaged. What lies outside the profile's steps is not looked at."""
    table, k = series.table, series.k
    if not steps.times.is_zoned:
        series = replace(series, times=series.local_times)
    is_empty = table.missing(k)
    matched = match(steps, table, series.times, is_empty, series.lasting)
    overlaps = Overlaps.of(matched.of_rows, matched.of_steps)
    used = np.unique(overlaps.row)
    _check_rows(series, matched, used)
    is_filled = ~is_empty[matched.rows]
    filled = overlaps._replace(share=overlaps.share * is_filled[overlaps.row])
    if len(uncovered := np.flatnonzero(filled.covered() < _WHOLE)):
        raise _gap(series, steps, uncovered)

    needed = table.take(matched.rows[used])
    by_row = np.zeros(len(matched.rows))
    by_row[used] = needed.complete(k, needed.flags(k) if series.quantity in FLAGS else None)
    for place in used[np.isin(by_row[used], _NO_READING) & (series.quantity not in PRICES)]:
        raise table.error(f"{by_row[place]:g} marks a missing reading. Fill the gap.", matched.rows[place], k)
    by_row[used] *= series_factor(table, k, series.quantity, series.name, matched.of_rows.hours[used])
    return overlaps.by_step(by_row, series.quantity)


def _check_rows(series: ExternalSeries, matched: Match, used: Ints) -> None:
    spans, table = matched.of_rows, series.table
    if not len(used):
        return

    def label(place: int | np.integer) -> str:
        return step_label(series.times.labels[matched.rows[place]])

    edges = np.concatenate([spans.starts[used], spans.ends[used]])
    twins = np.flatnonzero((spans.hours == 0) & np.isin(spans.starts, edges))
    for place in (place for place in twins if label(place) in map(label, used[np.abs(used - place) <= 1])):
        raise table.error(f"{label(place)} appears twice.", matched.rows[place])
    for place in np.intersect1d(spans.changes(), np.intersect1d(used, used + 1))[:1]:
        before, after = spans.hours[place - 1 : place + 1]
        warn(f"{table.sheet.name}: its step changes from {before:g} h to {after:g} h at {label(place)}.")


def _gap(series: ExternalSeries, steps: ProfileSteps, uncovered: Ints) -> InputError:
    labels, own = steps.timeline.labels, series.times.labels
    more = f" and {len(uncovered) - 1} more, up to {step_label(labels[uncovered[-1]])}" * (len(uncovered) > 1)
    first, last = (own.min(), own.max()) if series.times.is_dated else (own[0], own[-1])
    return series.table.error(
        f"there is a gap: {series.name} has no value for all of the step {step_label(labels[uncovered[0]])}{more}. "
        f"The series runs from {step_label(first)} to {step_label(last)}. Fill the gap, or take a part of the profile "
        "with --start and --end.",
        None,
        series.k,
    )
