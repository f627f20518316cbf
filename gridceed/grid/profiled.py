"""A net as it is read for a profile that changes its circuit."""

import pandas as pd

from gridceed.grid.tables import Net, working_copy
from gridceed.grid.writeback import write_changes
from gridceed.model.time.profile import Columns, refuse

ANY_LIMIT_PERCENT = 999.0


def with_every_branch(net: Net, of_circuit: Columns) -> Net:
    """In service and rated wherever some step is, so that each step can be had by taking away from it."""
    if not of_circuit:
        return net
    copy = working_copy(net, {et for et, _ in of_circuit})
    for (et, column), frame in of_circuit.items():
        refuse(et, column, frame.columns.difference(net[et].index), "the net does not have")
        if column == "in_service":
            write_changes(copy, {(et, column): pd.Series(True, frame.columns[(frame != 0).any()])})
        elif column == "max_loading_percent":
            refuse(et, column, frame.columns[(frame < 0).any()], "gets a negative limit")
            write_changes(copy, {(et, column): pd.Series(ANY_LIMIT_PERCENT, frame.columns)})
        elif column == "max_i_ka":
            refuse(et, column, frame.columns[(frame <= 0).any()], "gets a rating that is not above 0")
            write_changes(copy, {(et, column): frame.max()})
    return copy
