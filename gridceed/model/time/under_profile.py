"""A system put under a profile, with the checks that take all of its steps."""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time.profile import Profile
from gridceed.model.time.sorting import sorted_columns
from gridceed.model.time.steps import Series, Steps, has_no_output
from gridceed.model.time.wiring import Wiring
from gridceed.model.units.units import Ramps


def steps_of(base: System, profile: Profile) -> Steps:
    """Each column of the profile finds what it changes, or is refused by name."""
    steps = sorted_columns(base, profile)
    base, of_units = steps.base, sorted(steps.of_units, key=lambda series: series.kind == "available")
    lower, upper = base.units.stated_range
    available = np.zeros(len(profile.index))
    for kind, where, values in of_units:
        if kind == "min_p_mw":
            lower[where] = values.min(axis=0)
        elif kind in ("max_p_mw", "available"):
            upper[where] = values.max(axis=0)
            lower[where] = np.minimum(lower[where], values.min(axis=0) if kind == "available" else np.inf)
            available += values.sum(axis=1) * (kind == "available")
    base = _with_binding_ramps(base, lower, upper, profile)
    base = replace(base, peak_mw=max(base.peak_mw + _due_charging_mw(steps), float(available.max())))
    steps = replace(steps, base=base, of_units=tuple(of_units))
    if isinstance(base, Network) and profile.of_circuit:
        steps = _with_wiring(steps, Wiring.of(base, profile.of_circuit))
    _check_limits(steps)
    _check_energy_limits(steps)
    if len(steps.below_minimum):
        warn(
            f"The profile's p_mw of unit {listed(np.array(base.units.names)[steps.below_minimum])} falls below its "
            "minimum, and it then gives what is available. To have it off instead, name the column max_p_mw."
        )
    return steps


def _due_charging_mw(steps: Steps) -> float:
    """A level that a store must reach is a demand too, which may be far above the loads'."""
    stores, units = steps.stores, steps.base.units
    due_mwh = np.fmax(np.fmax(stores.min_mwh.max(axis=0), stores.final_mwh) - stores.initial_mwh, 0)
    in_one_step = due_mwh / stores.charge_efficiency / steps.profile.step_hours
    return float(np.clip(-units.stated_range[0, stores.unit], 0, in_one_step).sum())


def _with_wiring(steps: Steps, wiring: Wiring) -> Steps:
    """A unit is off while it is cut off."""
    base, is_supplied = wiring.base, wiring.supplied_nodes()
    steps, circuit, machines = replace(steps, wiring=wiring), base.circuit, base.machines
    is_cut_off = ~is_supplied[:, circuit.bus_node]
    if not is_cut_off.any():
        return steps
    affected = np.flatnonzero(is_cut_off.any(axis=1)).tolist()
    unwired = [replace(steps, wiring=None).system(step) for step in affected]
    for step, network in zip(affected, unwired, strict=True):
        assert isinstance(network, Network)
        for machine in np.flatnonzero((machines.et == "dcline") & network.running & ~is_supplied[step, machines.node]):
            raise InputError(
                f"Step {steps.label(step)}: the profile cuts off an end of {machines.name(machine)}. Take it out too."
            )
    unserved_mw = sum(
        each.demand_mw - steps.system(step).demand_mw for step, each in zip(affected, unwired, strict=True)
    )
    warn(
        f"The profile cuts off bus {listed(circuit.buses[is_cut_off.any(axis=0)])} from every slack, first in step "
        f"{steps.label(affected[0])}. Units there are then off, and {unserved_mw * steps.profile.step_hours:.6g} MWh "
        "of load is not served."
    )
    units = np.flatnonzero(~is_supplied[:, base.unit_node].all(axis=0))
    cut_off = Series("in_service", units, 1.0 * is_supplied[:, base.unit_node[units]])
    return replace(steps, of_units=(*steps.of_units, cut_off))


def _with_binding_ramps(base: System, lower: Floats, upper: Floats, profile: Profile) -> System:
    """A ramp that no output can use up would only tie the steps together."""
    units = base.units
    ramps = units.ramps.over(profile.step_hours)
    span = np.fmax(upper, units.p_prev) - np.fmin(lower, units.p_prev)
    binding = Ramps(np.where((ramps < span) & units.moves, ramps, np.inf), np.full(ramps.shape, np.inf))
    return replace(base, units=replace(units, ramps=binding))


def _check_energy_limits(steps: Steps) -> None:
    stores = steps.stores
    for step, store in np.argwhere(stores.min_mwh > stores.max_mwh)[:1].tolist():
        raise InputError(
            f"Step {steps.label(step)}: the min_e_mwh of {steps.base.units.names[stores.unit[store]]}, "
            f"{stores.min_mwh[step, store]:g}, is above its max_e_mwh of {stores.max_mwh[step, store]:g}."
        )


def _check_limits(steps: Steps) -> None:
    base = steps.base
    if not any(series.kind in ("min_p_mw", "max_p_mw", "in_service") for series in steps.of_units):
        return
    lower, upper = (np.tile(limit, (len(steps), 1)) for limit in base.units.stated_range)
    stated_off = np.zeros(lower.shape, bool)
    for kind, where, values in steps.of_units:
        if kind == "in_service":
            stated_off[:, where] |= values == 0
        elif kind in ("min_p_mw", "max_p_mw"):
            (lower if kind == "min_p_mw" else upper)[:, where] = values
    squeezed = has_no_output(base.units, lower, upper) & ~stated_off
    names = np.array(base.units.names)
    if isinstance(base, Network):
        for step, unit in np.argwhere((squeezed | stated_off) & base.is_slack)[:1].tolist():
            raise InputError(
                f"Step {steps.label(step)}: the profile takes out unit {names[unit]}, but a slack always runs."
            )
    if squeezed.any():
        warn(
            f"Unit {listed(names[squeezed.any(axis=0)])} has less available than its minimum, or only outputs in a "
            f"prohibited zone, first in step {steps.label(int(squeezed.any(axis=1).argmax()))}. "
            "It is off in those steps."
        )
