"""From a horizon to its formulation."""

from gridceed.base.errors import listed
from gridceed.formulation.algebra import Softened
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.networks import add_network
from gridceed.formulation.parts import PARTS, SUMMING_PARTS
from gridceed.formulation.switching import could_gain_by_stopping, with_switching


def formulate(horizon: Horizon, softened: Softened = ()) -> Formulation:
    f = Formulation(horizon, add_network, softened)
    for add_part in (*PARTS, *SUMMING_PARTS):
        add_part(f)
    if horizon.ties is not None and (differing := f.ties ^ horizon.ties):
        raise RuntimeError(
            f"A part adds {listed(sorted(differing))} to only some horizons of a schedule. Add it to all."
        )
    return f


def formulate_switching(horizon: Horizon) -> Formulation:
    """With a binary for each unit that could gain by being off: under the rules of commitment, or under any other."""
    f = formulate(with_switching(horizon))
    further = could_gain_by_stopping(f)
    return formulate(with_switching(horizon, further)) if further.any() else f
