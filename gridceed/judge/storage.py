"""Stored energy, added up from the stores' outputs."""

from collections.abc import Iterator

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.judge.trial import Trial, Violation, outside


def stored_energy(trial: Trial) -> Iterator[Violation]:
    """It stays within its limits, and a schedule ends with the final level or more.

    At an instant, an empty store gives no more than flows in, and a full one takes nothing.
    """
    operation, stores, tolerance = trial.operation, trial.operation.steps.stores, trial.tolerance_mw
    et, element = (each[stores.unit] for each in operation.steps.base.places)
    if operation.is_instant:
        drawn, least = -operation.p[0, stores.unit], -greatest_output(trial)[0]
        most = np.where(stores.initial_mwh >= stores.max_mwh[0], 0.0, np.inf)
        yield from outside(0, "p_mw", et, element, drawn, (least, most), tolerance)
        return
    energy, least, most = operation.stored.energy_mwh, stores.min_mwh.copy(), stores.max_mwh
    if operation.is_schedule:
        least[-1] = np.maximum(least[-1], stores.final_mwh)
    for step in np.flatnonzero(((energy < least) | (energy > most)).any(axis=1)).tolist():
        yield from outside(step, "e_mwh", et, element, energy[step], (least[step], most[step]), tolerance)


def greatest_output(trial: Trial) -> Floats:
    """step × store: what each could keep up for the whole step, with the energy that it starts with and its inflow."""
    operation, stores = trial.operation, trial.operation.steps.stores
    if operation.is_instant:
        return np.where(stores.initial_mwh <= stores.min_mwh, stores.inflow_mw * stores.discharge_efficiency, np.inf)
    hours, before = operation.hours, np.vstack([stores.initial_mwh, operation.stored.energy_mwh[:-1]])
    spare_mwh = stores.retention(hours) * before + hours * stores.inflow_mw - stores.min_mwh
    return np.where(np.isnan(spare_mwh), np.inf, stores.output_for(-spare_mwh, hours))
