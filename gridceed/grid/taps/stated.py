"""What a net's tables state of its tap changers and its shunts' steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.tables import Net, flags, numbers, stated_numbers
from gridceed.model.network.changers import Place

KINDS = (("trafo", "tap_pos"), ("trafo", "tap2_pos"), ("trafo3w", "tap_pos"), ("shunt", "step"))
CHARACTERISTIC = "id_characteristic_table"
OWN_CHARACTERISTIC = f"runpp takes one position for all of those, so give each an {CHARACTERISTIC} of its own"


@dataclass(frozen=True, eq=False)
class Stated:
    place: Place
    position: float
    neutral: float
    least: float  # NaN where there is no range
    most: float
    move_cost: float
    tabulated: Floats | None  # the positions that its table of characteristics has, if it follows one


class Offered(NamedTuple):
    """The changers in service that have a range."""

    marked: list[Place]  # controllable
    unmarked: list[Place]  # which taps=True frees


def offered(net: Net) -> Offered:
    """Every shunt has the steps 0 and 1, so an unmarked one counts only if it has more."""
    marked, unmarked = [], []
    for et, column in KINDS:
        table = net[et]
        if len(table) and column in table:
            (least, most), controllable = ranges(table, column), stated_numbers(net, et, "controllable")
            has_range = flags(table, "in_service", True) & (least < most)
            is_unmarked = np.isnan(controllable) & ((most > 1) | (et != "shunt"))
            marked += _places(table, et, column, has_range & (np.nan_to_num(controllable) != 0))
            unmarked += _places(table, et, column, has_range & is_unmarked)
    return Offered(marked, unmarked)


def ranges(table: pd.DataFrame, column: str) -> Floats:
    """2 × row"""
    if column == "step":
        return np.array([np.zeros(len(table)), numbers(table, "max_step")])
    return np.array([numbers(table, column.replace("pos", end)) for end in ("min", "max")])


def stated(net: Net, place: Place) -> Stated:
    """A tap with no position stands at neutral, as in runpp."""
    et, element, column = place
    table = net[et]
    row = table.index.get_loc(element)
    neutral = 0.0 if et == "shunt" else numbers(table, column.replace("pos", "neutral"), 0.0)[row]
    move_cost = np.nan_to_num(stated_numbers(net, et, "move_cost")[row], posinf=np.inf)
    if not 0 <= move_cost < np.inf:
        raise InputError(f"{et} {element}: its move_cost must be a finite number of at least 0, not {move_cost:g}.")
    least, most = ranges(table, column)[:, row]
    follows_table = column != "tap2_pos" and follow_tables(net, et)[row]
    tabulated = np.unique(numbers(characteristic(net, place), "step")) if follows_table else None
    return Stated(place, numbers(table, column, neutral)[row], neutral, least, most, move_cost, tabulated)


def follow_tables(net: Net, et: str) -> Bools:
    return flags(net[et], "step_dependency_table" if et == "shunt" else "tap_dependency_table", False)


def characteristics_of(net: Net, et: str) -> pd.DataFrame:
    return net.get(f"{'shunt' if et == 'shunt' else 'trafo'}_characteristic_table", pd.DataFrame())


def characteristic(net: Net, place: Place) -> pd.DataFrame:
    """Its own rows of that table."""
    rows = characteristics_of(net, place.et)
    return rows[numbers(rows, "id_characteristic") == net[place.et].at[place.element, CHARACTERISTIC]]


def sharing_characteristic(net: Net, place: Place) -> list[Place]:
    """Itself, and those that runpp takes to stand at the same position: it looks each characteristic up only once."""
    table, follows = net[place.et], follow_tables(net, place.et)
    row = table.index.get_loc(place.element)
    if place.column != "tap_pos" or not follows[row]:
        return [place]
    number = numbers(table, CHARACTERISTIC)
    return _places(table, place.et, place.column, follows & (number == number[row]))


def warn_of_untabulated_positions(net: Net) -> None:
    for et in ("trafo", "trafo3w"):
        follows = follow_tables(net, et) & flags(net[et], "in_service", True)
        if follows.any():
            rows = characteristics_of(net, et)
            tabulated = set(zip(numbers(rows, "id_characteristic"), numbers(rows, "step"), strict=True))
            wanted = zip(numbers(net[et], CHARACTERISTIC), numbers(net[et], "tap_pos"), strict=True)
            if (lacking := follows & [pair not in tabulated for pair in wanted]).any():
                warn(
                    f"The tap_pos of {et} {listed(net[et].index[lacking])} is not in its table of characteristics. "
                    "There runpp takes a ratio of 1, and 1 for every other value of the table too."
                )


def warn_of_marks_without_range(net: Net, marked: list[Place]) -> None:
    with_range = {place[:2] for place in marked}
    for et in ("trafo", "trafo3w", "shunt"):
        if "controllable" in net[et]:
            is_marked = flags(net[et], "controllable", False) & flags(net[et], "in_service", True)
            if lacking := [element for element in net[et].index[is_marked] if (et, element) not in with_range]:
                columns = "max_step" if et == "shunt" else "tap_min and tap_max"
                warn(f"{et} {listed(lacking)} is marked controllable but has no range, so it is held. Give {columns}.")


def may_shift_phase(net: Net, place: Place) -> bool:
    et, element, column = place
    if et == "shunt":
        return False
    table, row = net[et], net[et].index.get_loc(element)
    is_ideal = str(table.get(column.replace("pos", "changer_type"), {}).get(element)) == "Ideal"
    return bool(is_ideal or numbers(table, column.replace("pos", "step_degree"), 0.0)[row] % 180)


def _places(table: pd.DataFrame, et: str, column: str, chosen: Bools) -> list[Place]:
    return [Place(et, element, column) for element in table.index[chosen].tolist()]
