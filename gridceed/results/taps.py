"""Positions of taps and shunts: the table `taps` of dispatches, schedules and verifications, and columns of `steps`."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.model.network.changers import Place


def positions_table(places: Sequence[Place], positions: Floats, index: pd.Index | None = None) -> pd.DataFrame:
    """`positions` are step × place, and a schedule has an `index`. Where all are whole, they are integers."""
    table = pd.DataFrame(list(places) * len(positions))
    if "tap2_pos" not in table["column"].to_numpy():
        del table["column"]
    table["position"] = positions.ravel() if (positions % 1).any() else positions.ravel().astype(np.int64)
    if index is not None:
        table.insert(0, "step", index.repeat(len(places)))
    return table


def position_column(place: Place) -> str:
    """As a profile names it."""
    return f"{place.et}.{place.element}.{place.column}"


def positions_by_step(steps: pd.DataFrame) -> dict[Place, pd.Series]:
    named = filter(None, (re.fullmatch(r"(\w+)\.(-?\d+)\.(tap_pos|tap2_pos|step)", column) for column in steps))
    return {Place(name[1], int(name[2]), name[3]): steps[name[0]] for name in named}
