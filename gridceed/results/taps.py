"""The table `taps`, which dispatches, schedules and verifications share."""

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
