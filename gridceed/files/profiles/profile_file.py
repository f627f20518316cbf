"""A profile: its own table's columns by step, and those of the series that come with it."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError
from gridceed.files.profiles import choosing
from gridceed.files.profiles.choosing import Places
from gridceed.files.profiles.matching import ProfileSteps
from gridceed.files.profiles.measures import FLAGS, demand_factor, element_factor, names_a_mass
from gridceed.files.profiles.period import Moment
from gridceed.files.profiles.profile_headers import split_measure
from gridceed.files.profiles.series import SeriesSource, read_series, with_series
from gridceed.files.profiles.sources import ProfileSource, hours_of_untimed, table_of
from gridceed.files.profiles.timeline import Timeline, arrange
from gridceed.files.profiles.times import column_times, index_times, time_columns
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import EMISSION_FACTOR, Profile, quantity_of

NAMES_OF_ELEMENTS = " Wind or sun is named like sgen.0.p_mw, and a price like ext_grid.0.cost_c1."
_OF_LOADS = ("p_mw", "q_mvar", "scaling")


def read_profile(
    source: ProfileSource | None,
    step_hours: float | None = None,
    *,
    column: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    reserve_column: str | None = None,
    row_hours: float | None = None,
    series: Mapping[str, SeriesSource] | None = None,
) -> Profile:
    """Steps last an hour, unless the profile's times or `step_hours` say otherwise.

    `row_hours` is the step of the profiles that a net brings, whose rows a dict of frames is taken to be cut from.

    `column` names the demand's column, or its zone in a table with a row for each zone; names joined by + are added
    up. `start` and `end` are the first and the last step to take, and a date without a time is its whole day.

    With no `source`, the first of the `series` gives the steps.
    """
    step_hours = None if step_hours is None else checks.number("step_hours", step_hours, 1e-9)
    column, reserve_column = (None if name is None else str(name) for name in (column, reserve_column))
    further = read_series(series)
    if source is not None:
        profile, steps = _own_columns(source, step_hours, column, reserve_column, (start, end), row_hours)
    elif further and column is None and reserve_column is None:
        first = further[0]
        timeline = arrange(first.table, first.times, first.table.missing(first.k), step_hours, start, end)
        profile, steps = Profile(timeline.labels, timeline.hours), ProfileSteps(first.times, timeline)
    else:
        raise InputError("A schedule needs a profile. Give one with --profile (demand= in Python).")
    profile = with_series(profile, steps, further)
    if profile.demand_mw is not None and profile.elements.keys() & {("load", column) for column in _OF_LOADS}:
        name = str(source) if isinstance(source, str | os.PathLike) else "The profile"
        raise InputError(f"{name}: give either the total demand or the single loads, not both.")
    return profile


def _own_columns(
    source: ProfileSource,
    step_hours: float | None,
    column: str | None,
    reserve_column: str | None,
    period: tuple[Moment | None, Moment | None],
    row_hours: float | None,
) -> tuple[Profile, ProfileSteps]:
    table, index = table_of(source, [name for name in (column, reserve_column, *choosing.asked_names(column)) if name])
    elements = choosing.element_columns(table)
    others = sorted(set(range(len(table.headers))) - set(elements.values()))
    reserve = choosing.reserve_column_of(table, others, reserve_column)
    others = [k for k in others if k != reserve]
    chosen, zones = choosing.chosen_columns(table, others, column)
    roles = time_columns(table, [k for k in others if k not in chosen])
    others = [k for k in others if k not in roles]
    places = Places(chosen or choosing.demand_columns(table, others, elements, reserve), reserve, elements)

    times = column_times(table, roles, step_hours) if roles else index_times(index)
    if step_hours is None and elements and times.only_count and not isinstance(source, str | os.PathLike):
        step_hours = hours_of_untimed(source, index, row_hours)
    others = [k for k in others if k not in places.demand]
    zone_column = choosing.zone_column_of(table, others, times)
    parts = choosing.zone_rows(table, zone_column, zones, others, places)
    profiles = []
    for rows in parts.values():
        part, of_part = table.take(rows), times.take(rows)
        timeline = arrange(part, of_part, choosing.empty_rows(part, places), step_hours, *period)
        profiles.append(_profile(part.take(timeline.rows), timeline, places))
    table.warn_unused((k for k in others if k != zone_column), NAMES_OF_ELEMENTS)
    return _added(table, profiles, list(parts)), ProfileSteps(of_part, timeline)


def _profile(table: Table, steps: Timeline, places: Places) -> Profile:
    def total(columns: list[int], what: str) -> Floats:
        values = np.sum([table.complete(k) * demand_factor(table, k, what, steps.row_hours) for k in columns], axis=0)
        if values.min() < 0:
            raise table.error(f"the {what} is negative.", values.argmin(), columns[0])
        return steps.by_step(values)

    demand = total(places.demand, "demand") if places.demand else None
    reserve = None if places.reserve is None else total([places.reserve], "reserve")
    columns: dict[tuple[str, str], dict[int | str, Floats]] = {}
    for (et, name, element), k in places.elements.items():
        values = table.complete(k, table.flags(k) if name in FLAGS else None)
        factor = element_factor(table, k, name, steps.row_hours)
        values = values if np.all(factor == 1) else values * factor  # a large frame is not copied
        columns.setdefault((et, name), {})[element] = steps.by_step(values, name)
    frames = {key: pd.DataFrame(by_element) for key, by_element in columns.items()}
    factors = {place: k for place, k in places.elements.items() if quantity_of(place[1]) == EMISSION_FACTOR}
    in_kg = frozenset(place for place, k in factors.items() if names_a_mass(split_measure(table.headers[k].text)[1]))
    return Profile(steps.labels, steps.hours, demand, frames, reserve, in_kg)


def _added(table: Table, profiles: list[Profile], zones: list[str]) -> Profile:
    first = profiles[0]
    if len(profiles) == 1:
        return first
    for profile, zone in zip(profiles, zones, strict=True):
        if not profile.index.equals(first.index):
            raise table.error(f"{zone} and {zones[0]} do not have the same times, so they cannot be added.")
    demand, reserve = (
        None if parts[0] is None else np.sum(parts, axis=0)
        for parts in zip(*((profile.demand_mw, profile.reserve_mw) for profile in profiles), strict=True)
    )
    return Profile(first.index, first.step_hours, demand, {}, reserve)
