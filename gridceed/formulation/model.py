"""The choice among the five models of the network, and the loss formula that the model `b` uses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridceed.base.errors import InputError, warn
from gridceed.model.network.losses import BCoefficients, LossFormula
from gridceed.model.network.network import Network
from gridceed.model.system import System

MODELS = ("lossless", "b", "dc", "ac", "opf")


@dataclass(frozen=True, eq=False)
class Model:
    """In the model `b`, the formula is given, or else fitted on `fitted_on` over the demands of `band`."""

    name: str
    given: LossFormula | None = None
    fitted_on: Network | None = None
    band: tuple[float, float] | None = None

    @classmethod
    def with_b(cls, system: System, b: BCoefficients) -> "Model":
        if b.units != system.units.names or system.units.generating == len(system.units):  # else it was fitted on these
            b = b.for_units(system.units, system.demand_mw).padded(system.units.names)
        if not isinstance(system, Network):
            return cls("b", LossFormula(b))
        if b.fingerprint not in (None, system.fingerprint):
            warn(
                "This B was derived from another network, or this one has changed since: its branches, voltage "
                "setpoints or the spread of its loads differ. Derive it again."
            )
        return cls("b", _on_islands(system, b))

    @property
    def has_voltages(self) -> bool:
        return self.name in ("ac", "opf")

    @property
    def has_limits(self) -> bool:
        """Whether it enforces the network's own."""
        return self.name in ("dc", "opf")

    @property
    def has_losses(self) -> bool:
        return self.name not in ("lossless", "dc")

    def formula(self, system: System) -> LossFormula | None:
        """A fit covers the working range and one circuit, so a system that differs in either gets its own."""
        if self.fitted_on is None:
            return self.given
        assert isinstance(system, Network)
        key = system.widening, system.circuit.y.data.tobytes()
        if key not in self._fits:
            from gridceed.powerflow.derive import fit

            whole = self.fitted_on.widened(system.widening / self.fitted_on.widening)
            network = whole.on_circuit(system.circuit)
            served = network.demand_mw / whole.demand_mw if whole.demand_mw else 1.0
            band = self.band and (served * self.band[0], served * self.band[1])
            self._fits[key] = _on_islands(network, fit(network, band, None, 0))
        return self._fits[key]

    @cached_property
    def _fits(self) -> dict[tuple[float, bytes], LossFormula]:
        return {}


def _on_islands(network: Network, b: BCoefficients) -> LossFormula:
    island = network.unit_island
    if len(set(island)) == 1:
        return LossFormula(b)
    if b.b[island[:, None] != island].any():
        raise InputError("This B couples units on different islands, which are balanced each on its own. Derive one.")
    from gridceed.powerflow.sampling import central_flow, island_losses

    # A formula has one constant. It is shared so that every island errs alike at a central dispatch.
    flow = central_flow(network)
    rest = island_losses(network, flow) - np.bincount(island, (flow.p @ b.b + b.b0) * flow.p, len(network.net_demand))
    return LossFormula(b, rest + (b.b00 - rest.sum()) / len(set(island)))
