"""The objective of each step: w·cost + Σ h·emission over the pollutants, or the losses."""

import numpy as np

from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import LossEstimate
from gridceed.formulation.linear import Linear
from gridceed.model.network.network import Network
from gridceed.model.units.curves import Curve


def add_objective(f: Formulation) -> None:
    if f.softened:
        return
    weights = f.horizon.weights
    if weights[0].cost:
        f.add_to_objective(weights[0].cost * (f.amount(COST).sum() + f.further_cost))
        if f.positions is not None:
            f.add_to_objective(weights[0].cost * (f.positions.moved * f.positions.hourly_cost).sum())
    for pollutant in weights[0].emissions:
        by_step = np.array([np.broadcast_to(step.emissions[pollutant], len(f.units)) for step in weights])
        if by_step.any():
            f.add_to_objective((by_step * f.amount(pollutant)).sum())
    if weights[0].loss:
        f.add_to_objective(weights[0].loss * _losses(f))


def _losses(f: Formulation) -> Linear:
    """Those of the DC lines that are decisions count too, or all power would be sent through them."""
    estimate, network = f.horizon.loss_estimate, f.horizon.steps[0]
    losses = f.losses_mw() if estimate is None else _estimated(f, estimate)
    return losses - f.p[:, network.links.ends].sum() if isinstance(network, Network) else losses


def _estimated(f: Formulation, estimate: LossEstimate) -> Linear:
    count = max(int(np.count_nonzero(estimate.curvature.any(axis=0))), 1)  # the last directions bend most
    move, directions = f.p - estimate.around, estimate.directions[:, -count:]
    furthest = np.abs(f.range_with_zero - estimate.around).max(axis=0)
    reach = 2 * np.einsum("tdu,tu->td", np.abs(directions), furthest)
    along = f.variable("move that adds losses", count, -reach, reach)
    f.require("move that adds losses", along == (move[:, None] * directions).sum())
    squares = f.curve("added losses", along, [Curve.of(count, c2=each) for each in estimate.curvature[:, -count:]])
    return (move * estimate.slopes).sum() + squares.sum() + estimate.loss_mw
