"""Standard columns from those that only a table has: capacity and its shares, variable O&M, hot and cold starts."""

import numpy as np
import pandas as pd

from gridceed.base.errors import warn
from gridceed.files.tables import numerals
from gridceed.files.units.shares import SHARES, reference_of
from gridceed.files.units.sources import Place
from gridceed.files.units.spellings import FOLDED


def fold(name: str, place: Place, units: pd.DataFrame) -> pd.DataFrame:
    """`units` are in MW and hours, and `name` is the table's."""
    units = units.copy()
    _fold_capacity(place, units)
    _fold_variable_om(name, units)
    _fold_starts(name, units)
    return units.drop(columns=list(FOLDED), errors="ignore")


def _fold_capacity(place: Place, units: pd.DataFrame) -> None:
    reference = reference_of(place)
    if reference is None:
        return
    capacity = units[reference].copy()
    for column, given in place.items():
        if given.above in SHARES:
            units[column] *= SHARES[given.above] * capacity
        elif given.per_capacity and column.endswith("_cost"):
            units[column] *= capacity / given.per_capacity
    units["p_max_mw"] = units["p_max_mw"].fillna(capacity) if "p_max_mw" in units else capacity


def _fold_variable_om(name: str, units: pd.DataFrame) -> None:
    if "variable_om" not in units:
        return
    units["cost_c1"] = units.reindex(columns=["cost_c1", "variable_om"]).sum(axis=1, min_count=1)
    if "fuel_c1" in units and "fuel_price" not in units:
        warn(f"{name} has heat rates but no fuel_price, so the fuel adds nothing to the variable O&M.")


def _fold_starts(name: str, units: pd.DataFrame) -> None:
    """A start is cold once the unit has been off for longer than its least down time plus its cold hours."""
    if "start_cost" in units and units["start_cost"].dtype == float:
        units["start_cost"] = pd.Series([_text(cost) for cost in units["start_cost"]], dtype=object)
    if "hot_start_cost" not in units and "cold_start_cost" not in units:
        return
    starts = units.reindex(columns=["hot_start_cost", "cold_start_cost", "min_down_h", "cold_start_h"])
    hot, cold = starts["hot_start_cost"], starts["cold_start_cost"]
    hot, cold = hot.fillna(cold), cold.fillna(hot)
    if ((hot < cold) & starts["cold_start_h"].isna()).any():
        warn(f"{name} gives no cold_start_h, so a start is cold once a unit is off beyond its least down time.")
    cold_from_h = np.floor(starts[["min_down_h", "cold_start_h"]].sum(axis=1)) + 1
    texts = [
        _text(first) if first == later or np.isnan(first) else f"0:{_text(first)};{_text(hours)}:{_text(later)}"
        for first, later, hours in zip(hot, cold, cold_from_h, strict=True)
    ]
    units["start_cost"] = pd.Series(texts, dtype=object)


def _text(number: float) -> str | None:
    return None if np.isnan(number) else numerals.as_text(number)
