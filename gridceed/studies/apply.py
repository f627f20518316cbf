"""Results into a net."""

from dataclasses import replace

import numpy as np

from gridceed.base.errors import InputError
from gridceed.model.network.setpoints import PlannedStep
from gridceed.model.units.units import outputs_by_name
from gridceed.results.dispatch import Dispatch
from gridceed.results.schedule import Schedule
from gridceed.studies.systems import Net, require_net

NO_DISPATCH = "Expected a Dispatch, not a {}. A front's compromise is its .best."
ON_NO_NETWORK = "This result is of a case, whose units sit on no network. Dispatch the net itself."


def apply(net: Net, result: Dispatch | Schedule) -> None:
    """Write a result into the net, all or nothing.

    Parameters
    ----------
    net : pandapowerNet
        It is changed. Its `res_` tables are not: run `runpp` or `run_timeseries` for those.
    result : Dispatch or Schedule
        A Dispatch's setpoints and positions are written, and if it was given a demand, the loads are scaled to it.
        Loads that it sheds are reduced.
        A Schedule is added as ordinary ConstControls for `run_timeseries`, with time steps 0, 1, 2, …. They replace
        those of an earlier schedule, overrule the net's own ConstControls, and replay without gridceed.
    """
    require_net(net, "apply")
    from gridceed.grid.replay import profiles_of
    from gridceed.grid.timeseries import add_profiles
    from gridceed.grid.writeback import write_setpoints

    if isinstance(result, Schedule):
        if not result._operation.is_on_network:
            raise InputError(ON_NO_NETWORK)
        operation = result._operation.as_shown(result)
        add_profiles(net, profiles_of(net, operation), follows_voltage_control=operation.vm is not None)
    else:
        planned_step = planned_as_shown(result)
        write_setpoints(net, planned_step.setpoints, planned_step.load_total_mw)


def planned_as_shown(result: object) -> PlannedStep:
    """With the setpoints that the result's public fields have, which a user may have replaced."""
    if not isinstance(result, Dispatch):
        raise InputError(NO_DISPATCH.format(type(result).__name__))
    if result._planned is None:
        raise InputError(ON_NO_NETWORK)
    planned, count = result._planned.setpoints, len(result.units)
    p, q, vm = planned.p_mw.copy(), planned.q_mvar.copy(), planned.vm_pu.copy()
    p[:count] = outputs_by_name(result.p_mw, tuple(result.units["unit"]))
    if result.model == "opf":
        q[:count] = result.units["q_mvar"]
        vm[:count] = np.where(np.isnan(vm[:count]), np.nan, result.units["vm_pu"])
    if result.flexible is not None:
        shown = np.flatnonzero(~planned.is_to_end[: len(result._planned.units)])[count:]
        p[shown] = -result.flexible["p_mw"].to_numpy()
    setpoints = replace(planned, p_mw=p, q_mvar=q, vm_pu=vm)
    planned_step = replace(result._planned, setpoints=setpoints, load_total_mw=result.load_total_mw)
    operation = result._operation.with_positions(result.taps).with_lost_load(result.lost_load)
    if operation.shed_mw is not None:
        loads = operation.planned_step(0).setpoints.loads
        planned_step = replace(planned_step, setpoints=replace(setpoints, loads=loads))
    if operation.positions is None:
        return planned_step
    return planned_step.with_positions(operation.taps.places, operation.positions[0])
