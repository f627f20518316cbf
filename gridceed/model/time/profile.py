"""What changes from step to step of a schedule."""

import datetime
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats

ELEMENT_TABLES = ("load", "sgen", "gen", "ext_grid", "storage", "dcline")
ELEMENT_COLUMNS = ("p_mw", "q_mvar", "max_p_mw", "min_p_mw", "in_service", "cost_c1")


@dataclass(frozen=True, eq=False)
class Profile:
    """Values by step, in order of time.

    `elements` maps (table, column) to a frame of step × element, whose rows count from 0. The table is one of
    ELEMENT_TABLES, with pandapower's indices as columns, or "unit", with the units' names.
    """

    index: pd.Index
    step_hours: float
    demand_mw: Floats | None = None
    elements: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    reserve_mw: Floats | None = None


def step_label(value: object) -> str:
    """A step as people write it: 7, 18:00, day 2 06:00 or 2025-01-31 18:00."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        days, seconds = divmod(round(pd.Timedelta(value).total_seconds()), 86400)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")
        return f"day {days + 1} {clock}" if days else clock
    if isinstance(value, datetime.datetime | np.datetime64):
        stamp = pd.Timestamp(value)
        return stamp.isoformat(" ", "seconds" if stamp.second else "minutes")
    return f"{value:.10g}" if isinstance(value, float) else str(value)
