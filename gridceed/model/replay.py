"""A solved profile, step by step, as a net must be set to run it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridceed.model.compiled import Floats
from gridceed.model.goal import Goal
from gridceed.model.network import Network
from gridceed.model.setpoints import Intent
from gridceed.model.steps import Steps
from gridceed.model.system import System


@dataclass(frozen=True, eq=False)
class Replay:
    """Arrays have a row for each step. Only AC models have q and vm, and only large nets their nodes' voltages."""

    steps: Steps
    goal: Goal
    model: str
    is_committed: bool
    p: Floats
    running: Any
    q: Floats | None = None
    vm: Floats | None = None
    node_vm: Floats | None = None
    node_va: Floats | None = None

    @property
    def is_on_network(self) -> bool:
        return isinstance(self.steps.base, Network)

    @cached_property
    def is_switched(self) -> Any:
        """Whether each unit is off in some step."""
        return ~self.running.all(axis=0)

    def as_shown(self, schedule: Any) -> Self:
        """With the outputs and the commitment in the schedule's public fields, which a user may have replaced."""
        p = self.p.copy()
        running = self.running.copy()
        names = list(self.steps.base.units.generators)
        p[:, : len(names)] = schedule.p_mw[names]
        if schedule.on is not None:
            running[:, : len(names)] = schedule.on[names]
        if schedule.storage is not None and isinstance(self.steps.base, Network):
            p[:, self.steps.base.storage.unit] = -schedule.storage["p_mw"].to_numpy().reshape(len(p), -1)
        return replace(self, p=p, running=running)

    def system(self, step: int) -> System:
        system = self.steps.system(step)
        return replace(system, units=system.units.switched(self.running[step]), reach_mw=self._reach_mw(step))

    def _reach_mw(self, step: int) -> Floats:
        """How far each unit could be called up: by its ramp, and in the first and the last step of a run."""
        units, rules = self.steps.base.units, self.steps.base.units.rules
        if step:
            was_off, before = ~self.running[step - 1], self.p[step - 1]
        else:
            was_off, before = self.is_committed & (rules.initial_h < 0), units.p_prev
            was_off |= self.is_committed & np.isnan(rules.initial_h) & (before <= 0)
        reach = units.reach_by_ramp(np.where(was_off, np.nan, before), self.steps.profile.step_hours)
        if not self.is_committed:
            return reach
        starts = was_off if step else rules.initial_h < 0
        stops_next = ~self.running[min(step + 1, len(self.p) - 1)]
        return np.min([reach, np.where(starts, rules.start_mw, np.inf), np.where(stops_next, rules.stop_mw, np.inf)], 0)

    def intent(self, step: int) -> Intent:
        network = self.system(step)
        assert isinstance(network, Network)
        q, vm, node_vm, node_va = (
            None if each is None else each[step] for each in (self.q, self.vm, self.node_vm, self.node_va)
        )
        scaled = self.steps.profile.demand_mw is not None
        intent = Intent.of(
            network, self.goal, self.model, self.p[step], scaled, q=q, vm=vm, node_vm=node_vm, node_va=node_va
        )
        return replace(intent, is_in_schedule=True)

    @property
    def stored_mwh(self) -> Floats:
        """step × storage, at each step's end."""
        if not isinstance(self.steps.base, Network):
            return np.zeros((len(self.p), 0))
        storage = self.steps.base.storage
        gains = storage.gain_mwh(self.p[:, storage.unit], self.steps.profile.step_hours)
        return storage.initial_mwh + np.cumsum(gains, axis=0)
