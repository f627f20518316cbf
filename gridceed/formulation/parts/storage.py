"""Storage: its energy follows what it charges, discharges and is given, and stays within its limits."""

from functools import partial

import numpy as np

from gridceed.base.arrays import Bools, Floats, Texts
from gridceed.base.errors import InfeasibleError, InputError, listed
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.places import ReachLimit
from gridceed.formulation.sets import UnmetLimit
from gridceed.model.units.stores import Stores

ENERGY = "energy"  # the name of the state


def add_storage(f: Formulation) -> None:
    if not len(f.units.stores):
        return
    if not f.horizon.labels:
        return _limit_single_step(f, f.units.stores)
    stores, hours = Stores.over_steps([step.units.stores for step in f.horizon.steps]), f.hours
    names = np.array(f.units.names)[stores.unit]
    if (unknown := np.isnan(stores.initial_mwh)).any():
        raise InputError(f"{listed(names[unknown])} needs max_e_mwh and soc_percent, to be planned over time.")

    most_charge, most_discharge = _most_power(f, stores)
    charge = f.variable("charge", len(stores), upper=most_charge)
    discharge = f.variable("discharge", len(stores), upper=most_discharge)
    spill = f.variable("spill", len(stores), upper=stores.inflow_mw) if stores.inflow_mw.any() else 0.0
    energy = f.variable(ENERGY, len(stores), stores.min_mwh, stores.max_mwh)
    before = f.previous(
        ENERGY,
        energy,
        stores.initial_mwh,
        drawn_by=stores.unit,
        free_range=(stores.least_ever_mwh, stores.most_ever_mwh),
        handed_on=partial(_with_least_spill, f, stores),
    )
    at_hand = stores.retention(hours) * before + hours * stores.inflow_mw
    gain = hours * (stores.charge_efficiency * charge - discharge / stores.discharge_efficiency - spill)

    f.require("storage output", f.p[:, stores.unit] == discharge - charge)
    f.require("stored energy", energy == at_hand + gain, refusal=partial(_energy_refusal, names))
    round_trip = stores.charge_efficiency * stores.discharge_efficiency
    f.exclusive(charge, discharge, ratio=1 / round_trip, where=round_trip < 1)
    f.require_at_end(
        "final energy", energy, stores.initial_mwh, stores.final_mwh, refusal=partial(_final_refusal, names)
    )

    if f.horizon.steps[0].reserve_mw is not None and f.units.may_hold_reserve[stores.unit].any():
        # Called up, it gives what it can spare. Or, if that is negative, it goes on charging as much as it lacks.
        spare_mw = (energy - gain - stores.min_mwh) / hours
        _limit_reach(f, stores, "energy to give", spare_mw * stores.discharge_efficiency)
        _limit_reach(f, stores, "energy to take", spare_mw / stores.charge_efficiency, where=round_trip < 1)


def _most_power(f: Formulation, stores: Stores) -> tuple[Floats, Floats]:
    """No step can move more than the whole store and its inflow, whatever the limits on power say."""
    lower, upper = f.bounds(f.p[:, stores.unit])
    if not f.softened:  # an explanation must be able to find that it is energy that lacks
        to_fill = stores.max_mwh - stores.retention(f.hours) * stores.least_ever_mwh
        to_empty = stores.most_ever_mwh + f.hours * stores.inflow_mw - stores.min_mwh
        lower = np.maximum(lower, -to_fill / stores.charge_efficiency / f.hours)
        upper = np.minimum(upper, to_empty * stores.discharge_efficiency / f.hours)
    return np.maximum(-lower, 0), np.maximum(upper, 0)


def _with_least_spill(f: Formulation, stores: Stores, values: Floats, step: int) -> Floats:
    """A window may spill what it has no use for, though later ones would have."""
    state = f.states[ENERGY]
    if not stores.inflow_mw.any():
        return values[state.now[step]]
    fullest = stores.operated(f.p[:, stores.unit].at(values), f.hours, values[state.before]).energy_mwh[step]
    return np.clip(fullest, values[state.now[step]], stores.max_mwh[step])


def _limit_reach(f: Formulation, stores: Stores, name: str, most: Linear, where: Bools | bool = True) -> None:
    """`most` is step × store."""
    is_limited = np.zeros(len(f.units), bool)
    is_limited[stores.unit] = where
    by_unit = most.grouped(stores.unit, len(f.units))
    f.limit_reach(ReachLimit(name, by_unit, is_limited, is_implied_for_output=True))


def _limit_single_step(f: Formulation, stores: Stores) -> None:
    """Energy is then only a limit on the output. At an instant it matters only where a store is empty or full."""
    hours, output = f.horizon.step_hours, f.p[:, stores.unit]
    if hours is None:
        least = np.where(stores.initial_mwh >= stores.max_mwh, 0.0, np.nan)
        most = np.where(stores.initial_mwh <= stores.min_mwh, stores.inflow_mw * stores.discharge_efficiency, np.nan)
    else:
        kept = stores.retention(hours) * stores.initial_mwh
        least = stores.output_for(stores.max_mwh - kept, hours)
        most = stores.output_for(stores.min_mwh - kept - hours * stores.inflow_mw, hours)
    lower, upper = f.bounds(output)
    lower, upper = np.fmax(lower, least), np.fmin(upper, most)
    if (is_stuck := (lower > upper)[0]).any():
        raise InfeasibleError(
            f"{listed(np.array(f.units.names)[stores.unit[is_stuck]])} has too little energy, or too little room for "
            "it, to keep within its limits on power. Check soc_percent."
        )
    f.set_bounds(output, lower, upper)
    _limit_reach(f, stores, "energy to give", Linear.of_constant(np.nan_to_num(most[None])), where=~np.isnan(most))


def _energy_refusal(names: Texts, unmet: UnmetLimit) -> str:
    lack = "more energy than it holds" if unmet.value > 0 else "more room for energy than it has"
    return (
        f"{names[unmet.element]} would need {abs(unmet.value):.6g} MWh {lack}. "
        "Check min_e_mwh, max_e_mwh and soc_percent."
    )


def _final_refusal(names: Texts, unmet: UnmetLimit) -> str:
    return (
        f"{names[unmet.element]} must end with {unmet.limit:.6g} MWh of stored energy, and can reach "
        f"{unmet.value:.6g}. Lower its final_soc_percent."
    )
