"""Storage: its energy follows what it charges and discharges, and stays within its limits."""

from functools import partial

import numpy as np

from gridceed.base.arrays import Texts
from gridceed.base.errors import InputError, listed
from gridceed.formulation.core import Formulation
from gridceed.formulation.sets import UnmetLimit
from gridceed.model.network.machines import Storage
from gridceed.model.network.network import Network


def add_storage(f: Formulation) -> None:
    network = f.horizon.steps[0]
    if not isinstance(network, Network) or not len(network.storage.unit):
        return
    storage = network.storage
    if not f.horizon.labels:
        return _limit_single_step(f, storage)
    names = np.array(f.units.names)[storage.unit]
    unknown = np.isnan(storage.initial_mwh) | np.isinf(storage.max_mwh)
    if unknown.any():
        raise InputError(f"{listed(names[unknown])} needs max_e_mwh and soc_percent, to be planned over time.")

    count, output = len(names), f.p[:, storage.unit]
    # No step can move more than the whole store, whatever the limits on power say.
    room = np.maximum(storage.max_mwh, storage.initial_mwh) - np.minimum(storage.min_mwh, storage.initial_mwh)
    if f.softened:  # so that an explanation can find that it is energy that lacks
        room = np.full(count, np.inf)
    lower, upper = f.bounds(output)
    lower = np.maximum(lower, -room / storage.charge_efficiency / f.hours)
    upper = np.minimum(upper, room * storage.discharge_efficiency / f.hours)
    charge = f.variable("charge", count, upper=np.maximum(-lower, 0))
    discharge = f.variable("discharge", count, upper=np.maximum(upper, 0))
    energy = f.variable("energy", count, storage.min_mwh, storage.max_mwh)
    gain = f.hours * (storage.charge_efficiency * charge - discharge / storage.discharge_efficiency)
    before = f.previous("energy", energy, storage.initial_mwh, drawn_by=storage.unit)

    f.require("storage output", output == discharge - charge)
    f.require("stored energy", energy == before + gain, refusal=partial(_energy_refusal, names))
    round_trip = storage.charge_efficiency * storage.discharge_efficiency
    f.exclusive(charge, discharge, ratio=1 / round_trip, where=round_trip < 1)
    refusal = partial(_final_refusal, names)
    f.require_at_end("final energy", energy, storage.initial_mwh, storage.final_mwh, refusal=refusal)


def _limit_single_step(f: Formulation, storage: Storage) -> None:
    """Energy is then only a limit on the output. At an instant it matters only where a store is empty or full."""
    hours, output = f.horizon.step_hours or 1e-9, f.p[:, storage.unit]
    lower, upper = f.bounds(output)
    least, most = (
        storage.output_for(level - storage.initial_mwh, hours) for level in (storage.max_mwh, storage.min_mwh)
    )
    f.set_bounds(
        output,
        *(np.where(np.isnan(end), limit, np.clip(end, lower, upper)) for end, limit in ((least, lower), (most, upper))),
    )


def _energy_refusal(names: Texts, unmet: UnmetLimit) -> str:
    lack = "more energy than it holds" if unmet.value > 0 else "more room for energy than it has"
    return f"{names[unmet.element]} would need {abs(unmet.value):.6g} MWh {lack}. Check max_e_mwh and soc_percent."


def _final_refusal(names: Texts, unmet: UnmetLimit) -> str:
    return (
        f"{names[unmet.element]} must end with {unmet.limit:.6g} MWh of stored energy, and can reach "
        f"{unmet.value:.6g}. Lower its final_soc_percent."
    )
