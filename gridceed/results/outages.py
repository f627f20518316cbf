"""What several kinds of result say of outages."""

from dataclasses import dataclass

import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.model.operation import Operation

SECURE, BINDING, VIOLATED, SPLITS, DIVERGES = STATES = ("secure", "binding", "violated", "splits", "diverges")
FAILING = (VIOLATED, DIVERGES)  # a split is named, but no dispatch could mend it


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a report and a verification need beside the table `outages`."""

    worst_loading: pd.Series  # by et and element: after any outage, in percent of the emergency limit
    prices: Floats | None = None  # step × outage × quantity
    unsecured: Operation | None = None  # the plan without security, on the network with its outages
