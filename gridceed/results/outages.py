"""The table `outages`, which several kinds of result have."""

import numpy as np
import pandas as pd

SECURE, BINDING, SPLITS, VIOLATED, DIVERGES = STATES = ("secure", "binding", "splits", "violated", "diverges")
FAILING = (VIOLATED, DIVERGES)  # a split is named, but no dispatch could mend it


def at_worst_steps(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each outage, the worst first: by its state, and then by its excess, its price or its MW."""
    state, value, limit = (table[column].to_numpy() for column in ("state", "value", "limit"))
    excess = np.where(state == VIOLATED, np.abs(value - limit) / np.where(limit == 0, 1, np.abs(limit)), 0)
    keys = [table["cut_off_mw"], table["shadow_price"], excess, [STATES.index(each) for each in state]]
    order = np.lexsort(-np.nan_to_num(keys))
    outages = list(zip(table["et"].to_numpy()[order], table["element"].to_numpy()[order], strict=True))
    first_of = dict(zip(outages[::-1], range(len(order) - 1, -1, -1), strict=True))
    return table.iloc[order[sorted(first_of.values())]]
