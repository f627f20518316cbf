"""Reading columns of pandapower's tables, where optional columns may be absent or hold NaN."""

from typing import Any

import numpy as np
import pandas as pd

from gridceed.model.compiled import Floats

Net = Any
MACHINE_TABLES = ("ext_grid", "gen", "sgen")
LIMIT_COLUMNS = ["kind", "et", "element", "value", "limit"]  # of a table of violated or binding limits
NO_LIMIT = 1e8  # pandapower writes ±1e9 for a missing limit


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    if column not in table:
        return np.full(len(table), default)
    values = table[column].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: pd.DataFrame, column: str, default: bool) -> Any:
    return numbers(table, column, float(default)) != 0


def limits(table: pd.DataFrame, column: str) -> Floats:
    """A min_… or max_… column, infinite where there is no limit."""
    missing = -np.inf if column.startswith("min") else np.inf
    values = numbers(table, column, missing)
    return np.where(np.abs(values) >= NO_LIMIT, missing, values)


def voltage_limits(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """pandapower fills missing voltage limits with 0 and 2."""
    lower, upper = limits(table, "min_vm_pu"), limits(table, "max_vm_pu")
    return np.where(lower > 0, lower, -np.inf), np.where(upper < 2, upper, np.inf)


def allowed_loading(net: Net, et: str) -> Floats:
    """Each branch's limit in percent of its rating, infinite if it has none.

    An impedance's `sn_mva` is only a base, unless `max_loading_percent` makes it a rating.
    """
    allowed = numbers(net[et], "max_loading_percent", np.inf if et == "impedance" else 100.0)
    rating = numbers(net[et], "max_i_ka", 0.0) if et == "line" else 1.0
    return np.where((allowed > 0) & (rating > 0), allowed, np.inf)


def load_total(net: Net) -> float:
    return float(
        (numbers(net.load, "p_mw") * numbers(net.load, "scaling", 1.0))[flags(net.load, "in_service", True)].sum()
    )


def working_copy(net: Net) -> Net:
    """A net whose tables can be changed. Controllers and other objects are shared, which makes it cheap."""
    copy = type(net).__new__(type(net))
    copy._setattr("_allow_invalid_attributes", False)
    for key, value in net.items():
        dict.__setitem__(copy, key, value.copy() if isinstance(value, pd.DataFrame | dict) else value)
    return copy


def element_names(et: Any, element: Any) -> list[str]:
    return [f"{kind} {index}" for kind, index in zip(et, element, strict=True)]
