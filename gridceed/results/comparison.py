"""The result of comparing solvers."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridceed.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    runs: pd.DataFrame
    summary: pd.DataFrame  # one row per system and solver
    optima: pd.DataFrame  # what the gaps are measured from, and whether it is proven
    ranks: pd.DataFrame  # each solver's mean rank; 1 is best
    tests: pd.DataFrame
    convergence: pd.DataFrame  # the median gap so far, by evaluations
    seconds: float
    settings: dict[str, Any] = field(default_factory=dict)
