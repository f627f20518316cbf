"""A net's stores. What makes an element one stands in its own table, as pandapower has it for a storage."""

import numpy as np
import pandas as pd

from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.tables import NO_LIMIT, Net, numbers, stated_numbers
from gridceed.model.units.columns import EFFICIENCIES, STORE

SIMBENCH_EFFICIENCY, SIMBENCH_SELF_DISCHARGE = "efficiency_percent", "self-discharge_percent_per_day"
SELF_DISCHARGE = "self_discharge_pct_per_h"


def own_columns(et: str) -> tuple[str, ...]:
    """Those of a unit table that stand in this table of the net, and hold over the same in a cost row."""
    return {"storage": (*STORE, "reserve_max_mw"), "dcline": ()}.get(et, STORE)


def with_store_columns(net: Net, table: pd.DataFrame) -> pd.DataFrame:
    """`table` has an `et` and an `element` in each row."""
    kinds, added = table["et"].to_numpy(), dict[str, np.ndarray]()
    for et in set(kinds):
        for column in (column for column in own_columns(et) if column in net[et]):
            rows = net[et].index.get_indexer(table["element"].to_numpy()[kinds == et])
            stated, values = stated_numbers(net, et, column)[rows], added.setdefault(column, numbers(table, column))
            values[kinds == et] = np.where(np.abs(stated) < NO_LIMIT, stated, values[kinds == et])
    return table.assign(**added) if added else table


def warn_of_simbench_losses(net: Net, decisions: pd.DataFrame) -> None:
    stores = decisions[decisions["et"] == "storage"] if "storage" in decisions["et"].to_numpy() else None
    if stores is None:
        return
    rows = net.storage.loc[stores["element"]]
    standard = {SIMBENCH_EFFICIENCY: EFFICIENCIES[0], SIMBENCH_SELF_DISCHARGE: SELF_DISCHARGE}
    unused = [
        theirs for theirs, ours in standard.items() if numbers(rows, theirs, 0.0)[np.isnan(numbers(stores, ours))].any()
    ]
    if unused:
        warn(
            f"The storage's {listed(unused)} is not used. To use it, call use_simbench_losses(net) "
            "(--simbench-losses); or give charge_efficiency and discharge_efficiency, as fractions."
        )


def copy_simbench_losses(net: Net) -> None:
    """Into the cells that are empty. SimBench's efficiency is a fraction, despite its name."""
    if not {SIMBENCH_EFFICIENCY, SIMBENCH_SELF_DISCHARGE} & set(net.storage):
        raise InputError(f"The net's storage has no {SIMBENCH_EFFICIENCY} and no {SIMBENCH_SELF_DISCHARGE}.")
    efficiency, daily_pct = (
        stated_numbers(net, "storage", each) for each in (SIMBENCH_EFFICIENCY, SIMBENCH_SELF_DISCHARGE)
    )
    for index in net.storage.index[(efficiency <= 0) | (efficiency > 100) | (daily_pct < 0) | (daily_pct >= 100)]:
        raise InputError(f"storage {index}: its {SIMBENCH_EFFICIENCY} or {SIMBENCH_SELF_DISCHARGE} is out of range.")
    theirs = dict.fromkeys(EFFICIENCIES, np.where(efficiency > 1, efficiency / 100, efficiency))
    theirs[SELF_DISCHARGE] = 100 * (1 - (1 - daily_pct / 100) ** (1 / 24))
    ours = {column: stated_numbers(net, "storage", column) for column in theirs}
    for column, stated in ours.items():
        net.storage[column] = np.where(np.isnan(stated), theirs[column], stated)
