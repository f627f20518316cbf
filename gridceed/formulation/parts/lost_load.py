"""Lost load: any fixed load may be shed, at its own power factor and at a price."""

import numpy as np

from gridceed.formulation.core import Formulation


def add_lost_load(f: Formulation) -> None:
    price = f.horizon.goal.lost_load_price
    if price is None or not len(f.horizon.steps[0].fixed_loads.node):
        return
    nodes, drawn_mw, q_per_p = map(np.array, zip(*(step.fixed_loads for step in f.horizon.steps), strict=True))
    f.lost_load = f.inject("lost load", nodes[0], 0.0, drawn_mw, q_per_p_of_load=q_per_p)
    f.set_start(f.lost_load, 0.0)
    if not f.softened:  # an explanation asks only what is possible
        f.add_to_objective(price * f.horizon.shortage_weights * f.lost_load.sum())
