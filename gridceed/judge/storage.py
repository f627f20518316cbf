"""Stored energy, added up from the stores' outputs."""

from collections.abc import Iterator

import numpy as np

from gridceed.judge.trial import Trial, Violation, outside
from gridceed.model.network.network import Network


def stored_energy(trial: Trial) -> Iterator[Violation]:
    """It stays within its limits, and a schedule ends with the final level or more.

    At an instant, an empty store gives nothing and a full one takes nothing.
    """
    operation, network = trial.operation, trial.operation.steps.base
    if not isinstance(network, Network) or not len(network.storage.unit):
        return
    storage, tolerance = network.storage, trial.tolerance_mw
    element, energy = network.machines.element[storage.unit], storage.initial_mwh
    for step, output in enumerate(operation.p[:, storage.unit]):
        if operation.is_instant:
            least = np.where(energy <= storage.min_mwh, 0.0, -np.inf)
            most = np.where(energy >= storage.max_mwh, 0.0, np.inf)
            yield from outside(step, "p_mw", "storage", element, -output, (least, most), tolerance)
            continue
        charged = np.maximum(-output, 0) * storage.charge_efficiency
        discharged = np.maximum(output, 0) / storage.discharge_efficiency
        energy = energy + operation.hours * (charged - discharged)
        least = storage.final_mwh if operation.is_schedule and step == len(operation) - 1 else storage.min_mwh
        yield from outside(step, "e_mwh", "storage", element, energy, (least, storage.max_mwh), tolerance)
