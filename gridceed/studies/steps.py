"""A system under a profile: each step's model, and the plain record of its solution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.files.profiles import Profile
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, listed
from gridceed.studies.models import Model
from gridceed.studies.task import Goal, Outcome, Search, Task

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Steps:
    base: Model
    profile: Profile
    goal: Goal  # without the cap, which belongs to the horizon
    search: Search

    def __post_init__(self) -> None:
        grid = self.base.grid
        for (et, _), frame in self.profile.elements.items():
            if grid is None:
                raise InputError(f"A case has no {et}s of its own. Give its profile as total demand.")
            unknown = np.setdiff1d(frame.columns, (grid.loads if et == "load" else grid.sgens).index)
            if len(unknown):
                raise InputError(f"The profile names {et} {listed(unknown)}, which the net does not have.")
            units = np.intersect1d(frame.columns, grid.machines.element[grid.machines.et == et])
            if len(units):
                raise InputError(
                    f"The profile sets sgen {listed(units)}, which is a unit. Remove its cost row or its column."
                )

    def __len__(self) -> int:
        return len(self.profile.index)

    def label(self, t: int) -> str:
        return str(self.profile.index[t])

    def model(self, t: int) -> Model:
        model, grid = self.base, self.base.grid
        if grid and self.profile.elements:
            tables = {"load": grid.loads, "sgen": grid.sgens}
            for (et, column), frame in self.profile.elements.items():
                tables[et] = tables[et].changed(column, frame.columns, frame.to_numpy()[t])
            model = model.on(replace(grid, loads=tables["load"], sgens=tables["sgen"]))
        return model if self.profile.demand_mw is None else model.at_demand(float(self.profile.demand_mw[t]))

    def task(self, model: Model) -> Task:
        """Within the units' limits. Ramps are the horizon's to keep."""
        lower, upper = model.units.window(np.full(len(model.units), np.nan))
        return replace(self.goal.task(model.units, model.demand_mw), lower=lower, upper=upper)


def load_band(net: Any, loads: pd.DataFrame) -> tuple[float, float]:
    """The least and the greatest total of a net's loads, when some of them follow a profile."""
    weight = net.load["scaling"] * net.load["in_service"]
    totals = (weight * net.load["p_mw"]).drop(loads.columns, errors="ignore").sum() + loads @ weight.reindex(
        loads.columns, fill_value=0
    )
    return float(totals.min()), float(totals.max())


def record(model: Model, task: Task, outcome: Outcome) -> Record:
    """Plain data, which can be saved and sent."""
    h = task.objective.penalty_factor
    found: Record = {
        "p": outcome.p,
        "demand_mw": model.demand_mw,
        "cost": float(task.units.cost(outcome.p).sum()),
        "emission": float(task.units.emission(outcome.p).sum()) if task.units.has_emission else None,
        "objective_value": task.value(outcome.p),
        "penalty_factor": h if isinstance(h, float) else None,
        "fixed_injection_mw": outcome.fixed_injection_mw,
        "loss_mw": outcome.loss_mw,
        "mismatch_mw": outcome.mismatch_mw,
        "price": outcome.price,
        "bound": outcome.lower_bound,
        "local": outcome.is_local_optimum,
    }
    if model.grid and model.name == "opf" and outcome.vm is not None:
        found |= {"q": outcome.q, "vm": outcome.vm[model.grid.machines.sources.node]}
    return found


class Ledger:
    """The steps' records as arrays, filled in any order."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.columns: dict[str, Floats] = {}

    def enter(self, t: int, found: Record) -> None:
        for name, value in found.items():
            value = np.asarray(np.nan if value is None else value, dtype=float)
            if name not in self.columns:
                self.columns[name] = np.full((self.count, *value.shape), np.nan)
            self.columns[name][t] = value

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def table(self, names: list[str], index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in names}, index)
