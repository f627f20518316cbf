"""Which elements of a net a list of outages means, and the limits that hold after each."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.tables import (
    BRANCH_ENDS,
    EMERGENCY_LOADING,
    Net,
    allowed_loading,
    bus_voltage_limits,
    flags,
    numbers,
    stated_numbers,
)
from gridceed.model.network.network import Network
from gridceed.model.network.outages import OutageList

Element = tuple[str, int]


def lost_elements(net: Net, network: Network, outages: OutageList) -> list[Element]:
    """Each once, in the order of the list. `network` gives the units' names, and knows them to be in service."""
    places = zip(network.machines.et.tolist(), network.machines.element.tolist(), strict=True)
    unit_at = dict(zip(network.units.names, places, strict=False))
    every_branch = BRANCH_ENDS if outages.has_every_branch else ()
    elements = [(et, index) for et in every_branch for index in net[et].index[flags(net[et], "in_service", True)]]
    idle = []
    for et, label in outages.elements:
        unit = network.units.position_of(str(label)) if et == "unit" else None
        if et == "unit" and unit is None:
            raise InputError(f"outages names unit {label}, but the units are {listed(unit_at, 12)}.")
        et, index = (et, int(label)) if unit is None else unit_at[network.units.names[unit]]
        if index not in net[et].index:
            raise InputError(f"outages names {et} {index}, which the net does not have.")
        if net[et].at[index, "in_service"] or (et, index) in unit_at.values():
            elements.append((et, index))
        else:
            idle.append(f"{et} {index}")
    if idle:
        warn(f"{listed(idle)} is out of service already, and is left out of the outages.")
    if not elements:
        raise InputError("outages names no element that is in service.")
    return list(dict.fromkeys(elements))


def emergency_loading(net: Net, et: str, emergency_pct: float | None) -> Floats:
    """Each branch's limit in percent of its rating, infinite if it has none. Of two spellings, the tighter holds."""
    normal = allowed_loading(net, et)
    if emergency_pct is not None:
        return normal * emergency_pct / 100
    stated = np.array([stated_numbers(net, et, column) for column in EMERGENCY_LOADING])
    tighter = np.fmin(*np.where(stated <= 0, np.inf, stated))  # 0 is no limit, as in max_loading_percent
    has_rating = numbers(net[et], "max_i_ka", 0.0) > 0 if et == "line" else True
    return np.where(np.isnan(tighter), normal, np.where(has_rating, tighter, np.inf))


def emergency_voltages(net: Net) -> Floats:
    """2 × bus"""
    stated = np.array([stated_numbers(net, "bus", f"{side}_vm_nminus1_pu") for side in ("min", "max")])
    lower, upper = band = np.where(np.isnan(stated), bus_voltage_limits(net), stated)
    if (is_reversed := (lower > upper) & ~np.isnan(stated).all(axis=0)).any():
        raise InputError(
            f"At bus {listed(net.bus.index[is_reversed])}, the least voltage after an outage is above the greatest. "
            "Check min_vm_nminus1_pu and max_vm_nminus1_pu."
        )
    return np.asarray(band)
