"""From a horizon to its formulation."""

from gridceed.formulation.core import Formulation, Softened
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.networks import add_network
from gridceed.formulation.parts import PARTS


def formulate(horizon: Horizon, softened: Softened = ()) -> Formulation:
    f = Formulation(horizon, softened)
    f.network = add_network(f)
    for add_part in PARTS:
        add_part(f)
    return f
