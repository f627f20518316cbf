"""The time axis that a schedule's pictures share. A long schedule is drawn in groups of steps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats
from gridceed.base.rounding import DIGITS
from gridceed.model.time.profile import step_label
from gridceed.report import periods, tips
from gridceed.report.charts import Panel, Style
from gridceed.report.text import quantity
from gridceed.results.schedule import Schedule

MOST_STEPS, MOST_MEANS = 400, 200  # in one picture
MONTH_HOURS = 720
TICK_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 1440, 2880, 8760, 87600)


class Shown(NamedTuple):
    """A line of what pointing at a step shows."""

    name: str
    values: ArrayLike  # by step
    unit: str = ""
    how: str = "mean"  # over a group of steps
    remarks: Sequence[str] | None = None  # by step


@dataclass(frozen=True)
class Timeline:
    """Some of a schedule's steps, in groups of `size` that are drawn as one."""

    result: Schedule
    steps: range
    size: int = 1
    period: str = ""  # what a group is, if it has several steps

    def titled(self, title: str, of_group: str = "mean and range") -> str:
        return title + f", {of_group} of each {self.period}" * (self.size > 1)

    @property
    def edges(self) -> Floats:
        """In hours from the schedule's start."""
        return np.append(self.steps[:: self.size], self.steps.stop) * self.result.step_hours

    def gathered(self, values: ArrayLike, how: str = "mean") -> Floats:
        drawn = pd.DataFrame(np.asarray(values, dtype=float)[self.steps.start : self.steps.stop])
        by_group = drawn.groupby(np.arange(len(drawn)) // self.size).agg(how).to_numpy()
        return by_group[:, 0] if np.ndim(values) == 1 else by_group

    def line(self, ax: Axes, values: ArrayLike, colour: str, name: str | None = None) -> None:
        """Of means, with the range within each as a band."""
        values = np.round(np.asarray(values, dtype=float), 6)
        ax.stairs(self.gathered(values), self.edges, baseline=None, color=colour, lw=1.4, label=name)
        if self.size > 1:
            self.band(ax, self.gathered(values, "min"), self.gathered(values, "max"), color=colour, alpha=0.18)

    def band(self, ax: Axes, lower: Floats, upper: Floats, **style: Style) -> None:
        ax.fill_between(
            self.edges, np.append(lower, lower[-1]), np.append(upper, upper[-1]), step="post", lw=0, **style
        )

    def panel(self, title: str, draw: "TimeChart") -> Panel:
        def draw_over_time(ax: Axes) -> None:
            shown = draw(ax, self)
            self._label_axis(ax)
            tips.in_columns(ax, self.edges, partial(self._tips, shown))

        return title, draw_over_time

    def _tips(self, shown: list[Shown]) -> Iterator[str]:
        gathered = [self.gathered(each.values, each.how) for each in shown]
        for group, step in enumerate(self.steps[:: self.size]):
            labels = (self.result.steps.index[k] for k in (step, min(step + self.size, self.steps.stop) - 1))
            lines = ["step " + " to ".join(dict.fromkeys(map(step_label, labels)))]
            for each, values in zip(shown, gathered, strict=True):
                if not np.isnan(values[group]):
                    remark = "" if each.remarks is None or self.size > 1 else f" {each.remarks[step]}"
                    lines.append(f"{each.name}: {quantity(values[group], each.unit, DIGITS - 1)}{remark}")
            yield "\n".join(lines)

    def _label_axis(self, ax: Axes) -> None:
        first, (start, end) = self.result.steps.index[0], self.edges[[0, -1]]
        every = next((hours for hours in TICK_HOURS if end - start <= 8 * hours), TICK_HOURS[-1])
        ax.xaxis.set_major_locator(MultipleLocator(every))
        if isinstance(first, pd.Timestamp):
            by_month, last = every >= MONTH_HOURS, first + pd.Timedelta(hours=end)
            rule = f"{every // MONTH_HOURS}MS" if by_month else pd.Timedelta(hours=every)
            times = pd.date_range(first.normalize(), last, freq=rule)
            pattern = "%H:%M" if every < 24 else "%b %Y" if by_month else "%d %b"
            ax.set_xticks((times - first) / pd.Timedelta(hours=1), times.strftime(pattern), fontsize=8.5)
            ax.set_xlabel(f"from {step_label(self.result.steps.index[self.steps.start])}")
        elif every < 24:
            offset = first / pd.Timedelta(hours=1) if isinstance(first, pd.Timedelta) else 0
            ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x + offset:g}"))
            ax.set_xlabel("hour" if offset else "hours from the start")
        else:
            ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / 24:g}"))
            ax.set_xlabel("days from the start")
        ax.set_xlim(start, end)


TimeChart = Callable[[Axes, Timeline], list[Shown]]


def whole_timeline(result: Schedule) -> Timeline:
    period, size = ("", 1) if len(result.steps) <= MOST_STEPS else periods.averaging(result, MOST_MEANS)
    return Timeline(result, range(len(result.steps)), size, period)
