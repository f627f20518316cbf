"""What a result says that the units do, beside what the user stated. The judge checks it, and a net replays it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import InputError
from gridceed.base.rounding import number
from gridceed.model.goal import Goal
from gridceed.model.network.losses import LossFormula
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import PlannedStep
from gridceed.model.network.taps import Taps
from gridceed.model.system import System
from gridceed.model.time.steps import Steps
from gridceed.model.units.stores import Stored
from gridceed.model.units.units import Units, outputs_by_name


class ShownSchedule(Protocol):
    """The public fields of a `Schedule` that say what the units do."""

    @property
    def p_mw(self) -> pd.DataFrame: ...
    @property
    def on(self) -> pd.DataFrame | None: ...
    @property
    def flexible(self) -> pd.DataFrame | None: ...
    @property
    def storage(self) -> pd.DataFrame | None: ...
    @property
    def taps(self) -> pd.DataFrame | None: ...
    @property
    def lost_load(self) -> pd.DataFrame | None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation:
    """Arrays have a row for each step, and a dispatch has one step. Only the AC models have q, vm and va."""

    steps: Steps
    goal: Goal
    model: str
    p: Floats
    running: Bools
    is_schedule: bool = False
    is_committed: bool = False
    is_instant: bool = False  # a dispatch with no length, in which no stored energy changes
    loss_formulas: Sequence[LossFormula | None]  # a fitted one follows each step's working range
    fuel: NDArray[np.object_] | None = None  # the name of what each unit burns, or None
    injected_mw: Floats | None = None  # at each node, beside the units
    shed_mw: Floats | None = None  # of each fixed load
    reserve_shortfall_mw: Floats | None = None
    positions: Floats | None = None  # of each tap that is planned
    overload_mw: Floats | None = None  # by which its solver says that the limits after outages are passed, in total
    q: Floats | None = None  # of each machine
    vm: Floats | None = None  # at each node
    va: Floats | None = None

    def __len__(self) -> int:
        return len(self.p)

    @property
    def units(self) -> Units:
        """Without what the profile changes."""
        return self.steps.base.units

    @property
    def hours(self) -> float:
        return self.steps.profile.step_hours

    @property
    def total_hours(self) -> float:
        """What a step counts for in a total. Outside a schedule, totals are per hour."""
        return self.hours if self.is_schedule else 1.0

    @property
    def is_on_network(self) -> bool:
        return isinstance(self.steps.base, Network)

    @property
    def taps(self) -> Taps:
        return self.steps.base.taps if isinstance(self.steps.base, Network) else Taps()

    @cached_property
    def is_switched(self) -> Bools:
        """Whether each unit is off in some step."""
        return np.asarray(~self.running.all(axis=0))

    @cached_property
    def is_shed(self) -> Bools:
        """Whether each fixed load is, in some step."""
        return np.zeros(0, bool) if self.shed_mw is None else np.asarray(self.shed_mw.any(axis=0))

    @property
    def lost_load_mw(self) -> Floats | None:
        """By step."""
        return None if self.shed_mw is None else self.shed_mw.sum(axis=1)

    @property
    def served_mw(self) -> Floats:
        """By step, of a case."""
        return self.steps.demand_mw - (0 if self.lost_load_mw is None else self.lost_load_mw)

    @cached_property
    def costs(self) -> Floats:
        """step × unit, per hour, by the curves."""
        return self.steps.costs(self.p) * (self.running & self.steps.ranges.running)

    @property
    def shortage_cost(self) -> float:
        """At the user's prices: per hour of a dispatch, and in total of a schedule."""
        lost_mw, missing_mw = (
            0.0 if mw is None else float(mw.sum()) for mw in (self.shed_mw, self.reserve_shortfall_mw)
        )
        return self.goal.shortage_cost(lost_mw, missing_mw) * self.total_hours

    @property
    def shortage_in_words(self) -> str:
        """Empty if there is none."""
        shortages = {"of load is shed": self.lost_load_mw, "of reserve is missing": self.reserve_shortfall_mw}
        return " ".join(self._in_words(what, mw) for what, mw in shortages.items() if mw is not None and mw.any())

    def _in_words(self, what: str, by_step: Floats) -> str:
        if not self.is_schedule:
            return f"{number(by_step.sum())} MW {what}."
        steps = np.flatnonzero(by_step)
        when = f"{len(steps):,} steps, first in step" if len(steps) > 1 else "step"
        return f"{number(by_step.sum() * self.hours)} MWh {what}, in {when} {self.steps.label(steps[0])}."

    def with_outputs(self, p: Floats, running: Bools) -> Self:
        """A fuel is known only where the output stays."""
        fuel = None if self.fuel is None else np.where(p == self.p, self.fuel, np.array(None))
        return replace(self, p=p, running=running, fuel=fuel)

    def as_shown(self, schedule: ShownSchedule) -> Self:
        """With the outputs and the commitment in the schedule's public fields, which a user may have replaced."""
        p, running = self.p.copy(), self.running.copy()
        names, steps = self.units.generators, len(self)
        p[:, : len(names)] = _by_step("p_mw", outputs_by_name(schedule.p_mw, names), steps, len(names))
        if schedule.on is not None:
            running[:, : len(names)] = _by_step("on", outputs_by_name(schedule.on, names), steps, len(names))
        if schedule.flexible is not None:
            flexible = self.steps.base.flexible
            p[:, flexible] = -_by_step("flexible", schedule.flexible["p_mw"], steps, len(flexible))
            if "on" in schedule.flexible:
                running[:, flexible] = _by_step("flexible", schedule.flexible["on"], steps, len(flexible))
        if schedule.storage is not None:  # a store stands in two tables
            stores = self.units.stores.unit
            shown = -_by_step("storage", schedule.storage["p_mw"], steps, len(stores))
            p[:, stores] = np.where(shown == self.p[:, stores], p[:, stores], shown)
        return self.with_outputs(p, running).with_positions(schedule.taps).with_lost_load(schedule.lost_load)

    def with_lost_load(self, shown: pd.DataFrame | None) -> Self:
        """That of a result's `lost_load`, which a user may have replaced."""
        if shown is None or self.shed_mw is None:
            return self
        base, shed_mw, first = self.steps.base, np.zeros(self.shed_mw.shape), np.zeros(len(shown), np.int64)
        step = self.steps.profile.index.get_indexer_for(shown["step"]) if self.is_schedule else first
        load = pd.Index(base.tables["load"].index).get_indexer(shown["element"]) if isinstance(base, Network) else first
        if len(step) != len(shown) or (step < 0).any() or (load < 0).any() or not np.isfinite(shown["p_mw"]).all():
            raise InputError("Each row of the result's lost_load must have one of its steps and loads, and a p_mw.")
        np.add.at(shed_mw, (step, load), shown["p_mw"].to_numpy(dtype=float))
        return replace(self, shed_mw=shed_mw)

    def with_positions(self, shown: pd.DataFrame | None) -> Self:
        """Those of a result's `taps`, which a user may have replaced."""
        if shown is None or self.positions is None:
            return self
        positions = _by_step("taps", shown["position"], *self.positions.shape)
        if not np.isfinite(positions).all():
            raise InputError("Every position in the result's taps must be a number.")
        return replace(self, positions=positions)

    def system(self, step: int) -> System:
        """With the units that are off taken out, the taps at their positions, and what the plan injects and sheds."""
        system = self.steps.system(step)
        if self.positions is not None and isinstance(system, Network):
            system = system.at_positions(self.positions[step])
        if self.injected_mw is not None:
            system = replace(system, injected_mw=self.injected_mw[step])
        if self.shed_mw is not None and self.shed_mw[step].any():
            system = system.shedding(self.shed_mw[step])
        units = system.units.switched(self.running[step])
        return system if units is system.units else replace(system, units=units)

    def planned_step(self, step: int) -> PlannedStep:
        network = self.system(step)
        assert isinstance(network, Network)
        q, vm, va = (None if each is None else each[step] for each in (self.q, self.vm, self.va))
        scaled = self.steps.profile.demand_mw is not None
        planned = PlannedStep.of(network, self.goal, self.model, self.p[step], scaled, q=q, vm=vm, va=va)
        if self.is_shed.any():
            planned = planned.with_served_loads(network, self.is_shed)
        return planned if self.positions is None else planned.with_positions(self.taps.places, self.positions[step])

    @cached_property
    def stored(self) -> Stored:
        """At an instant, it is what an hour of these outputs would leave."""
        return self.steps.stores.operated(self.p[:, self.units.stores.unit], self.hours)


def _by_step(field: str, shown: ArrayLike, steps: int, elements: int) -> Floats:
    """A schedule's field as step × element."""
    values = np.asarray(shown, dtype=float)
    if values.size != steps * elements:
        raise InputError(
            f"The schedule has {steps} steps, so its {field} needs {steps * elements} values, but has {values.size}."
        )
    return values.reshape(steps, elements)
