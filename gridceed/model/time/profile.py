"""What changes from step to step of a schedule."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.units import stores
from gridceed.model.units.columns import pollutant_of

RATING_COLUMNS = ("max_loading_percent", "max_i_ka")
POSITION_COLUMNS = ("tap_pos", "tap2_pos", "step")
POWER_COLUMNS = ("p_mw", "q_mvar", "max_p_mw", "min_p_mw", "in_service", "cost_c1")
EMISSION_FACTOR = "em_c1"  # which stands for em_<name>_c1 too
_OF_DECISIONS = (*POWER_COLUMNS, "must_run", EMISSION_FACTOR, *stores.BY_STEP)
_OF_BRANCHES = ("in_service", "max_loading_percent")

# What a profile may set, by table.
CIRCUIT_COLUMNS = {
    "line": (*_OF_BRANCHES, "max_i_ka"),
    "trafo": (*_OF_BRANCHES, "tap_pos", "tap2_pos"),
    "trafo3w": (*_OF_BRANCHES, "tap_pos"),
    "impedance": _OF_BRANCHES,
    "shunt": ("step",),
}
ELEMENT_COLUMNS = {
    **dict.fromkeys(("load", "storage"), (*_OF_DECISIONS, "scaling")),
    "sgen": (*_OF_DECISIONS, "export_price", "scaling"),
    **dict.fromkeys(("gen", "unit"), (*_OF_DECISIONS, "export_price", "scaling", "vm_pu")),
    "ext_grid": (*_OF_DECISIONS, "export_price", "vm_pu"),
    "dcline": (*POWER_COLUMNS, "vm_from_pu", "vm_to_pu"),
    **CIRCUIT_COLUMNS,
}

Element = tuple[str, str, int | str]  # table, column, and index or name
Columns = dict[tuple[str, str], pd.DataFrame]  # by table and column: step × element


@dataclass(frozen=True, eq=False)
class Profile:
    """Values by step, in order of time.

    `elements` maps (table, column) to a frame of step × element, whose rows count from 0. Its columns are
    pandapower's indices or, for the table "unit", the units' names.
    """

    index: pd.Index
    step_hours: float
    demand_mw: Floats | None = None
    elements: Columns = field(default_factory=dict)
    reserve_mw: Floats | None = None
    in_kg: frozenset[Element] = frozenset()  # the emission factors whose headers name a mass. Others are in the unit's

    @property
    def of_circuit(self) -> Columns:
        return {key: frame for key, frame in self.elements.items() if key[0] in CIRCUIT_COLUMNS and frame.shape[1]}


def quantity_of(column: str) -> str:
    """The column's name, but one for the emission factors of all pollutants."""
    return EMISSION_FACTOR if column.endswith("_c1") and pollutant_of(column) else column


def refuse(et: str, column: str, labels: Collection[object], why: str) -> None:
    if len(labels):
        raise InputError(f"The profile names {et} {listed(labels)}, which {why}, for its {column}.")


def warn_of_unused(et: str, column: str, labels: pd.Index) -> None:
    if len(labels):
        warn(
            f"The profile's {column} of {et} {listed(labels)} is not used, as that is a decision. "
            "To keep the profile, unset its controllable; to limit it by step, give max_p_mw."
        )


def step_label(value: object) -> str:
    """A step as people write it: 7, 18:00, day 2 06:00 or 2025-01-31 18:00."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        days, seconds = divmod(round(pd.Timedelta(value).total_seconds()), 86400)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")
        return f"day {days + 1} {clock}" if days else clock
    if isinstance(value, datetime.datetime | np.datetime64):
        stamp = pd.Timestamp(value)
        return stamp.isoformat(" ", "seconds" if stamp.second else "minutes")
    return f"{value:.10g}" if isinstance(value, float) else str(value)
