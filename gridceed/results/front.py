"""The trade-off between cost and emission."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridceed.results.base import Result, hidden
from gridceed.results.dispatch import Dispatch


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """The non-dominated points, from the least emission to the least cost."""

    points: pd.DataFrame
    p_mw: pd.DataFrame  # point × unit
    best: Dispatch  # the fuzzy best compromise
    method: str
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
    dispatches: tuple[Dispatch, ...] = hidden(())
