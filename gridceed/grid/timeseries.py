"""Profiles as pandapower's own controllers."""

import pandas as pd
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from gridceed.grid.check import quiet_pandapower
from gridceed.grid.tables import Net

NAME = "gridceed schedule"

__all__ = ["Controller", "add_profiles"]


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
