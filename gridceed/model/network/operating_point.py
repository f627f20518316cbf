"""What one step's outputs come to in a model of the network."""

from dataclasses import dataclass

from gridceed.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A model without voltages has no q, vm or va."""

    loss_mw: float
    fixed_injection_mw: float  # of all but the generating units and the demand
    mismatch_mw: float  # generation less demand and losses
    q: Floats | None = None  # of each machine
    vm: Floats | None = None  # at each node
    va: Floats | None = None
