"""The table `held`, which dispatches and schedules share."""

import pandas as pd

from gridceed.model.operation import Operation


def held_table(operation: Operation, index: pd.Index | None = None) -> pd.DataFrame | None:
    """A schedule has the `index` of its steps."""
    by_step = operation.steps.held_mw
    if by_step.empty:
        return None
    table = pd.DataFrame(list(by_step.columns) * len(by_step), columns=["et", "element"])
    table["p_mw"] = by_step.to_numpy().ravel()
    if index is not None:
        table.insert(0, "step", index.repeat(by_step.shape[1]))
    return table
