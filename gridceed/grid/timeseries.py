"""Profiles as pandapower's own controllers."""

import inspect

import numpy as np
import pandas as pd
from pandapower import LoadflowNotConverged
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from gridceed.grid.tables import Net
from gridceed.model.errors import ConvergenceError, GridceedError, InfeasibleError, quiet_logger

NAME = "gridceed schedule"

__all__ = ["Controller", "add_profiles", "as_diverged_step", "profiled"]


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
    active = net.controller["object"][net.controller["in_service"].astype(bool)]
    controls = (each for each in active if isinstance(each, ConstControl) and each.variable == "p_mw")
    return {(each.element, index) for each in controls for index in np.ravel(each.element_index).tolist()}


def add_profiles(net: Net, profiles: dict[tuple[str, str], pd.DataFrame]) -> None:
    """One ConstControl for each table and column, in place of an earlier schedule's. Frames are step × element."""
    net.controller = (
        net.controller[net.controller["name"] != NAME].copy() if "name" in net.controller else net.controller
    )
    for (et, column), frame in profiles.items():
        source = DFData(frame.reset_index(drop=True).rename(columns=str))  # JSON would turn the labels into text
        scale_factor = True if column == "in_service" else 1.0  # flags must stay flags
        with quiet_logger("pandapower"):
            # Recycled power flows do not follow a voltage setpoint.
            control = ConstControl(
                net, et, column, frame.columns.tolist(), list(source.df.columns), source, scale_factor, recycle=False
            )
        net.controller.loc[control.index, ["name", "recycle"]] = NAME, False
