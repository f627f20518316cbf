"""Profiles as pandapower's own controllers."""

import inspect

import numpy as np
import pandas as pd
from pandapower import LoadflowNotConverged
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from gridceed.base.errors import ConvergenceError, GridceedError, InfeasibleError, listed, quiet_logger, warn
from gridceed.grid.replayed import NAME, Originals, note_originals, overwritten
from gridceed.grid.tables import Net
from gridceed.grid.taps.controllers import in_service, voltage_controllers

LEVEL = 100  # of its controllers, so that they also follow those that a user adds later

Profiles = dict[tuple[str, str], pd.DataFrame]  # by table and column


class InfeasibleStep(InfeasibleError, LoadflowNotConverged):
    """pandapower counts it as a diverged step."""


class UnsolvedStep(ConvergenceError, LoadflowNotConverged):
    """pandapower counts it as a diverged step."""


def as_diverged_step(error: GridceedError) -> GridceedError:
    """The error for a controller to raise.

    Unless `run_timeseries` goes on after a diverged step, it replaces that error by a bare one of its own. It tells no
    controller which it will do, so that is read from its frame.
    """
    frame = inspect.currentframe()
    while frame and not isinstance(frame.f_locals.get("ts_variables"), dict):
        frame = frame.f_back
    if frame and not frame.f_locals["ts_variables"].get("continue_on_divergence"):
        return error
    return (InfeasibleStep if isinstance(error, InfeasibleError) else UnsolvedStep)(str(error))


def profiled(net: Net) -> set[tuple[str, int]]:
    """The elements whose active power a ConstControl sets."""
    controls = (each for each in in_service(net) if isinstance(each, ConstControl) and each.variable == "p_mw")
    return {(each.element, index) for each in controls for index in np.ravel(each.element_index).tolist()}


def add_profiles(net: Net, profiles: Profiles, follows_voltage_control: bool) -> None:
    """One ConstControl for each table and column, in place of an earlier schedule's. Frames are step × element.

    They act on a level after all others, since pandapower's order within a level is not stable.
    """
    others = net.controller[net.controller["name"] != NAME].copy() if "name" in net.controller else net.controller
    earlier = overwritten(net)
    unplanned = others.drop(index=voltage_controllers(net).index) if follows_voltage_control else others
    profiles = _overruling(net, unplanned, _succeeding(net, earlier, profiles))
    level = max([LEVEL, *(np.max(each) + 1 for each in others["level"])])
    net.controller = others
    for (et, column), frame in profiles.items():
        source = DFData(frame.reset_index(drop=True).rename(columns=str))  # JSON would turn the labels into text
        scale_factor = True if (frame.dtypes == "bool").all() else 1.0  # flags must stay flags
        elements, labels = frame.columns.tolist(), list(source.df.columns)
        with quiet_logger("pandapower"):
            # Recycled power flows do not follow a voltage setpoint.
            control = ConstControl(net, et, column, elements, labels, source, scale_factor, recycle=False, level=level)
        net.controller.loc[control.index, ["name", "recycle"]] = NAME, False
        note_originals(net, control, earlier)


def _succeeding(net: Net, earlier: Originals, profiles: Profiles) -> Profiles:
    """With what an earlier replay has left held as it is, so that it stays known."""
    for (et, column), before in earlier.items():
        profiles = _holding(net, profiles, et, column, _unplanned(profiles, et, column, before.index))
    return profiles


def _overruling(net: Net, controllers: pd.DataFrame, profiles: Profiles) -> Profiles:
    """With all else that the user's ConstControls would change held at its present value."""
    held, unknown = [], []
    for index, control in controllers["object"][controllers["in_service"].astype(bool)].items():
        if type(control) is not ConstControl or control.variable not in net.get(control.element, ()):
            unknown.append(f"{index} ({type(control).__name__})")
        elif control.data_source is not None:
            et, column = control.element, control.variable
            driven = pd.Index(np.ravel(control.element_index)).intersection(net[et].index)
            rest = _unplanned(profiles, et, column, driven)
            if len(rest):
                profiles = _holding(net, profiles, et, column, rest)
                held.append(f"{column} of {et} {listed(rest)}")
    if held:
        warn(
            f"The schedule was planned without the net's own profile of {listed(held)}, so the replay holds that at "
            "its present value. To follow it, give it to schedule as a profile."
        )
    if unknown:
        warn(
            f"Controller {listed(unknown)} is no part of the schedule, and may make the replay differ from it. "
            "To keep to the plan, take it out of service."
        )
    return profiles


def _unplanned(profiles: Profiles, et: str, column: str, elements: pd.Index) -> pd.Index:
    return elements.difference(profiles[et, column].columns) if (et, column) in profiles else elements


def _holding(net: Net, profiles: Profiles, et: str, column: str, elements: pd.Index) -> Profiles:
    """With these elements at their present values in every step."""
    steps = range(len(next(iter(profiles.values()))))
    planned = profiles.get((et, column), pd.DataFrame(index=steps))
    return profiles | {(et, column): planned.join(pd.DataFrame(dict(net[et].loc[elements, column]), steps))}
