"""The table `outages`, which several kinds of result have."""

import pandas as pd

SECURE, BINDING, SPLITS, VIOLATED, DIVERGES = STATES = ("secure", "binding", "splits", "violated", "diverges")
FAILING = (VIOLATED, DIVERGES)  # a split is named, but no dispatch could mend it


def at_worst_steps(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each outage, the worst first: by its state, and then by its excess, its price or its MW."""
    excess = (table["value"] / table["limit"] - 1).abs().where(table["state"] == VIOLATED)
    keys = {
        "state": table["state"].map(STATES.index),
        "excess": excess,
        "price": table["shadow_price"],
        "mw": table["cut_off_mw"],
    }
    order = pd.DataFrame(keys).reset_index(drop=True).sort_values(list(keys), ascending=False, kind="stable").index
    return table.iloc[order].drop_duplicates(["et", "element"])
