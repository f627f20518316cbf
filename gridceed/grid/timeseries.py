"""Profiles as pandapower's own controllers."""

import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from gridceed.grid.check import quiet_pandapower
from gridceed.grid.tables import Net

NAME = "gridceed schedule"

__all__ = ["Controller", "add_profiles", "profiled"]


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
        with quiet_pandapower():
            # Recycled power flows do not follow a voltage setpoint.
            control = ConstControl(
                net, et, column, frame.columns.tolist(), list(source.df.columns), source, recycle=False
            )
        net.controller.loc[control.index, ["name", "recycle"]] = NAME, False
