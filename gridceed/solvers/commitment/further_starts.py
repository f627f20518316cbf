"""Units to start where a commitment is secure on the linear network, but its dispatch on the AC network is not."""

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.formulation import overload
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.model.network.network import Network
from gridceed.solvers.commitment.network_cuts import Cut

HELP_ASKED = 0.5  # of what the most helpful start gives


def start_cuts(free: Horizon, on: Bools, plan: Plan) -> list[Cut]:
    """One for each step that has an overload and a unit that is off."""
    assert free.switching is not None
    cuts = []
    for step in np.flatnonzero(overload.left_in(plan)).tolist():
        can_run = free.switching.switchable & (free.steps[step].units.p_max > 0)
        if (can_start := can_run & ~on[step]).any():
            helps = _earnings_at_full_output(free, step, plan) * can_run
            if not helps[can_start].any():  # their Q may still help
                helps = can_run.astype(float)
            cuts.append(Cut(step, helps / helps[can_start].max(), HELP_ASKED))
    return cuts


def _earnings_at_full_output(free: Horizon, step: int, plan: Plan) -> Floats:
    """The prices include the overload's, so they are highest where power relieves it most."""
    f, network, units = plan.formulation, free.steps[step], free.steps[step].units
    assert isinstance(network, Network)
    prices = None if plan.multipliers is None else f.network.node_prices(f, step, plan.multipliers)
    if prices is None:
        return np.zeros(len(units))
    return np.fmax(prices[network.unit_node[: len(units)]] * np.minimum(units.p_max, network.size_mw), 0)
