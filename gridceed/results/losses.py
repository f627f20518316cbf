"""The results of testing B-coefficients."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridceed.results.base import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BValidation(Result):
    """Errors are the formula's loss less the AC loss, with the formula solving for the slack."""

    name: str
    verdict: str
    bias_mw: float
    bias_pct: float
    mean_error_mw: float
    mean_error_pct: float
    max_error_mw: float
    max_error_pct: float
    incremental_mean_error: float  # of ∂loss/∂P, in MW per MW
    incremental_max_error: float
    regret: float | None  # cost per hour of dispatching with this B, settled by AC, above the `ac` optimum
    regret_pct: float | None
    diverged: int
    unsolved: int  # samples at which no slack output satisfies the formula
    samples: pd.DataFrame
    by_load: pd.DataFrame
    incremental: pd.DataFrame
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossStudy(Result):
    """Several formulas on the same samples."""

    verdict: str
    subject: str  # the one asked about: the user's own B, else the chosen method's
    summary: pd.DataFrame
    validations: dict[str, BValidation]
    settings: dict[str, Any] = field(default_factory=dict)
