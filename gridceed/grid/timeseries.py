"""Profiles as pandapower's own controllers."""

import inspect

import numpy as np
import pandas as pd
from pandapower import LoadflowNotConverged
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from gridceed.grid.tables import Net, numbers
from gridceed.model.errors import ConvergenceError, GridceedError, InfeasibleError, listed, quiet_logger, warn

NAME = "gridceed schedule"
LEVEL = 100  # of its controllers, so that they also follow those that a user adds later

Profiles = dict[tuple[str, str], pd.DataFrame]  # by table and column

__all__ = ["Controller", "add_profiles", "as_diverged_step", "profiled", "warn_of_replayed_state"]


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


def add_profiles(net: Net, profiles: Profiles) -> None:
    """One ConstControl for each table and column, in place of an earlier schedule's. Frames are step × element.

    They act on a level after all others, since pandapower's order within a level is not stable.
    """
    others = net.controller[net.controller["name"] != NAME].copy() if "name" in net.controller else net.controller
    profiles = _overruling(net, others, profiles)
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


def _overruling(net: Net, controllers: pd.DataFrame, profiles: Profiles) -> Profiles:
    """With all else that the user's ConstControls would change held at its present value."""
    profiles, steps = dict(profiles), len(next(iter(profiles.values()), ()))
    held, unknown = [], []
    for index, control in controllers["object"][controllers["in_service"].astype(bool)].items():
        if type(control) is not ConstControl or control.variable not in net.get(control.element, ()):
            unknown.append(f"{index} ({type(control).__name__})")
        elif control.data_source is not None:
            key = control.element, control.variable
            planned = profiles.get(key, pd.DataFrame(index=range(steps)))
            rest = pd.Index(np.ravel(control.element_index)).intersection(net[key[0]].index).difference(planned.columns)
            if len(rest):
                profiles[key] = planned.join(pd.DataFrame(dict(net[key[0]].loc[rest, key[1]]), range(steps)))
                held.append(f"{control.variable} of {control.element} {listed(rest)}")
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


def warn_of_replayed_state(net: Net) -> None:
    """run_timeseries leaves the net as the schedule's last step has it, which may take a unit out or hold it down."""
    ours = net.controller["object"][net.controller["name"] == NAME] if "name" in net.controller else ()
    for control in ours:
        column, has_run = getattr(control, "variable", None), getattr(control, "values", None) is not None
        if column not in ("in_service", "max_p_mw") or not has_run:
            continue
        now = numbers(net[control.element].reindex(control.element_index), column)
        by_step = control.data_source.df[control.profile_name].to_numpy(dtype=float)
        most = 1.0 if column == "in_service" else by_step.max(axis=0)
        left = np.array(control.element_index)[np.isclose(now, by_step).any(axis=0) & (now < most)]
        if len(left):
            names = listed(_named(net, control.element, index) for index in left)
            state = "out of service" if column == "in_service" else "with the max_p_mw of its last step"
            warn(f"The replay of a schedule left {names} {state}. To undo that, set its {column} back.")


def _named(net: Net, et: str, index: int) -> str:
    """By its place, and by its unit's name if it has one."""
    costs = pd.concat([net.poly_cost, net.pwl_cost])
    names = [*costs[(costs["et"] == et) & (costs["element"] == index)].get("unit", ()), net[et].at[index, "name"]]
    return f"{et} {index}" + next((f" (unit {name})" for name in names if not pd.isna(name) and name != ""), "")
