"""The result of an audit."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridceed.results.base import Result
from gridceed.results.verification import Verification


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit(Result):
    """`feasible` allows for the rounding of the printed digits, and `verdict` says whether that was needed."""

    feasible: bool
    verdict: str
    p_mw: pd.Series
    units: pd.DataFrame
    cost: float
    emission: float | None
    emission_unit: str | None
    emissions: pd.Series | None = None
    emission_units: pd.Series | None = None
    objective: str
    objective_value: float
    demand_mw: float
    loss_mw: float | None  # None, like the mismatch, if the power flow diverges
    mismatch_mw: float | None  # generation less demand and losses
    decimals: int
    rounding_mw: float  # the largest mismatch that rounding can explain
    violations: pd.DataFrame  # kind, unit, value, limit, and whether rounding explains it
    optimum: float | None
    optimum_status: str | None
    lower_bound: float | None
    gap: float | None  # value less optimum; below zero only if the dispatch is infeasible or rounded
    gap_pct: float | None
    model: str
    verification: Verification | None
    settings: dict[str, Any] = field(default_factory=dict)
