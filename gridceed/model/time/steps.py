"""A system under a profile: the System of each step."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time.profile import Profile, step_label
from gridceed.model.units.units import Ramps, Units

_OF_UNITS = ("min_p_mw", "max_p_mw", "in_service", "cost_c1")


class Series(NamedTuple):
    """One column of a profile, for some units, machines or rows of a table."""

    kind: str
    where: Ints
    values: Floats  # step × those


@dataclass(frozen=True, eq=False)
class Steps:
    base: System
    profile: Profile
    of_units: tuple[Series, ...]  # a limit, "available", "held", in_service or cost_c1; as injections
    of_machines: tuple[Series, ...]  # p_mw of a gen that is no unit, or q_mvar of a unit
    of_tables: dict[tuple[str, str], pd.DataFrame]  # of the loads, sgens and storage that are no decisions

    @classmethod
    def of_one(cls, system: System, hours: float, scaled: bool) -> "Steps":
        """The system as it stands. `scaled` says that its demand was given."""
        demand_mw = np.array([system.demand_mw]) if scaled else None
        reserve_mw = None if system.reserve_mw is None else np.array([system.reserve_mw])
        return cls(system, Profile(pd.RangeIndex(1), hours, demand_mw, {}, reserve_mw), (), (), {})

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
        return system if profile.demand_mw is None else system.at_demand(float(profile.demand_mw[step]))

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
                running[where] = values[step] != 0
            else:
                price_change[where] = (values[step] - units.cost_c1[where]) * self.base.sign[where]
        cost = units.cost.tilted(price_change) if price_change.any() else units.cost
        running &= ~_has_no_output(self.base.units, *np.where(unlimited, [[-np.inf], [np.inf]], limits))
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
        p_mw = machines.p_mw.copy()
        q_mvar = machines.q_mvar.copy()
        q_range = machines.q_range.copy()
        for kind, where, values in self.of_machines:
            (p_mw if kind == "p_mw" else q_mvar)[where] = values[step]
        has_new_fixed_q = ~machines.regulates & (q_range[0] == q_range[1]) & (q_mvar != machines.q_mvar)
        q_range = np.where(has_new_fixed_q, q_mvar, q_range)
        return replace(network, tables=tables, machines=replace(machines, p_mw=p_mw, q_mvar=q_mvar, q_range=q_range))


def steps_of(base: System, profile: Profile) -> Steps:
    """Each column of the profile finds what it changes, or is refused by name."""
    sorter = _Sorter(base)
    for (et, column), frame in profile.elements.items():
        sorter.add(et, column, frame)
    of_units = sorted(sorter.of_units, key=lambda series: series.kind == "available")
    lower, upper = base.units.stated_range
    available = np.zeros(len(profile.index))
    for kind, where, values in of_units:
        if kind == "min_p_mw":
            lower[where] = values.min(axis=0)
        elif kind in ("max_p_mw", "available"):
            upper[where] = values.max(axis=0)
            lower[where] = np.minimum(lower[where], values.min(axis=0) if kind == "available" else np.inf)
            available += values.sum(axis=1) * (kind == "available")
    steps = Steps(
        _with_binding_ramps(base, lower, upper, profile, float(available.max())),
        profile,
        tuple(of_units),
        tuple(sorter.of_machines),
        sorter.of_tables,
    )
    _check_limits(steps)
    if len(steps.below_minimum):
        warn(
            f"The profile's p_mw of unit {listed(np.array(base.units.names)[steps.below_minimum])} falls below its "
            "minimum, and it then gives what is available. To have it off instead, name the column max_p_mw."
        )
    return steps


def _with_binding_ramps(base: System, lower: Floats, upper: Floats, profile: Profile, available_mw: float) -> System:
    """A ramp that no output can use up would only tie the steps together."""
    units = base.units
    ramps = units.ramps.over(profile.step_hours)
    span = np.fmax(upper, units.p_prev) - np.fmin(lower, units.p_prev)
    binding = Ramps(np.where((ramps < span) & units.moves, ramps, np.inf), np.full(ramps.shape, np.inf))
    return replace(base, units=replace(units, ramps=binding), peak_mw=max(base.peak_mw, available_mw))


def _has_no_output(units: Units, lower: Floats, upper: Floats) -> Bools:
    """Whether a unit has less available than its minimum, or nothing outside a prohibited zone. It then cannot run."""
    has_none = lower > upper
    for unit, zones in units.zones.items():
        for start, end in zones:
            has_none[..., unit] |= (start < lower[..., unit]) & (upper[..., unit] < end)
    return has_none & units.moves


def _check_limits(steps: Steps) -> None:
    base = steps.base
    if not any(series.kind in ("min_p_mw", "max_p_mw", "in_service") for series in steps.of_units):
        return
    lower, upper = (np.tile(limit, (len(steps), 1)) for limit in base.units.stated_range)
    stated_off = np.zeros(lower.shape, bool)
    for kind, where, values in steps.of_units:
        if kind == "in_service":
            stated_off[:, where] = values == 0
        elif kind in ("min_p_mw", "max_p_mw"):
            (lower if kind == "min_p_mw" else upper)[:, where] = values
    squeezed = _has_no_output(base.units, lower, upper) & ~stated_off
    names = np.array(base.units.names)
    if isinstance(base, Network):
        for step, unit in np.argwhere((squeezed | stated_off) & base.is_slack)[:1].tolist():
            raise InputError(
                f"Step {steps.label(step)}: the profile takes out unit {names[unit]}, but a slack always runs."
            )
    if squeezed.any():
        warn(
            f"Unit {listed(names[squeezed.any(axis=0)])} has less available than its minimum, or only outputs in a "
            f"prohibited zone, first in step {steps.label(int(squeezed.any(axis=1).argmax()))}. "
            "It is off in those steps."
        )


class _Sorter:
    def __init__(self, base: System) -> None:
        self.base, self.count = base, len(base.units)
        self.of_units: list[Series] = []
        self.of_machines: list[Series] = []
        self.of_tables: dict[tuple[str, str], pd.DataFrame] = {}

    def add(self, et: str, column: str, frame: pd.DataFrame) -> None:
        if frame.shape[1] == 0:
            return
        labels = frame.columns
        values = frame.to_numpy(dtype=float)
        machine = self._machines(et, frame.columns)
        is_unit = (machine >= 0) & (machine < self.count)
        if column in _OF_UNITS:
            self._refuse(et, column, labels[~is_unit], "is no decision: it needs a cost row, and must be in service")
            return self._add_of_units(et, column, labels, machine, values)
        if is_unit.any():
            self._add_setpoints_of_units(et, column, labels[is_unit], machine[is_unit], values[:, is_unit])
        if not is_unit.all():
            self._add_setpoints(et, column, frame.loc[:, ~is_unit], machine[~is_unit])

    def _machines(self, et: str, labels: pd.Index) -> Ints:
        """The position of each among the machines, or −1."""
        base = self.base
        if et == "unit":
            position = pd.Index(base.units.names).get_indexer(labels)
            if (position < 0).any():
                raise InputError(
                    f"The profile names unit {listed(labels[position < 0])}, "
                    f"but the units are {listed(base.units.names, 12)}."
                )
            return position
        if not isinstance(base, Network):
            raise InputError(f"A case has no {et}s of its own. Give total demand, and columns like unit.NAME.max_p_mw.")
        of_table = np.flatnonzero((base.machines.et == et) & ~base.machines.is_to_end)
        return np.append(of_table, -1)[pd.Index(base.machines.element[of_table]).get_indexer(labels)]

    def _add_of_units(self, et: str, column: str, labels: pd.Index, unit: Ints, values: Floats) -> None:
        base = self.base
        if isinstance(base, Network) and column != "cost_c1":
            self._refuse(
                et, column, labels[base.machines.et[unit] == "dcline"], "is a DC line, whose limits hold at every step"
            )
        if column == "cost_c1":
            self._check_prices(et, labels, unit)
        draws = (base.sign[unit] < 0) & column.endswith("_p_mw")
        opposite = "min_p_mw" if column == "max_p_mw" else "max_p_mw"
        for kind, chosen, sign in ((column, ~draws, 1), (opposite, draws, -1)):
            if chosen.any():
                self.of_units.append(Series(kind, unit[chosen], sign * values[:, chosen]))

    def _check_prices(self, et: str, labels: pd.Index, unit: Ints) -> None:
        units = self.base.units
        stated = units.cost_c1[unit]
        if np.isnan(stated).any():
            raise InputError(
                f"The profile gives a cost_c1 to {et} {listed(labels[np.isnan(stated)])}, whose cost has several "
                "slopes, so it could replace any of them or add to all. Give it one segment or one cost_c1, or split "
                "it into a unit for each slope."
            )
        burns_fuel = ~np.isclose(units.cost.terms["c1"][units.cost.start[unit]] * self.base.sign[unit], stated)
        if burns_fuel.any():
            warn(f"The profile's cost_c1 of {et} {listed(labels[burns_fuel])} comes on top of the cost of its fuel.")

    def _add_setpoints_of_units(self, et: str, column: str, labels: pd.Index, unit: Ints, values: Floats) -> None:
        base = self.base
        kinds = base.machines.et[unit] if isinstance(base, Network) else np.full(len(unit), "")
        real = values * (base.machines.scaling[unit] * base.sign[unit] if isinstance(base, Network) else 1)
        moves = base.units.moves[unit]
        if column == "q_mvar":
            used = np.isin(kinds, ("sgen", "load", "storage"))
            self.of_machines.append(Series(column, unit[used], real[:, used]))
        else:
            used = ~moves | (kinds == "sgen") | ((et == "unit") & base.units.is_generator[unit])
            if isinstance(base, Network):
                stops = base.is_slack[unit] & (base.units.p_min[unit] > 0) & (real <= 0).any(axis=0)
                self._refuse(et, column, labels[used & stops], "is a slack and always runs, but has 0 in some step")
            for kind, chosen in (("held", ~moves), ("available", moves & used)):
                self.of_units += [Series(kind, unit[chosen], real[:, chosen])] * bool(chosen.any())
        if not used.all():
            warn(
                f"The profile's {column} of {et} {listed(labels[~used])} is not used, as that is a decision. "
                "To keep the profile, unset its controllable; to limit it by step, give max_p_mw."
            )

    def _add_setpoints(self, et: str, column: str, frame: pd.DataFrame, machine: Ints) -> None:
        base = self.base
        assert isinstance(base, Network)
        if et in base.tables:
            self._refuse(et, column, frame.columns.difference(base.tables[et].index), "the net does not have")
            self.of_tables[et, column] = frame
            return
        settable = (et == "gen") & (column == "p_mw") & (machine >= 0) & ~np.isin(machine, base.slacks)
        self._refuse(
            et, column, frame.columns[~settable], "is not in service, or has no such setpoint that can follow a profile"
        )
        self.of_machines.append(Series(column, machine, frame.to_numpy(dtype=float) * base.machines.scaling[machine]))

    def _refuse(self, et: str, column: str, labels: pd.Index, why: str) -> None:
        if len(labels):
            raise InputError(f"The profile names {et} {listed(labels)}, which {why}, for its {column}.")
