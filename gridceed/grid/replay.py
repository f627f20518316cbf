"""A solved profile put back on its net: to check each step, and to drive a time series."""

from typing import TypedDict

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed
from gridceed.grid.check import check_net
from gridceed.grid.tables import Cell, Net, working_copy
from gridceed.grid.writeback import Changes, scaled_loads, table_values, write_changes
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation


class CheckedStep(TypedDict):
    figures: dict[str, bool | float | None]
    outputs: Floats
    limits: list[list[Cell]]  # the fields of each LimitValue
    violations: list[list[Cell]]  # in LIMIT_COLUMNS
    start: str | None


def check_step(shared: tuple[Net, Operation, Tolerances], item: tuple[str, int]) -> CheckedStep:
    """What runpp finds, as plain data."""
    net, operation, tolerances = shared
    _, step = item
    planned_step = operation.planned_step(step)
    checked = check_net(with_step(net, operation, step, planned_step), planned_step, tolerances, with_buses=False)
    return {
        "figures": {name: getattr(checked, name) for name in ("ok", "converged", "slack_error_mw", "loss_mw", "cost")},
        "outputs": operation.p[step] if checked.outputs is None else checked.outputs,
        "limits": [] if checked.limits is None else checked.limits.to_numpy().tolist(),
        "violations": checked.violations.to_numpy().tolist(),
        "start": checked.start,
    }


def with_step(net: Net, operation: Operation, step: int, planned_step: PlannedStep) -> Net:
    """A copy that holds one step of a schedule."""
    copy = working_copy(net)
    write_changes(copy, _changes(net, operation, step, planned_step))
    return copy


def profiles_of(net: Net, operation: Operation) -> dict[tuple[str, str], pd.DataFrame]:
    """Every column of the net that the schedule sets, as step × element."""
    rows = [_changes(net, operation, step, operation.planned_step(step)) for step in range(len(operation.p))]
    profiles = {
        key: pd.DataFrame([row[key].to_numpy() for row in rows], columns=first.index) for key, first in rows[0].items()
    }
    network = operation.steps.base
    if isinstance(network, Network) and len(network.storage.unit):
        charged = 100 * operation.stored_mwh / np.maximum(network.storage.max_mwh, 1e-300)
        profiles["storage", "soc_percent"] = pd.DataFrame(
            charged, columns=network.machines.element[network.storage.unit]
        )
    return profiles


def _changes(net: Net, operation: Operation, step: int, planned_step: PlannedStep) -> Changes:
    """The same columns and elements at every step: the profile's own, then the loads' scaling, then the setpoints."""
    steps, network = operation.steps, operation.steps.base
    assert isinstance(network, Network)
    machines = network.machines
    changes: Changes = {}

    def add(new: Changes) -> None:
        for key, values in new.items():
            changes[key] = values if key not in changes else values.combine_first(changes[key])

    def of_machines(column: str, which: Ints, values: Floats | Bools) -> Changes:
        et = machines.et[which]
        return {(kind, column): pd.Series(values[et == kind], machines.element[which][et == kind]) for kind in set(et)}

    for (et, column), frame in steps.of_tables.items():
        if not frame.columns.isin(net[et].index).all():
            raise InputError(
                f"The schedule sets {et} {listed(frame.columns.difference(net[et].index))}, which this net lacks."
            )
        add({(et, column): pd.Series(frame.to_numpy()[step], frame.columns)})
    for kind, where, values in steps.of_machines:
        scaling = machines.scaling[where] * machines.sign[where]
        add(of_machines(kind, where, values[step] / np.where(scaling == 0, 1, scaling)))
    for kind, where, values in (series for series in steps.of_units if series.kind in ("min_p_mw", "max_p_mw")):
        draws = machines.sign[where] < 0
        opposite = "min_p_mw" if kind == "max_p_mw" else "max_p_mw"
        add(
            of_machines(kind, where[~draws], values[step, ~draws])
            | of_machines(opposite, where[draws], -values[step, draws])
        )
    add(of_machines("min_p_mw", steps.below_minimum, planned_step.units.p_min[steps.below_minimum]))
    add(scaled_loads(net, planned_step.setpoints, planned_step.load_total_mw, always=True))
    switched = np.flatnonzero(operation.is_switched)
    add(table_values(net, planned_step.setpoints, switched))
    add(of_machines("in_service", switched, operation.running[step, switched]))
    return changes
