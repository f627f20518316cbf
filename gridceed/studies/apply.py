"""Results into a net."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridceed.model.errors import InputError
from gridceed.model.units import outputs_by_name
from gridceed.studies.dispatch import Dispatch
from gridceed.studies.systems import Net, require_net

if TYPE_CHECKING:
    from gridceed.studies.schedule import Schedule


def apply(net: Net, result: Dispatch | Schedule) -> None:
    """Write a Dispatch's setpoints into the net, all or nothing. If it was given a demand, the loads are scaled to it.

    A Schedule is added as ordinary ConstControls for `run_timeseries`, with time steps 0, 1, 2, …. They replace those
    of an earlier schedule, and replay without gridceed.
    """
    require_net(net, "apply")
    from gridceed.grid.timeseries import add_profiles
    from gridceed.grid.writeback import write_setpoints

    replay = getattr(result, "_replay", None)
    if replay:
        add_profiles(net, replay(net))
    else:
        dispatch = on_network(result)
        write_setpoints(net, setpoints(dispatch), dispatch.load_total_mw)


def on_network(result: object) -> Dispatch:
    if isinstance(result, Dispatch) and result.other_setpoints is not None:
        return result
    if isinstance(result, Dispatch) or getattr(result, "_replay", True) is None:
        raise InputError("This result is of a case, whose units sit on no network. Dispatch the net itself.")
    raise InputError(f"Expected a Dispatch, not a {type(result).__name__}. A front's compromise is its .best.")


def setpoints(result: Dispatch) -> pd.DataFrame:
    """The real injections and voltages that a dispatch sets; NaN where its model leaves the net's own."""
    units, others = result.units, pd.DataFrame(result.other_setpoints)
    own = {"et": units["et"], "element": units["element"], "p_mw": outputs_by_name(result.p_mw, tuple(units["unit"]))}
    own |= {
        column: units[column] if result.model == "opf" else np.full(len(units), np.nan)
        for column in ("q_mvar", "vm_pu")
    }
    return pd.DataFrame({column: np.concatenate([own[column], others[column]]) for column in own})
