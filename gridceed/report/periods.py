"""A long schedule's steps, gathered into periods that a table or a picture can show."""

import math

import numpy as np
import pandas as pd

from gridceed.base.arrays import Ints, Texts
from gridceed.results.schedule import Schedule

_HOURS = {"hour": 1, "day": 24, "week": 168, "four weeks": 672}


def calendar(result: Schedule, most: int) -> tuple[str, Texts | Ints]:
    """The shortest period of which there are at most so many, and the one that each step lies in."""
    index = result.steps.index
    elapsed = np.arange(len(index)) * result.step_hours + 1e-9
    if isinstance(index, pd.DatetimeIndex):
        for period, pattern in (("hour", "%Y-%m-%d %H:00"), ("day", "%Y-%m-%d"), ("month", "%Y-%m"), ("year", "%Y")):
            labels = index.strftime(pattern)
            if labels.nunique() <= most or period == "year":
                return period, labels.to_numpy()
    period = next((name for name, hours in _HOURS.items() if elapsed[-1] < most * hours), "four weeks")
    return period, (elapsed // _HOURS[period]).astype(int) + 1


def averaging(result: Schedule, most: int) -> tuple[str, int]:
    """What a picture averages over to draw at most so many values, and how many steps that is."""
    count = len(result.steps)
    sizes = {name: max(round(hours / result.step_hours), 1) for name, hours in _HOURS.items()}
    fitting = ((name, size) for name, size in sizes.items() if count <= most * size)
    return next(fitting, (f"{math.ceil(count / most)} steps", math.ceil(count / most)))
