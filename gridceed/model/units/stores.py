"""The units that store energy: batteries, vehicles and reservoirs.

In a step of h hours, with an output P that is negative while it charges,

    energy after = retention·energy before + h·(inflow − spill) − h·(P / discharge efficiency, or P·charge efficiency)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.model.units.cells import Cells
from gridceed.model.units.columns import EFFICIENCIES, STORE

BY_STEP = ("min_e_mwh", "max_e_mwh", "inflow_mw")  # the columns that a profile may set
ROUNDING = 1e-9  # of the capacity


class Stored(NamedTuple):
    """step × store"""

    energy_mwh: Floats  # at the step's end
    spill_mw: Floats


@dataclass(frozen=True, eq=False)
class Stores:
    """Arrays are by store. In `over_steps`, those that a profile may set are step × store."""

    unit: Ints
    min_mwh: Floats
    max_mwh: Floats
    least_ever_mwh: Floats  # before or after any step of the study
    most_ever_mwh: Floats
    inflow_mw: Floats
    initial_mwh: Floats  # NaN where there is no soc_percent
    final_mwh: Floats  # the least at the end of a schedule
    charge_efficiency: Floats
    discharge_efficiency: Floats
    hourly_loss: Floats  # the share of its energy
    wear_cost: Floats

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def profiled(self) -> tuple[Floats, Floats, Floats]:
        """In the order of BY_STEP."""
        return self.min_mwh, self.max_mwh, self.inflow_mw

    def with_profiled(self, min_mwh: Floats, max_mwh: Floats, inflow_mw: Floats) -> Self:
        return replace(self, min_mwh=min_mwh, max_mwh=max_mwh, inflow_mw=inflow_mw)

    @classmethod
    def over_steps(cls, by_step: Sequence[Self]) -> Self:
        return by_step[0].with_profiled(*np.array([each.profiled for each in by_step]).swapaxes(0, 1))

    def retention(self, hours: float) -> Floats:
        return np.asarray((1 - self.hourly_loss) ** hours)

    def gain_mwh(self, output: Floats, hours: float) -> Floats:
        return -hours * np.where(output > 0, output / self.discharge_efficiency, output * self.charge_efficiency)

    def output_for(self, gain_mwh: Floats, hours: float) -> Floats:
        return -np.where(gain_mwh > 0, gain_mwh / self.charge_efficiency, gain_mwh * self.discharge_efficiency) / hours

    def operated(self, outputs: Floats, hours: float, before: Floats | None = None) -> Stored:
        """What these outputs leave, if no more is spilled than must be.

        The outputs leave only the spill open, and a fuller store is never worse off. So if any spill keeps the limits,
        this one does. A maximum that falls may call for spilling ahead of time.
        """
        gain, retention = self.gain_mwh(outputs, hours), self.retention(hours)
        inflow, most = (np.broadcast_to(each, gain.shape).copy() for each in (hours * self.inflow_mw, self.max_mwh))
        has_inflow = inflow.any()
        for step in reversed(range(len(gain) - 1)) if has_inflow else ():
            most[step] = np.minimum(most[step], (most[step + 1] - gain[step + 1]) / retention)
        energy, spill, added = np.empty(gain.shape), np.zeros(gain.shape), gain + inflow
        level = self.initial_mwh if before is None else before
        for step in range(len(gain)):
            level = retention * level + added[step]
            if has_inflow:
                spill[step] = np.minimum(np.fmax(level - most[step], 0), inflow[step])
                level = level - spill[step]
            energy[step] = level
        return Stored(energy, spill / hours)


def stores_of(cells: Cells, is_store: Bools) -> Stores:
    """From a row for each unit. A store with no max_e_mwh has no limit on energy, which only an instant can do with."""
    for column in STORE:
        absent = 1.0 if column in EFFICIENCIES else 0.0
        is_idle = ~is_store & (cells.numbers(column, absent) != absent) & (cells.numbers(column) != 0)
        cells.refuse(is_idle, f"{column} is given without max_e_mwh, which makes it a store")
    efficiencies = [cells.numbers(column, 1.0) for column in EFFICIENCIES]
    is_unreal = is_store & np.any([(each <= 0) | (each > 1) for each in efficiencies], axis=0)
    cells.refuse(is_unreal, "an efficiency must be above 0 and at most 1")
    for column in ("max_e_mwh", "inflow_mw", "self_discharge_pct_per_h", "wear_cost"):
        cells.refuse(cells.numbers(column) < 0, f"{column} must not be negative")
    hourly_loss = cells.numbers("self_discharge_pct_per_h", 0.0) / 100
    cells.refuse(hourly_loss >= 1, "self_discharge_pct_per_h must be below 100")

    least, most = cells.numbers("min_e_mwh", 0.0), cells.numbers("max_e_mwh", np.inf)
    cells.refuse(least > most, "min_e_mwh is above max_e_mwh")
    initial, final = (_level(cells, column, least, most) for column in ("soc_percent", "final_soc_percent"))
    unit = np.flatnonzero(is_store)
    return Stores(
        unit=unit,
        min_mwh=least[unit],
        max_mwh=most[unit],
        least_ever_mwh=least[unit],
        most_ever_mwh=most[unit],
        inflow_mw=cells.numbers("inflow_mw", 0.0)[unit],
        initial_mwh=initial[unit],
        final_mwh=np.where(np.isnan(final), initial, final)[unit],
        charge_efficiency=efficiencies[0][unit],
        discharge_efficiency=efficiencies[1][unit],
        hourly_loss=hourly_loss[unit],
        wear_cost=cells.numbers("wear_cost", 0.0)[unit],
    )


def _level(cells: Cells, column: str, least: Floats, most: Floats) -> Floats:
    level = cells.numbers(column) / 100 * cells.numbers("max_e_mwh")
    is_outside = (level < least - ROUNDING * most) | (level > most * (1 + ROUNDING))
    cells.refuse(is_outside, f"{column} puts its energy outside min_e_mwh to max_e_mwh")
    return np.clip(level, least, most)
