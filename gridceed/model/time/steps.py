"""A system under a profile: the System of each step."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time.profile import Columns, Profile, step_label
from gridceed.model.time.wiring import Wiring
from gridceed.model.units.units import Units


class Series(NamedTuple):
    """One column of a profile, for some units, machines or rows of a table."""

    kind: str
    where: Ints
    values: Floats  # step × those


@dataclass(frozen=True, eq=False)
class Steps:
    base: System
    profile: Profile
    of_units: tuple[Series, ...] = ()  # a limit, "available", "held", in_service or cost_c1; as injections
    of_machines: tuple[Series, ...] = ()  # vm_pu; q_mvar of a unit; p_mw and in_service of what is none
    of_tables: Columns = field(default_factory=dict)  # of the loads, sgens and storage that are no decisions
    of_dc_lines: Columns = field(default_factory=dict)  # as the profile has them; the series say what follows
    sent_range: Floats | None = None  # step × that of the links
    wiring: Wiring | None = None

    @classmethod
    def of_one(cls, system: System, hours: float, scaled: bool) -> "Steps":
        """The system as it stands. `scaled` says that its demand was given."""
        demand_mw = np.array([system.demand_mw]) if scaled else None
        reserve_mw = None if system.reserve_mw is None else np.array([system.reserve_mw])
        return cls(system, Profile(pd.RangeIndex(1), hours, demand_mw, {}, reserve_mw))

    def __len__(self) -> int:
        return len(self.profile.index)

    def label(self, step: int) -> str:
        return step_label(self.profile.index[step])

    def system(self, step: int) -> System:
        profile, system = self.profile, self.base
        reserve = None if profile.reserve_mw is None else float(profile.reserve_mw[step])
        if self.of_units or reserve != system.reserve_mw:
            system = replace(system, units=self.units(step), reserve_mw=reserve)
        if isinstance(system, Network) and (self.of_tables or self.of_machines):
            system = self._loaded(system, step)
        if profile.demand_mw is not None:
            system = system.at_demand(float(profile.demand_mw[step]))
        if isinstance(system, Network) and self.sent_range is not None:
            system = replace(system, links=replace(system.links, sent_range=self.sent_range[step]))
        return self.wiring.rewired(system, step) if self.wiring and isinstance(system, Network) else system

    def units(self, step: int) -> Units:
        units = self.base.units
        if not self.of_units:
            return units
        limits, unlimited = np.array([units.p_min, units.p_max]), units.unlimited.copy()
        held, running = units.held.copy(), units.running.copy()
        price_change = np.zeros(len(units))
        for kind, where, values in self.of_units:
            if kind in ("min_p_mw", "max_p_mw"):
                limits[int(kind == "max_p_mw"), where] = values[step]
                unlimited[int(kind == "max_p_mw"), where] = False
            elif kind == "available":
                most = np.where(unlimited[1, where], values[step], np.minimum(values[step], limits[1, where]))
                running[where] &= (most > 0) | (limits[0, where] <= 0)
                limits[:, where] = (np.minimum(limits[0, where], most), most)
                unlimited[1, where] = False
            elif kind == "held":
                held[where] = values[step]
            elif kind == "in_service":
                running[where] &= values[step] != 0
            else:
                price_change[where] = (values[step] - units.cost_c1[where]) * self.base.sign[where]
        cost = units.cost.tilted(price_change) if price_change.any() else units.cost
        running &= ~has_no_output(self.base.units, *np.where(unlimited, [[-np.inf], [np.inf]], limits))
        profiled = replace(units, p_min=limits[0], p_max=limits[1], unlimited=unlimited, held=held, cost=cost)
        return profiled.switched(running)

    @cached_property
    def curtailable(self) -> Ints:
        """The units whose power is lost if it is not used: sgens and free units that have a profile of it."""
        base = self.base
        has_profile = np.zeros(len(base.units), bool)
        for kind, where, _ in self.of_units:
            has_profile[where] |= kind in ("available", "max_p_mw")
        is_sgen = base.machines.et[: len(has_profile)] == "sgen" if isinstance(base, Network) else False
        is_free = base.units.cost(base.units.p_max) <= base.units.cost(base.units.p_min)
        return np.flatnonzero(has_profile & base.units.is_generator & base.units.moves & (is_sgen | is_free))

    @cached_property
    def below_minimum(self) -> Ints:
        """The units whose minimum gives way, in some step, to the little power that is available to them."""
        least = np.tile(self.base.units.p_min, (len(self), 1))
        gives_way = np.zeros(len(self.base.units), bool)
        for kind, where, values in self.of_units:
            if kind == "min_p_mw":
                least[:, where] = values
            elif kind == "available":
                gives_way[where] = (values < least[:, where]).any(axis=0)
        return np.flatnonzero(gives_way)

    def _loaded(self, network: Network, step: int) -> Network:
        tables, machines = dict(network.tables), network.machines
        for (et, column), frame in self.of_tables.items():
            tables[et] = tables[et].changed(column, frame.columns, frame.to_numpy()[step])
        columns = {name: getattr(machines, name).copy() for name in ("p_mw", "q_mvar", "vm_pu", "in_service")}
        for kind, where, values in self.of_machines:
            columns[kind][where] = values[step]
        columns["p_mw"] *= columns["in_service"]
        q_mvar, q_range = columns["q_mvar"], machines.q_range
        has_new_fixed_q = ~machines.regulates & (q_range[0] == q_range[1]) & (q_mvar != machines.q_mvar)
        q_range = np.where(has_new_fixed_q, q_mvar, q_range)
        return replace(network, tables=tables, machines=replace(machines, q_range=q_range, **columns))


def has_no_output(units: Units, lower: Floats, upper: Floats) -> Bools:
    """Whether a unit has less available than its minimum, or nothing outside a prohibited zone. It then cannot run."""
    has_none = lower > upper
    for unit, zones in units.zones.items():
        for start, end in zones:
            has_none[..., unit] |= (start < lower[..., unit]) & (upper[..., unit] < end)
    return has_none & units.moves
