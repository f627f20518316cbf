"""What each position does, from pandapower's own conversion of a copy of the transformer at that position."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.grid.circuit import end_admittances
from gridceed.grid.conversion import Conversion, convert_anew
from gridceed.grid.tables import Net, numbers, working_copy
from gridceed.grid.taps.stated import CHARACTERISTIC, characteristic, characteristics_of, follow_tables
from gridceed.model.network.changers import ByPosition, Changer, Place, ShuntBank, TapChanger

_NOTHING_SILENCED = pd.DataFrame({"et": [], "element": []})


def is_connected(conversion: Conversion, place: Place) -> bool:
    """Whether it is in service and supplied, and a transformer is not bridged by switches."""
    table = conversion.net[place.et]
    if place.et == "shunt":
        return bool(table.at[place.element, "in_service"] and _node(conversion, place) >= 0)
    branches = _branches(conversion, place.et, [place.element])
    return bool((branches >= 0).all() and np.not_equal(*conversion.ends[:, branches]).all())


def is_open_ended(conversion: Conversion, place: Place) -> bool:
    """Of a connected transformer with two windings: whether a switch is open at one end, so that it feeds nothing."""
    if place.et != "trafo":
        return False
    buses = conversion.net.trafo.loc[place.element, ["hv_bus", "lv_bus"]].to_numpy(dtype=int)
    branch = _branches(conversion, place.et, [place.element])[0, 0]
    return bool((conversion.ends[:, branch] != conversion.node_of_bus[buses]).any())


def tabulate(net: Net, conversion: Conversion, notches: Mapping[Place, Floats]) -> dict[Place, Changer]:
    """Of connected changers, at these positions."""
    changers: dict[Place, Changer] = {
        place: _shunt_bank(net, conversion, place) for place in notches if place.et == "shunt"
    }
    if of_taps := {place: positions for place, positions in notches.items() if place.et != "shunt"}:
        probe, copies = _with_copies(net, of_taps)
        probed = convert_anew(probe, _NOTHING_SILENCED)
        as_read, at_notches = (end_admittances(each).reshape(2, 2, -1) for each in (conversion, probed))
        for place, positions in of_taps.items():
            own, copied = (
                _branches(conversion, place.et, [place.element])[0],
                _branches(probed, place.et, copies[place]),
            )
            factor = np.moveaxis(at_notches[..., copied], 2, 0) / as_read[..., own]
            with np.errstate(invalid="ignore"):  # with no reactance, the DC model refuses the branch anyway
                susceptance = np.nan_to_num(probed.susceptance[copied] / conversion.susceptance[own])
            changers[place] = TapChanger(
                place=place,
                branches=own,
                log_admittance=ByPosition(positions, np.log(np.abs(factor)) + 1j * np.unwrap(np.angle(factor), axis=0)),
                susceptance=ByPosition(positions, susceptance + 0j),
                shift=ByPosition(positions, probed.shift[copied] - conversion.shift[own] + 0j),
            )
    return changers


def _branches(conversion: Conversion, et: str, elements: pd.Index | list[int]) -> Ints:
    """element × its branches"""
    index = conversion.net[et].index
    return conversion.branch_of[et].reshape(-1, len(index))[:, index.get_indexer(elements)].T


def _with_copies(net: Net, notches: Mapping[Place, Floats]) -> tuple[Net, dict[Place, pd.Index]]:
    """Each copy gets a characteristic of its own, since runpp takes one position for all that share one."""
    probe, copies = working_copy(net, ()), {}
    characteristics = [characteristics_of(net, "trafo")]
    next_number = int(numbers(characteristics[0], "id_characteristic", 0.0).max(initial=0)) + 1
    for et in {place.et for place in notches}:
        parts, next_index = [net[et]], int(net[et].index.max()) + 1
        for place in (place for place in notches if place.et == et):
            row, count = net[et].index.get_loc(place.element), len(notches[place])
            copies[place] = pd.RangeIndex(next_index, next_index + count)
            parts.append(net[et].iloc[[row] * count].set_axis(copies[place]).assign(**{place.column: notches[place]}))
            if follow_tables(net, et)[row]:
                own_numbers = range(next_number, next_number + count)
                parts[-1][CHARACTERISTIC] = pd.array(own_numbers, "Int64")
                characteristics += [characteristic(net, place).assign(id_characteristic=k) for k in own_numbers]
            next_index, next_number = next_index + count, next_number + count
        probe[et] = pd.concat(parts)
    if len(characteristics) > 1:
        probe["trafo_characteristic_table"] = pd.concat(characteristics, ignore_index=True)
    return probe, copies


def _node(conversion: Conversion, shunt: Place) -> int:
    return int(conversion.node_of_bus[conversion.net.shunt.at[shunt.element, "bus"]])


def _shunt_bank(net: Net, conversion: Conversion, place: Place) -> ShuntBank:
    """Its power is so much for each step or, with a table, that of the step's row."""
    shunt, node = conversion.net.shunt.loc[place.element], _node(conversion, place)
    steps, mva = np.array([0.0, 1.0]), np.array([0, shunt["p_mw"] + 1j * shunt["q_mvar"]])
    if follow_tables(net, "shunt")[net.shunt.index.get_loc(place.element)]:
        rows = characteristic(net, place).sort_values("step")
        steps, mva = numbers(rows, "step"), numbers(rows, "p_mw", 0.0) + 1j * numbers(rows, "q_mvar", 0.0)
    at_nominal = mva * (conversion.kv[node] / shunt["vn_kv"]) ** 2
    return ShuntBank(place, node, ByPosition(steps, at_nominal - ByPosition(steps, at_nominal)(float(shunt["step"]))))
