"""pandapower's voltage controllers: when each is at rest, and running them. Any other controller is only named."""

import copy
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl, run_control
from pandapower.control.basic_controller import Controller
from pandapower.control.controller.shunt_control import DiscreteShuntController

from gridceed.base.errors import InputError, listed, quiet_logger, warn
from gridceed.grid.tables import Net, working_copy
from gridceed.model.network.changers import Place

FOLLOWED = (DiscreteTapControl, ContinuousTapControl, DiscreteShuntController)
MOST_ROUNDS = 30  # as in run_control


class Dispatching(Controller):
    """The base of gridceed's own controller, which no study warns of."""


class RestRule(NamedTuple):
    """Of one controller and one of its changers."""

    controller: int
    place: Place
    bus: int
    lower: float
    upper: float
    rises: bool  # whether the controller takes a greater position to raise the voltage
    stops_at_ends: bool
    is_continuous: bool = False


def is_followed(control: Controller) -> bool:
    """A subclass counts too, unless it has rules of its own."""
    methods = ("is_converged", "control_step")
    return any(all(getattr(type(control), name, None) is getattr(kind, name) for name in methods) for kind in FOLLOWED)


def in_service(net: Net) -> pd.Series:
    """The controllers' objects, by index."""
    return net.controller["object"][net.controller["in_service"].to_numpy(dtype=bool)]


def voltage_controllers(net: Net) -> pd.DataFrame:
    """Their rows of `net.controller`."""
    if not len(net.controller):
        return net.controller
    return net.controller.loc[[index for index, control in in_service(net).items() if is_followed(control)]]


def rest_rules(net: Net) -> list[RestRule]:
    rules: list[RestRule] = []
    for index, control in voltage_controllers(net)["object"].items():
        try:
            rules += (_of_shunt if isinstance(control, DiscreteShuntController) else _of_taps)(net, index, control)
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(
                f"Controller {index} ({type(control).__name__}) cannot act on this net: {error!r}. Check the element "
                "that it names, or take it out of service."
            ) from error
    return rules


def _of_taps(net: Net, index: int, control: Controller) -> Iterator[RestRule]:
    control = copy.copy(control)
    with quiet_logger("pandapower"):
        control.initialize_control(net)
    if control.nothing_to_do(net):
        return
    if is_continuous := isinstance(control, ContinuousTapControl):  # |1 − setpoint / voltage| < tol
        band = control.vm_set_pu / (1 + control.tol), control.vm_set_pu / (1 - control.tol)
    else:
        band = control.vm_lower_pu, control.vm_upper_pu
    rises, stops_at_ends = control.tap_side_coeff * control.tap_sign != 1, getattr(control, "check_tap_bounds", True)
    each = np.broadcast_arrays(np.ravel(control.element_index), control.trafobus, *band, rises)
    for element, bus, lower, upper, is_rising in zip(*(column.tolist() for column in each), strict=True):
        place = Place(control.element, int(element), "tap_pos")
        yield RestRule(index, place, int(bus), float(lower), float(upper), is_rising, stops_at_ends, is_continuous)


def _of_shunt(net: Net, index: int, control: Controller) -> Iterator[RestRule]:
    place, bus = Place("shunt", int(control.shunt_index), "step"), int(control.controlled_bus)
    lower, upper = control.vm_set_pu - control.tol, control.vm_set_pu + control.tol
    net.bus.index.get_loc(bus)
    if control.reset_at_init:
        warn(
            f"Controller {index} starts {place} from step 0 in every run, so it may come to rest at another step than "
            "the planned one. Unset its reset_at_init."
        )
    rises = bool(net.shunt.at[place.element, "q_mvar"] < 0)
    yield RestRule(index, place, bus, lower, upper, rises, control.check_step_bounds)


def acting_controllers(net: Net) -> dict[int, Controller]:
    """By index. A ConstControl only writes a profile, so the net as it stands has all that it does."""
    each = in_service(net).items() if len(net.controller) else ()
    return {
        k: control for k, control in each if not (type(control) is ConstControl or isinstance(control, Dispatching))
    }


def warn_of_other_controllers(net: Net) -> None:
    others = [f"{k} ({type(each).__name__})" for k, each in acting_controllers(net).items() if not is_followed(each)]
    if others:
        warn(
            f"Controller {listed(others)} is not modelled, and verify does not run it. Where it acts, the flow will "
            "differ from the plan."
        )


def bring_to_rest(net: Net, converges: Callable[[Net], bool]) -> list[int] | None:
    """Run the voltage controllers on a net that holds a flow. Gives those that do not come to rest, or None if a flow
    diverges on the way. The positions and the results change, but not the controllers' own objects.
    """
    rows = voltage_controllers(net)
    if rows.empty:
        return []
    own, controls = net.controller, [copy.copy(control) for control in rows["object"]]
    for control in controls:
        if isinstance(control, DiscreteShuntController):  # it remembers a step that may have been set since
            control.step = net.shunt.at[control.shunt_index, "step"]
    is_reset = any(getattr(control, "reset_at_init", False) for control in controls)

    def run(net: Net, **_: object) -> None:
        if not converges(net):
            raise LoadflowNotConverged

    net["controller"] = rows.assign(object=controls, initial_run=is_reset)
    try:
        with quiet_logger("pandapower"):
            run_control(net, max_iter=MOST_ROUNDS, run=run)
    except LoadflowNotConverged:
        return None
    except ControllerNotConverged:
        return [index for index, control in zip(rows.index, controls, strict=True) if not control.is_converged(net)]
    finally:
        net["controller"] = own
    return []


def for_workers(net: Net) -> Net:
    """The same tables, without what a check has no use for."""
    bare = working_copy(net, ())
    bare["controller"] = voltage_controllers(net)  # workers may be unable to load the others
    bare.pop("profiles", None)  # SimBench's year would be copied for every step
    return bare
