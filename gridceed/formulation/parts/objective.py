"""The objective of each step: w·cost + Σ h·emission over the pollutants."""

import numpy as np

from gridceed.formulation.core import COST, Formulation


def add_objective(f: Formulation) -> None:
    if f.softened:
        return
    weights = f.horizon.weights
    if weights[0].cost:
        f.add_to_objective(weights[0].cost * (f.amount(COST).sum() + f.further_cost))
    for pollutant in weights[0].emissions:
        by_step = np.array([np.broadcast_to(step.emissions[pollutant], len(f.units)) for step in weights])
        if by_step.any():
            f.add_to_objective((by_step * f.amount(pollutant)).sum())
