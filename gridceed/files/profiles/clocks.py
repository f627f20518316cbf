"""The rows' times as hours that have passed, also across a change of the clocks."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.files.profiles.times import Times

# One for each rule of daylight saving in wide use. A jump counts as a change of the clocks only where one has it.
CLOCK_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)
DAY_H = 24
HOUR = pd.Timedelta(hours=1)
UNEVENNESS = 0.02  # of a step: times are often rounded


def _as_hours(times: Times) -> Floats | None:
    index = times.labels if times.instants is None else times.instants
    if isinstance(index, pd.DatetimeIndex):
        index = index - index[0]
    if isinstance(index, pd.TimedeltaIndex):
        return (index / HOUR).to_numpy()
    return None if times.hours_per is None else index.to_numpy(dtype=float) * times.hours_per


def elapsed_hours(times: Times) -> Floats | None:
    """Times of day and hours may start again each day. None where the labels only count."""
    hours = _as_hours(times)
    if hours is None or times.is_dated or hours.max() > 24:
        return hours
    return hours + 24 * np.append(0, np.cumsum(np.diff(hours) < 0))


def runs_backwards(times: Times) -> bool:
    hours = _as_hours(times)
    if hours is None:
        falls = -np.diff(times.labels.unique())
        return times.labels.is_monotonic_decreasing and (len(falls) > 1 or falls.tolist() == [1])  # 24, 1 is a new day
    steps = np.diff(hours)
    falls = -steps[steps < 0]
    may_wrap = not times.is_dated and hours.max() <= 24
    return len(falls) > (steps > 0).sum() and not (may_wrap and np.median(falls) >= 12)


def usual_step(times: Times) -> float | None:
    hours = elapsed_hours(times)
    steps = np.sort(np.diff(np.unique([] if hours is None else hours)))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else None


def are_even(hours: Floats) -> bool:
    steps = np.diff(hours)
    return not len(steps) or bool(steps.min() > 0 and np.allclose(steps, np.median(steps), rtol=UNEVENNESS, atol=0))


def step_labels(times: Times, hours: Floats | None) -> pd.Index:
    if isinstance(times.labels, pd.TimedeltaIndex) and not times.labels.is_monotonic_increasing:
        return pd.to_timedelta(hours, unit="h").round("ms").rename(times.labels.name)
    return times.instants if times.has_offsets else times.labels


def readings(times: Times, step: float | None, rules: Sequence[str] = CLOCK_RULES) -> Iterator[pd.DatetimeIndex]:
    """The instants that local times may stand for. A time that the clocks skip is NaT."""
    labels = times.labels
    if times.instants is not None or not isinstance(labels, pd.DatetimeIndex) or not step:
        return
    is_summer = ~labels.duplicated()  # of a repeated hour, the first is in summer time
    for rule in rules:
        for lag in (pd.Timedelta(0), pd.Timedelta(hours=step).round("s")):  # a label may be the end of its step
            yield (labels - lag).tz_localize(rule, ambiguous=is_summer, nonexistent="NaT") + lag
        if times.days is not None:  # hours or periods counted from midnight, 23 or 25 hours' worth on such a day
            yield times.days.tz_localize(rule, ambiguous="NaT", nonexistent="NaT") + (labels - times.days)


def epoch_hours(instants: pd.DatetimeIndex) -> Floats:
    """Since 1970, and NaN for NaT."""
    return ((instants - pd.Timestamp(0, tz=instants.tz and "UTC")) / HOUR).to_numpy()


def rows_in_order(instants: pd.DatetimeIndex) -> Ints:
    """Oldest first, without those that the clocks skip."""
    return np.flatnonzero(instants.notna())[instants.dropna().argsort(kind="stable")]


def count_breaks(instants: pd.DatetimeIndex, is_empty: Bools) -> int:
    """How often the step changes, and how many rows with values fall in an hour that the clocks skip."""
    steps = np.diff(np.sort(epoch_hours(instants.dropna())))
    changes = ~np.isclose(steps[1:], steps[:-1], rtol=UNEVENNESS, atol=0)
    return int(changes.sum() + (steps == 0).sum() + (instants.isna() & ~is_empty).sum())


def evenest_reading(times: Times, is_empty: Bools) -> pd.DatetimeIndex:
    """Of dated rows: as they stand, unless a rule of daylight saving explains some of their breaks."""
    as_written = times.labels if times.instants is None else times.instants
    return min([as_written, *readings(times, usual_step(times))], key=lambda each: count_breaks(each, is_empty))
