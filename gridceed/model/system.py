"""Units and the demand on them, at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.model.units.curves import Curve
from gridceed.model.units.units import Units

LOSS_MARGIN = 1.1
WIDENING = 3.0


class FixedLoads(NamedTuple):
    """What may be shed, by row of a net's table of loads. A case has one load."""

    node: Ints
    mw: Floats  # 0 for one that is a decision, draws nothing, or is no burden to any unit
    q_per_p: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """On its own, a system has no network; `Network` adds one.

    Users type 999 or 1e9 for "unlimited", so stated limits say nothing of a unit's size. Start points, samples, scaling
    and tolerances follow the *working range* instead: the stated one, cut to what the demand can use. A solve that
    ends on such a cut is repeated on a `widened` system.
    """

    units: Units
    plain_demand_mw: float = 0.0  # where there are no loads to add up
    peak_mw: float = 0.0  # the greatest demand that the study will meet
    widening: float = 1.0
    reserve_mw: float | None = None
    reach_mw: Floats | float = np.inf  # of each unit's output and reserve, where the steps around are known
    injected_mw: Floats | float = 0.0  # by node: what a plan injects beside the units. Without a network, there is one
    lost_load_mw: float = 0.0  # the part of the demand that a plan sheds

    @property
    def demand_mw(self) -> float:
        return self.plain_demand_mw

    @property
    def served_mw(self) -> float:
        return self.demand_mw - self.lost_load_mw

    @property
    def fixed_loads(self) -> FixedLoads:
        return FixedLoads(np.zeros(1, np.int64), np.array([self.served_mw]), np.zeros(1))

    def shedding(self, shed_mw: Floats) -> Self:
        """With so much of each fixed load lost. Its demand stays what it was."""
        return replace(self, lost_load_mw=self.lost_load_mw + float(shed_mw.sum()))

    @property
    def net_demand(self) -> Floats:
        """What the units of each island must deliver, at nominal voltage and before losses."""
        return np.array([self.net_demand_mw])

    @property
    def net_demand_mw(self) -> float:
        """Of all islands."""
        injected_mw = self.injected_mw if isinstance(self.injected_mw, float) else float(self.injected_mw[0])
        return self.served_mw - injected_mw

    @property
    def other_sources_mw(self) -> float:
        """What is served of the demand, less what the units must deliver."""
        return self.served_mw - self.net_demand_mw

    @property
    def layout(self) -> object:
        """The same object for steps that have the same islands."""
        return None

    @property
    def node_island(self) -> Ints:
        return np.zeros(1, np.int64)

    @property
    def unit_island(self) -> Ints:
        return np.zeros(len(self.units), np.int64)

    @property
    def node_is_served(self) -> Bools:
        """Whether each node's island has a unit. Where it has none, the slack gives whatever is needed."""
        return np.isin(self.node_island, self.unit_island)

    @property
    def island_per_demand(self) -> Floats:
        return np.ones(1)

    @property
    def sign(self) -> Floats:
        """What turns each unit's output into its element's own sign convention, and back."""
        return np.ones(len(self.units))

    @property
    def places(self) -> tuple[Texts, Ints | Texts]:
        """Each unit's `et` and `element`, as results give them. Without a net, the element is the unit's name."""
        return np.where(self.units.is_store, "storage", "unit").astype(object), np.array(self.units.names, object)

    @property
    def flexible(self) -> Ints:
        """The loads, storage and DC lines among the units."""
        return np.arange(self.units.generating, len(self.units))

    @cached_property
    def reserve(self) -> Curve:
        """What each unit can add at once. For one with no limit, that is more than is ever needed."""
        return self.units.reserve(most=max(10 * self.size_mw, self.reserve_mw or 0.0), reach=self.reach_mw)

    @property
    def size_mw(self) -> float:
        """The power that the system moves."""
        return max(self.demand_mw, self.peak_mw)

    @property
    def base_mw(self) -> float:
        """A typical power, by which solvers scale their variables."""
        reach = np.abs(self.working_range).max(axis=0)
        typical = np.median(reach[reach > 0]) if reach.any() else 1.0  # units that are off say nothing of the scale
        return float(np.clip(typical, 1e-6, max(100, self.size_mw / 100)))

    @cached_property
    def working_range(self) -> Floats:
        return self.range_at(self.widening)

    def range_at(self, widening: float) -> Floats:
        return working_ranges([self], self.units.stated_range[:, None], np.array([widening]))[:, 0]

    def at_demand(self, demand_mw: float) -> Self:
        return replace(self, plain_demand_mw=demand_mw)

    @property
    def has_outages(self) -> bool:
        return False

    def without_outages(self) -> Self:
        return self

    def with_idle_links(self) -> Self:
        """With no DC line that could pass for capacity."""
        return self

    def after(self, p_prev: Floats, hours: float = 1.0) -> Self:
        """As the moment that follows these outputs."""
        units = replace(self.units, p_prev=p_prev)
        return replace(self, units=units, reach_mw=units.reach_by_ramp(p_prev, hours))

    def widened(self, factor: float = WIDENING) -> Self:
        return replace(self, widening=self.widening * factor)


def working_ranges(steps: Sequence[System], stated: Floats, widening: Floats) -> Floats:
    """2 × step × unit, from the stated ranges in that form."""
    lower, upper = stated
    size_mw, net_demand = np.array([(step.size_mw, step.net_demand_mw) for step in steps]).T
    forced = np.maximum(np.maximum(lower, 0).sum(axis=1), size_mw + np.maximum(-upper, 0).sum(axis=1))
    if not forced.all():
        smallest_limit = np.abs(stated).min(axis=(0, 2), where=stated != 0, initial=1.0)
        forced = np.where(forced > 0, forced, smallest_limit)
    reach = (widening * LOSS_MARGIN * forced)[:, None]
    # What units can give beyond the demand is all that an ext_grid can take. A flexible load may take it all.
    surplus = reach - np.clip(net_demand, 0, forced)[:, None] * steps[0].units.is_generator
    return np.array([np.clip(-surplus, lower, upper), np.clip(reach, lower, upper)])


AnySystem = TypeVar("AnySystem", bound=System)
