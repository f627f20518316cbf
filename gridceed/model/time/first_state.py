"""What initial_h and p_prev_mw say together of the time before the first step, and which units may be switched."""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Bools
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.network.network import Network
from gridceed.model.system import AnySystem, System
from gridceed.model.units.units import Units


def with_first_state(system: AnySystem, commit: bool) -> AnySystem:
    """Afterwards a unit that was off has no previous output. With `commit`, the rules alone say which may be off."""
    units = system.units
    lower, upper = units.stated_range
    was_off = (units.p_prev == 0) & ((lower > 0) | (upper < 0))
    if commit:
        units = _with_initial_hours(_with_fixed_units(system), was_off)
        _refuse_waiting_slack(system, units)
        _warn_of_pumps(system)
        was_off |= units.rules.initial_h < 0
    elif not was_off.any():
        return system
    return replace(system, units=replace(units, p_prev=np.where(was_off, np.nan, units.p_prev)))


def _with_fixed_units(system: System) -> Units:
    """Slacks, held units, and a net's storage and DC lines must run.

    So must a load, and any other store that can idle, unless it has columns of commitment.
    """
    units, rules = system.units, system.units.rules
    must_run = rules.must_run | ~units.moves | (units.is_store & (units.p_min <= 0) & ~rules.is_stated)
    if isinstance(system, Network):
        et = system.machines.et[: len(units)]
        is_never_switched = np.isin(et, ("storage", "dcline"))
        if (ignored := is_never_switched & rules.is_stated).any():
            warn(f"{_names(units, ignored)} is never switched, so its columns of commitment are not used.")
            rules = rules.without(ignored)
        must_run |= system.is_slack | is_never_switched | ((et == "load") & ~rules.is_stated)
    return replace(units, rules=replace(rules, must_run=must_run))


def _with_initial_hours(units: Units, was_off: Bools) -> Units:
    """Where only p_prev_mw tells the state, the unit has been in it for ever."""
    stated = units.rules.initial_h
    was_on = ~np.isnan(units.p_prev) & (units.p_prev != 0)
    contradicts = (was_on & (stated < 0)) | (was_off & (stated > 0))
    if contradicts.any():
        warn(
            f"The p_prev_mw of unit {_names(units, contradicts)} contradicts its initial_h: one says that it was on, "
            "and the other that it was off. initial_h holds, and p_prev_mw is not used."
        )
    implied = np.select([was_on, was_off], [np.inf, -np.inf], np.nan)
    return replace(units, rules=replace(units.rules, initial_h=np.where(np.isnan(stated), implied, stated)))


def _refuse_waiting_slack(system: System, units: Units) -> None:
    hours_off = -units.rules.initial_h
    waits = isinstance(system, Network) and system.is_slack & (hours_off > 0) & (hours_off < units.rules.min_down_h)
    if np.any(waits):
        raise InputError(
            f"Unit {_names(units, np.asarray(waits))} is a slack, which always runs, but its initial_h and min_down_h "
            "keep it off at first. Change one of them, or make another unit the slack."
        )


def _warn_of_pumps(system: System) -> None:
    units = system.units
    is_pump = (system.sign > 0) & (units.p_min < 0) & (units.p_max <= 0)
    if (unused := is_pump & np.isfinite([units.rules.start_mw, units.rules.stop_mw]).any(axis=0)).any():
        warn(
            f"Unit {_names(units, unused)} only draws power, and its start_mw and stop_mw limit what it gives. "
            "To limit what it draws, make it a controllable load."
        )


def _names(units: Units, chosen: Bools) -> str:
    return listed(np.array(units.names)[chosen])
