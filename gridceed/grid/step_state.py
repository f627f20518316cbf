"""The few figures that tell the state of a network in one step, from pandapower's result tables."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.grid.findings import result_table
from gridceed.grid.tables import Cell, Net, numbers, voltage_limits
from gridceed.model.network.changers import Place
from gridceed.model.network.circuit import USUAL_VOLTAGES
from gridceed.results.taps import position_column


def state(net: Net, branches: pd.DataFrame, places: Iterable[Place]) -> dict[str, Cell]:
    """By the names of a schedule's `steps`. `branches` is the flow's `branch_table`."""
    vm = numbers(result_table(net, "bus"), "vm_pu")
    figures: dict[str, Cell] = {}
    for word, row in (("lowest", np.nanargmin(vm)), ("highest", np.nanargmax(vm))):
        figures |= {f"{word}_vm_pu": float(vm[row]), f"{word}_vm_bus": int(net.bus.index[row])}
    loading, allowed = _rated_loading(branches)
    if not np.isnan(loading).all():
        row = np.nanargmax(loading)
        figures |= {
            "highest_loading_percent": float(loading[row]),
            "highest_loading_et": str(branches["et"].iloc[row]),
            "highest_loading_element": int(branches["element"].iloc[row]),
            "loading_limit_percent": float(allowed[row]),
        }
    return figures | {position_column(place): float(net[place.et].at[place.element, place.column]) for place in places}


def stress(net: Net, branches: pd.DataFrame) -> dict[str, float]:
    """How much of its room the worst bus and the worst branch use, where 1 is at the limit.

    A bus's room is from the middle of its band, which is the usual one where it has no limits.
    """
    vm = numbers(result_table(net, "bus"), "vm_pu")
    limits = np.array(voltage_limits(net.bus))
    lower, upper = np.where(np.isinf(limits), np.reshape(USUAL_VOLTAGES, (2, 1)), limits)
    has_band = upper > lower
    of_buses = np.abs(2 * vm - lower - upper)[has_band] / (upper - lower)[has_band]
    loading, allowed = _rated_loading(branches)
    return {
        "voltage_stress": float(np.nanmax(of_buses, initial=0)),
        "loading_stress": float(np.nanmax(loading / allowed, initial=0)),
    }


def _rated_loading(branches: pd.DataFrame) -> tuple[Floats, Floats]:
    """Each branch's loading, or NaN if it is unrated, and its limit."""
    loading, allowed = (branches[column].to_numpy(dtype=float) for column in ("loading_percent", "max_loading_percent"))
    return np.where(np.isfinite(allowed), loading, np.nan), allowed
