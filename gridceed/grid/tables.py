"""Reading columns of pandapower's tables, where optional columns may be absent or hold NaN."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.base.errors import InputError

Net = Any  # a pandapowerNet, which has no types
Cell = Any  # of a table: its type goes with its column
Options = dict[str, object]  # of runpp
ColumnReader = Callable[..., Floats]  # from a column's name, and perhaps its default

MACHINE_TABLES = ("ext_grid", "gen", "sgen")
DECISION_TABLES = (*MACHINE_TABLES, "load", "storage", "dcline")
FLOW_LIMIT_KEY = "gridceed_flow_limit"  # a net's own default
SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
BRANCH_ENDS = {
    "line": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
    "impedance": ("from", "to"),
}
EMERGENCY_LOADING = ("max_loading_percent_nminus1", "max_loading_nminus1_percent")  # pandapower has both spellings
LIMIT_COLUMNS = ["kind", "et", "element", "value", "limit"]  # of a table of violated or binding limits
NO_LIMIT = 1e8  # pandapower writes ±1e9 for a missing limit
UNLIMITED = np.array([[-np.inf], [np.inf]])  # a least and a greatest value, for any number of elements


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    if column not in table or table.index.empty:
        return np.full(len(table), default)
    cells = table[column].to_numpy()
    values = (np.where(pd.isna(cells), np.nan, cells) if cells.dtype == object else cells).astype(float)
    return np.where(np.isnan(values), default, values)


def stated_numbers(net: Net, et: str, column: str) -> Floats:
    """Of a column that pandapower does not check."""
    try:
        return numbers(net[et], column)
    except (TypeError, ValueError) as error:
        raise InputError(f"net.{et}.{column} must hold numbers: {error}.") from None


def flags(table: pd.DataFrame, column: str, default: bool) -> Bools:
    return numbers(table, column, float(default)) != 0


def column_reader(net: Net, et: Texts, element: Ints) -> ColumnReader:
    """For elements of several tables: a function from a column's name, and its default, to their values."""
    places = [(net[kind], et == kind, net[kind].index.get_indexer(element[et == kind])) for kind in set(et)]

    def column(name: str, default: float = np.nan) -> Floats:
        values = np.full(len(et), default)
        for table, in_table, rows in places:
            if name in table:
                values[in_table] = numbers(table, name, default)[rows]
        return values

    return column


def by_element(net: Net, et: Texts, element: Ints, column: str, default: float = np.nan) -> Floats:
    return column_reader(net, et, element)(column, default)


def limits(table: pd.DataFrame, column: str) -> Floats:
    """A min_… or max_… column, infinite where there is no limit."""
    missing = -np.inf if column.startswith("min") else np.inf
    values = numbers(table, column, missing)
    return np.where(np.abs(values) >= NO_LIMIT, missing, values)


def voltage_limits(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """pandapower fills missing voltage limits with 0 and 2."""
    lower, upper = limits(table, "min_vm_pu"), limits(table, "max_vm_pu")
    return np.where(lower > 0, lower, -np.inf), np.where(upper < 2, upper, np.inf)


def bus_voltage_limits(net: Net) -> Floats:
    """2 × bus: its own limits, or those of a gen on it where they are tighter."""
    by_bus, of_gens = np.array(voltage_limits(net.bus)), np.array(voltage_limits(net.gen))
    on = flags(net.gen, "in_service", True)
    bus = net.bus.index.get_indexer(net.gen["bus"][on])
    np.maximum.at(by_bus[0], bus, of_gens[0, on])
    np.minimum.at(by_bus[1], bus, of_gens[1, on])
    return by_bus


def allowed_loading(net: Net, et: str) -> Floats:
    """Each branch's limit in percent of its rating, infinite if it has none.

    An impedance's `sn_mva` is only a base, unless `max_loading_percent` makes it a rating.
    """
    allowed = numbers(net[et], "max_loading_percent", np.inf if et == "impedance" else 100.0)
    rating = numbers(net[et], "max_i_ka", 0.0) if et == "line" else 1.0
    return np.where((allowed > 0) & (rating > 0) & ~has_placeholder_rating(net, et), allowed, np.inf)


def has_placeholder_rating(net: Net, et: str) -> Bools:
    """In pandapower's bundled cases, a transformer that MATPOWER leaves unrated has 99,999 kVA at 100 %."""
    untouched = numbers(net[et], "max_loading_percent", 100.0) == 100
    return untouched & (np.abs(numbers(net[et], "sn_mva") - 99.999) < 1e-9) & (et == "trafo")


def load_total(net: Net) -> float:
    load = net["load"]
    return float((numbers(load, "p_mw") * numbers(load, "scaling", 1.0))[flags(load, "in_service", True)].sum())


def input_tables(net: Net) -> dict[str, pd.DataFrame]:
    tables = {key: value for key, value in net.items() if isinstance(value, pd.DataFrame) and len(value)}
    return {key: table for key, table in tables.items() if not key.startswith(("res_", "_"))}


def working_copy(net: Net, only: Collection[str] | None = None) -> Net:
    """A net whose tables, or `only` those, can be changed. Controllers and other objects are shared, which is cheap."""
    copy: Net = dict.__new__(type(net))
    copy._setattr("_allow_invalid_attributes", False)
    for key, value in net.items():
        is_copied = isinstance(value, dict) or (isinstance(value, pd.DataFrame) and (only is None or key in only))
        dict.__setitem__(copy, key, value.copy() if is_copied else value)
    return copy


def element_names(et: Iterable[str], element: Iterable[int]) -> list[str]:
    return [f"{kind} {index}" for kind, index in zip(et, element, strict=True)]
