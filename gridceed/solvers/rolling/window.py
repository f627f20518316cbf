"""What is kept of a solved window."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridceed.base.arrays import Json
from gridceed.formulation.places import Carried
from gridceed.formulation.plan import Plan
from gridceed.formulation.records import StepRecords, total_prices
from gridceed.solvers.bound.lagrangian import prices_of_later_rows


@dataclass(frozen=True, eq=False)
class SolvedWindow:
    records: StepRecords  # of the steps that it keeps
    bound: float | None  # on their objective
    total_prices: list[float]
    states: dict[str, Carried]  # after them

    @classmethod
    def of(cls, plan: Plan) -> Self:
        records = StepRecords.of(plan)
        return cls(records, plan.lower_bound, total_prices(plan, records), _states_after_kept_steps(plan))

    @classmethod
    def from_json(cls, saved: Json) -> Self:
        states = {name: Carried(*np.array(state, dtype=float)) for name, state in saved["states"].items()}
        return cls(StepRecords.from_json(saved["records"]), saved["bound"], saved["total_prices"], states)

    def as_json(self) -> Json:
        return vars(self) | {"records": self.records.as_json()}


def _states_after_kept_steps(plan: Plan) -> dict[str, Carried]:
    """Each variable comes with its range, and with the price that the later rows put on it."""
    relaxed = plan.relaxed or plan
    f, last, states = relaxed.formulation, relaxed.formulation.horizon.kept - 1, {}
    prices = prices_of_later_rows(relaxed) if f.states else np.zeros(0)
    for name, state in f.states.items():
        at = state.now[last]
        value = state.handed_on(plan.values, last) if state.handed_on else plan.values[at]
        value = np.where(state.lapses[last], np.nan, value)
        states[name] = Carried(value, f.columns.lower[at], f.columns.upper[at], prices[at])
    for name, derive in f.derived_states.items():
        value = derive(plan.values, last)
        states[name] = Carried(value, value, value, np.zeros(len(value)))
    return states
