"""A system under a profile: the System of each step."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time.profile import Columns, Profile, step_label
from gridceed.model.time.wiring import Wiring
from gridceed.model.units.columns import emission_column
from gridceed.model.units.stores import BY_STEP, Stores
from gridceed.model.units.units import Units, stated_ranges


class Series(NamedTuple):
    """One column of a profile, for some units, machines or rows of a table."""

    kind: str
    where: Ints
    values: Floats  # step × those


class Ranges(NamedTuple):
    """The fields of `Units` that say where an output may lie, with a first axis for the steps."""

    limits: Floats  # p_min and p_max
    unlimited: Bools
    held: Floats
    running: Bools

    @property
    def stated(self) -> Floats:
        """2 × step × unit, as `Units.stated_range`."""
        stated = stated_ranges(self.limits.swapaxes(0, 1), self.unlimited.swapaxes(0, 1), self.held)
        return np.where(self.running, stated, 0.0)


@dataclass(frozen=True, eq=False)
class Steps:
    base: System
    profile: Profile
    of_units: tuple[Series, ...] = ()  # "available", "held", or a column's name; powers are injections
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

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(step_label, self.profile.index))

    def system(self, step: int) -> System:
        profile, system = self.profile, self.base
        reserve = None if profile.reserve_mw is None else float(profile.reserve_mw[step])
        if not isinstance(system, Network):
            demand_mw = system.demand_mw if profile.demand_mw is None else float(profile.demand_mw[step])
            return replace(system, units=self.units(step), reserve_mw=reserve, plain_demand_mw=demand_mw)
        if self.of_units or reserve != system.reserve_mw:
            system = replace(system, units=self.units(step), reserve_mw=reserve)
        if self.of_tables or self.of_machines:
            system = self._loaded(system, step)
        if profile.demand_mw is not None:
            system = system.at_demand(float(profile.demand_mw[step]))
        if self.sent_range is not None:
            system = replace(system, links=replace(system.links, sent_range=self.sent_range[step]))
        return self.wiring.rewired(system, step) if self.wiring else system

    def units(self, step: int) -> Units:
        units = self.base.units
        if not self.of_units:
            return units
        limits, unlimited, held, running = self.ranges
        changed: dict[str, Any] = {
            "p_min": limits[step, 0],
            "p_max": limits[step, 1],
            "unlimited": unlimited[step],
            "held": held[step],
        }
        if self._kinds.intersection(BY_STEP):
            changed["stores"] = units.stores.with_profiled(*(by_step[step] for by_step in self.stores.profiled))
        if "must_run" in self._kinds:
            changed["rules"] = replace(units.rules, is_called=self.is_called[step])
        units = replace(self._with_curves_of(step), **changed)
        return units.switched(running[step]) if self._has_outage[step] else units

    @cached_property
    def _has_outage(self) -> Bools:
        return np.asarray(~self.ranges.running.all(axis=1))

    @cached_property
    def ranges(self) -> Ranges:
        units = self.base.units
        stated = (np.array([units.p_min, units.p_max]), units.unlimited, units.held, units.running)
        limits, unlimited, held, running = (np.repeat(each[None], len(self), axis=0) for each in stated)
        for kind, where, values in self.of_units:
            if kind in ("min_p_mw", "max_p_mw"):
                limits[:, int(kind == "max_p_mw"), where] = values
                unlimited[:, int(kind == "max_p_mw"), where] = False
            elif kind == "available":
                most = np.where(unlimited[:, 1, where], values, np.minimum(values, limits[:, 1, where]))
                running[:, where] &= (most > 0) | (limits[:, 0, where] <= 0)
                limits[:, 0, where], limits[:, 1, where] = np.minimum(limits[:, 0, where], most), most
                unlimited[:, 1, where] = False
            elif kind == "held":
                held[:, where] = values
            elif kind == "in_service":
                running[:, where] &= values != 0
        if self.of_units:
            running &= ~has_no_output(units, *np.where(unlimited, [[-np.inf], [np.inf]], limits).swapaxes(0, 1))
        return Ranges(limits, unlimited, held, running)

    @cached_property
    def stores(self) -> Stores:
        """Over the steps."""
        stores, by_unit = self.base.units.stores, np.zeros((len(BY_STEP), len(self.base.units)))
        by_unit[:, stores.unit] = stores.profiled
        return stores.with_profiled(
            *(self._by_step(*each)[:, stores.unit] for each in zip(BY_STEP, by_unit, strict=True))
        )

    @cached_property
    def is_called(self) -> Bools:
        """step × unit: whether the profile says that it must run."""
        return self._by_step("must_run", np.zeros(len(self.base.units))) != 0

    @property
    def demand_mw(self) -> Floats:
        """By step, of a case."""
        return np.full(len(self), self.base.demand_mw) if self.profile.demand_mw is None else self.profile.demand_mw

    @cached_property
    def held_mw(self) -> pd.DataFrame:
        """step × (et, element): what the generators give that are no units and no slacks, if they ever give any."""
        if not isinstance(self.base, Network):
            return pd.DataFrame()
        sgens, gens = self.base.held_generators
        places = [("sgen", int(element)) for element in self.base.tables["sgen"].index[sgens]]
        places += [("gen", int(element)) for element in self.base.machines.element[gens]]
        by_step = np.zeros((len(self), len(places)))
        for step in range(len(self)) if places else ():
            network = cast(Network, self.system(step))
            table = network.tables["sgen"]
            by_step[step] = np.append((table.power.real * table.factor)[sgens], network.machines.p_mw[gens])
        return pd.DataFrame(by_step, columns=pd.Index(places, tupleize_cols=False)).loc[:, by_step.any(axis=0)]

    def costs(self, p: Floats) -> Floats:
        """step × unit, per hour, of units that run."""
        units = self.base.units
        cost_c1, export_price = (np.nan_to_num(each) for each in (units.cost_c1, units.export_price))
        added = (self._by_step("cost_c1", cost_c1) - cost_c1) * self.base.sign
        of_export = self._by_step("export_price", export_price) - export_price
        return units.cost(p) + np.where(self._is_export(p), of_export, added) * p

    def emissions(self, p: Floats) -> dict[str, Floats]:
        """step × unit, per hour, of units that run; NaN where one has no curve."""
        by_mean_factors = self.base.units.emissions(p)
        return {name: hourly + self._added_factors(name, p) * p for name, hourly in by_mean_factors.items()}

    def emission_slopes(self, name: str, p: Floats) -> Floats:
        return self.base.units.pollutants[name].curve.slope(p) + self._added_factors(name, p)

    def _added_factors(self, name: str, p: Floats) -> Floats:
        """step × unit: by how much the profile's factor lies above the unit's own. An export has none."""
        c1 = np.nan_to_num(self.base.units.pollutants[name].c1)
        return (self._by_step(emission_column(name, "c1"), c1) - c1) * self.base.sign * ~self._is_export(p)

    def _is_export(self, p: Floats) -> Bools:
        return (p < 0) & ~np.isnan(self.base.units.export_price)

    @cached_property
    def _kinds(self) -> set[str]:
        return {series.kind for series in self.of_units}

    @cached_property
    def profiled_pollutants(self) -> dict[str, str]:
        """By column."""
        columns = {emission_column(name, "c1"): name for name in self.base.units.pollutants}
        return {column: name for column, name in columns.items() if column in self._kinds}

    def _by_step(self, kind: str, stated: Floats, steps: slice = slice(None)) -> Floats:
        """step × unit: what the units state, or else what the profile puts in its place."""
        by_step = np.tile(stated, (len(range(len(self))[steps]), 1))
        for series in (series for series in self.of_units if series.kind == kind):
            by_step[:, series.where] = series.values[steps]
        return by_step

    def _with_curves_of(self, step: int) -> Units:
        units, only = self.base.units, slice(step, step + 1)
        if self._kinds & {"cost_c1", "export_price"}:
            cost_c1, export_price = (
                self._by_step(kind, getattr(units, kind), only)[0] for kind in ("cost_c1", "export_price")
            )
            units = units.with_prices(cost_c1, export_price, self.base.sign)
        for column, name in self.profiled_pollutants.items():
            c1 = self._by_step(column, units.pollutants[name].c1, only)[0]
            units = units.with_emission_factors(name, c1, self.base.sign)
        return units

    @cached_property
    def curtailable(self) -> Ints:
        """The units whose power is lost if it is not used: sgens and free units that have a profile of it."""
        base = self.base
        has_profile = np.zeros(len(base.units), bool)
        for kind, where, _ in self.of_units:
            has_profile[where] |= kind in ("available", "max_p_mw")
        is_sgen = base.machines.et[: len(has_profile)] == "sgen" if isinstance(base, Network) else False
        is_free = base.units.cost(base.units.p_max) <= base.units.cost(base.units.p_min)
        is_source = base.units.is_generator & ~base.units.is_store & base.units.moves
        return np.flatnonzero(has_profile & is_source & (is_sgen | is_free))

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
