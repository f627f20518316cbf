"""A solved profile put back on its net: to verify each step, and to drive a time series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files.profiles import Profile
from gridceed.grid.system import Grid
from gridceed.grid.tables import Net, load_total, working_copy
from gridceed.grid.writeback import table_values, write_setpoints
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, listed
from gridceed.studies.verify import SLACK_TOLERANCE_PCT, check_net


@dataclass(frozen=True, eq=False)
class Replay:
    grid: Grid
    profile: Profile
    demand_mw: Floats
    p: Floats  # step × unit
    q: Floats | None  # only `opf` sets these two
    vm: Floats | None  # step × source

    def setpoints(self, t: int) -> pd.DataFrame:
        machines, vm = self.grid.machines, None
        unset = np.full(len(machines.et), np.nan)
        if self.vm is not None:
            vm = np.full(self.grid.network.size, np.nan)
            vm[machines.sources.node] = self.vm[t]
        own = {"et": machines.et, "element": machines.element, "p_mw": self.p[t]}
        own |= {"q_mvar": unset if self.q is None else self.q[t], "vm_pu": unset if vm is None else vm[machines.node]}
        others = self.grid.other_setpoints(vm)
        return pd.DataFrame({column: np.concatenate([own[column], others[column]]) for column in own})

    def verify(self, net: Net, t: int) -> dict[str, Any]:
        copy, plan = working_copy(net), self.setpoints(t)
        for (et, column), frame in self.profile.elements.items():
            copy[et].loc[frame.columns, column] = frame.to_numpy()[t]
        total = None if self.profile.demand_mw is None else float(self.demand_mw[t]) * self.grid.table_share
        write_setpoints(copy, plan, total)
        allowed = SLACK_TOLERANCE_PCT / 100 * abs(float(self.demand_mw[t]))
        found = check_net(copy, plan, self.grid.units, self.grid.flow_limit, allowed, with_buses=False)
        summary = {name: getattr(found, name) for name in ("ok", "converged", "slack_error_mw", "loss_mw")}
        return summary | {"violations": found.violations.to_numpy().tolist()}

    def __call__(self, net: Net) -> dict[tuple[str, str], pd.DataFrame]:
        """Every column of the net that the schedule sets, as step × element."""
        profiles = dict(self.profile.elements)
        for (et, _), frame in profiles.items():
            if not frame.columns.isin(net[et].index).all():
                raise InputError(
                    f"The schedule sets {et} {listed(frame.columns.difference(net[et].index))}, which this net lacks."
                )
        if self.profile.demand_mw is not None:
            if load_total(net) <= 0:
                raise InputError("The schedule scales the loads to its demand, but this net has no load.")
            factor = self.demand_mw * self.grid.table_share / load_total(net)
            for column in ("p_mw", "q_mvar"):
                profiles["load", column] = pd.DataFrame(np.outer(factor, net.load[column]), columns=net.load.index)
        rows = [table_values(net, self.setpoints(t)) for t in range(len(self.p))]
        for key, first in rows[0].items():
            frame = pd.DataFrame([row[key].to_numpy() for row in rows], columns=first.index)
            profiles[key] = frame.join(profiles[key]) if key in profiles else frame
        return profiles
