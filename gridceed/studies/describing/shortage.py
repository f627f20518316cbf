"""Lost load and reserve shortfall, as a result's fields and as a warning."""

from typing import TypedDict

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.base.errors import warn
from gridceed.model.network.network import Network
from gridceed.model.operation import Operation


class InstantShortage(TypedDict):
    lost_load_mw: float | None
    reserve_shortfall_mw: float | None


class TotalShortage(TypedDict):
    lost_load_mwh: float | None
    reserve_shortfall_mwh: float | None


def instant_shortage(operation: Operation) -> InstantShortage:
    """The most in any step."""
    lost, short = (None if each is None else float(each.max()) for each in _by_step(operation))
    return InstantShortage(lost_load_mw=lost, reserve_shortfall_mw=short)


def total_shortage(operation: Operation) -> TotalShortage:
    lost, short = (None if each is None else float(each.sum() * operation.hours) for each in _by_step(operation))
    return TotalShortage(lost_load_mwh=lost, reserve_shortfall_mwh=short)


def _by_step(operation: Operation) -> tuple[Floats | None, Floats | None]:
    return operation.lost_load_mw, operation.reserve_shortfall_mw


def lost_load_table(operation: Operation, index: pd.Index | None = None) -> pd.DataFrame | None:
    """A row for each step and load in which something is shed."""
    if operation.shed_mw is None:
        return None
    network, (step, load) = operation.steps.base, np.nonzero(operation.shed_mw)
    table = pd.DataFrame({} if index is None else {"step": index[step]}, pd.RangeIndex(len(step)))
    shed_mw = operation.shed_mw[step, load]
    if not isinstance(network, Network):
        return table.assign(p_mw=shed_mw)
    loads, q_per_p = network.tables["load"], np.zeros(operation.shed_mw.shape)
    for each in np.unique(step).tolist():
        q_per_p[each] = operation.steps.system(each).fixed_loads.q_per_p
    return table.assign(
        element=loads.index[load], bus=loads.bus[load], p_mw=shed_mw, q_mvar=shed_mw * q_per_p[step, load]
    )


def warn_of_shortage(operation: Operation) -> None:
    if words := operation.shortage_in_words:
        warn(words)
