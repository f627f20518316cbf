"""When a search among integers is good enough."""

import math
from dataclasses import dataclass, replace

from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.solvers.one_step.interface import OPTIMAL_GAP

GAP_PCT, GAP_PCT_ON_NETWORK = 0.01, 0.1
PATIENT_NODES = 1000
MOST_NODES = 5000
MANY_ROWS = 5000  # with more, even a search's first node takes seconds


@dataclass(frozen=True)
class Gap:
    """The first two are shares of the objective. Work is counted in nodes, so that a result depends on no clock."""

    wanted: float
    tolerated: float = 0.0  # once the search has proved hard
    most_nodes: float = math.inf
    patient_nodes: int = PATIENT_NODES

    @classmethod
    def tight(cls) -> "Gap":
        return cls(OPTIMAL_GAP / 2)

    @classmethod
    def of_commitment(cls, gap_pct: float | None, system: System) -> "Gap":
        return cls(_usual(system), _usual(system)) if gap_pct is None else cls(gap_pct / 100)

    @classmethod
    def of_choices(cls, gap_pct: float | None, system: System, has_time_limit: bool) -> "Gap":
        """Zones, fuels and directions are mostly proven optimal at once. Where not, no user could see the rest."""
        if gap_pct is not None:
            return cls(gap_pct / 100)
        return cls(cls.tight().wanted, _usual(system), math.inf if has_time_limit else MOST_NODES)

    def for_rows(self, rows: int) -> "Gap":
        """A large program is hard from the start."""
        return replace(self, patient_nodes=0) if rows > MANY_ROWS else self

    def is_reached(self, value: float, bound: float, nodes: int, gross_value: float) -> bool:
        """`gross_value` adds the objective's terms without their signs, since they may cancel."""
        gap = value - bound
        is_tolerated = nodes >= self.patient_nodes and gap <= self.tolerated * max(abs(value), gross_value)
        return gap <= self.wanted * abs(value) or is_tolerated or nodes >= self.most_nodes


def _usual(system: System) -> float:
    return (GAP_PCT_ON_NETWORK if isinstance(system, Network) else GAP_PCT) / 100
