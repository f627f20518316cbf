"""What a replay leaves behind.

run_timeseries leaves a net as the last step has it, which may take a unit out or narrow its range. So a schedule's
controllers note what these columns held before, and a later study says where that has not been set back.
"""

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from gridceed.base.arrays import Floats
from gridceed.base.errors import listed, warn
from gridceed.grid.tables import Net, numbers

NAME = "gridceed schedule"  # of its controllers
LASTING = ("in_service", "min_p_mw", "max_p_mw", "max_loading_percent", "max_i_ka")

Originals = dict[tuple[str, str], pd.Series]  # by table and column, then by element


def replayed_controls(net: Net) -> list[ConstControl]:
    """The applied schedule's controllers that have written to the net."""
    ours = net.controller["object"][net.controller["name"] == NAME] if "name" in net.controller else ()
    return [control for control in ours if getattr(control, "values", None) is not None]


def overwritten(net: Net) -> Originals:
    """The earlier values of the cells that still hold what a replay wrote."""
    originals = {}
    for control in (control for control in replayed_controls(net) if control.variable in LASTING):
        now, before = _present(net, control), _before(control)
        written = np.vstack([_by_step(control), control.values])  # pandapower's JSON makes flags in `values` all true
        is_left = np.isclose(now, written).any(axis=0) & ~np.isclose(now, before)
        if is_left.any():
            originals[control.element, control.variable] = before[is_left]
    return originals


def note_originals(net: Net, control: ConstControl, earlier: Originals) -> None:
    """On a new controller, which takes over what an `earlier` schedule's replay has overwritten."""
    if control.variable in LASTING:
        now, inherited = _present(net, control), earlier.get((control.element, control.variable), pd.Series())
        control.before_replay = [float(inherited.get(element, value)) for element, value in now.items()]
        control.values = now.to_numpy() if len(inherited) else None


def warn_of_replayed_state(net: Net) -> None:
    for (et, column), before in overwritten(net).items():
        left = before.index[before == 1] if column == "in_service" else before.index
        if len(left):
            names = listed(_named(net, et, index) for index in left)
            state = "out of service" if column == "in_service" else f"with the {column} of its last step"
            warn(f"The replay of a schedule left {names} {state}. To undo that, set its {column} back.")


def _present(net: Net, control: ConstControl) -> pd.Series:
    rows = net[control.element].reindex(control.element_index)
    return pd.Series(numbers(rows, control.variable), rows.index)


def _by_step(control: ConstControl) -> Floats:
    return np.asarray(control.data_source.df[control.profile_name], dtype=float)


def _before(control: ConstControl) -> pd.Series:
    """A schedule that was stored with no such note is taken to have started from the widest of its steps."""
    by_step = _by_step(control)
    widest = {"in_service": 1.0, "min_p_mw": by_step.min(axis=0)}.get(control.variable, by_step.max(axis=0))
    return pd.Series(getattr(control, "before_replay", widest), control.element_index, dtype=float)


def _named(net: Net, et: str, index: int) -> str:
    """By its place, and by its unit's name if it has one."""
    costs = pd.concat([net.poly_cost, net.pwl_cost])
    names = [*costs[(costs["et"] == et) & (costs["element"] == index)].get("unit", ()), net[et].at[index, "name"]]
    return f"{et} {index}" + next((f" (unit {name})" for name in names if not pd.isna(name) and name != ""), "")
