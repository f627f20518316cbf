"""How the rows of outages are numbered, and what their prices mean."""

from typing import cast

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.plan import Plan
from gridceed.model.network.emergency import QUANTITIES
from gridceed.model.network.network import Network
from gridceed.powerflow.outages.watched import Watched

OUTAGE = "outage"
MATERIAL = 1e-6  # of the greatest price of the balance


def element_of(watched: Watched, outage: Ints, limit: Ints, sign: Ints | int) -> Ints:
    """One number for an outage, a limit, and its side: a sign of 1 for the upper one, and −1 for the lower."""
    return (outage * len(watched) + limit) * 2 + (sign > 0)


def parts_of(watched: Watched, element: Ints) -> tuple[Ints, Ints, Ints]:
    """The outage, the limit and the sign."""
    pair, is_upper = np.divmod(element, 2)
    return *np.divmod(pair, max(len(watched), 1)), 2 * is_upper - 1


def outage_prices(plan: Plan) -> Floats:
    """step × outage × quantity: what one more unit of room on all of those limits saves. NaN without multipliers."""
    f, network = plan.formulation, plan.formulation.horizon.steps[0]
    assert isinstance(network, Network) and network.outages is not None
    prices = np.zeros((f.steps, len(network.outages), len(QUANTITIES)))
    if plan.multipliers is None:
        return prices * np.nan
    least = MATERIAL * np.abs(plan.multipliers[f.matrix.is_balance]).max()
    of_rows = [np.array([rows.step, rows.element, plan.shadow_prices(rows)]) for rows in f.rows_named(OUTAGE)]
    priced = np.hstack([np.zeros((3, 0)), *of_rows])
    steps, elements, per_mw = priced[:, priced[2] > least]
    for step in np.unique(steps).astype(int).tolist():
        watched = Watched.of(cast(Network, f.horizon.steps[step]), f.network.has_voltages)
        outage, limit, _ = parts_of(watched, elements[steps == step].astype(np.int64))
        np.add.at(prices[step], (outage, watched.quantity[limit]), per_mw[steps == step] * watched.mw_of(outage, limit))
    return prices
