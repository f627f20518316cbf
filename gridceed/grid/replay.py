"""A solved profile put back on its net: as one step, or to drive a time series."""

from typing import cast

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed
from gridceed.grid.tables import Net, working_copy
from gridceed.grid.writeback import Changes, fixed_loads, table_values, write_changes
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import PlannedStep
from gridceed.model.operation import Operation


def with_step(net: Net, operation: Operation, step: int, planned_step: PlannedStep) -> Net:
    """A copy that holds one step of a schedule."""
    copy = working_copy(net)
    write_changes(copy, step_changes(net, operation, step, planned_step))
    return copy


def profiles_of(net: Net, operation: Operation) -> dict[tuple[str, str], pd.DataFrame]:
    """Every column of the net that the schedule sets, as step × element."""
    rows = [step_changes(net, operation, step, operation.planned_step(step)) for step in range(len(operation.p))]
    profiles = {key: _by_step(net, key, rows) for key in dict.fromkeys(key for row in rows for key in row)}
    stores = operation.units.stores
    et, element = (each[stores.unit] for each in operation.steps.base.places)
    charged = 100 * operation.stored.energy_mwh / np.maximum(stores.max_mwh, 1e-300)
    for kind in dict.fromkeys(et):
        profiles[kind, "soc_percent"] = pd.DataFrame(charged[:, et == kind], columns=element[et == kind])
    return profiles


def _by_step(net: Net, key: tuple[str, str], rows: list[Changes]) -> pd.DataFrame:
    """What a step does not set, such as the output of a slack that is alone on its island, is as in the net."""
    (et, column), by_step = key, [row.get(key, pd.Series()) for row in rows]
    if all(each.index.equals(by_step[0].index) for each in by_step):
        return pd.DataFrame([each.to_numpy() for each in by_step], columns=by_step[0].index)
    return pd.DataFrame(by_step).fillna(net[et][column])


def step_changes(net: Net, operation: Operation, step: int, planned_step: PlannedStep) -> Changes:
    """The profile's own, then the loads as they are scaled and shed, then the setpoints."""
    steps, network = operation.steps, operation.steps.base
    assert isinstance(network, Network)
    machines = network.machines
    changes: Changes = {}

    def add(new: Changes) -> None:
        for key, values in new.items():
            changes[key] = values if key not in changes else values.combine_first(changes[key])

    def of_machines(column: str, which: Ints, values: Floats | Bools) -> Changes:
        """A DC line's other columns are written as the profile has them."""
        et, element = machines.et[which], machines.element[which]
        by_table = {(kind, column): et == kind for kind in set(et) - {"dcline"}}
        for end, is_to_end in (("from", False), ("to", True)) if column == "vm_pu" else ():
            by_table["dcline", f"vm_{end}_pu"] = (et == "dcline") & (machines.is_to_end[which] == is_to_end)
        return {key: pd.Series(values[chosen], element[chosen]) for key, chosen in by_table.items() if chosen.any()}

    for (et, column), frame in (steps.of_tables | steps.of_dc_lines | steps.profile.of_circuit).items():
        if not frame.columns.isin(net[et].index).all():
            raise InputError(
                f"The schedule sets {et} {listed(frame.columns.difference(net[et].index))}, which this net lacks."
            )
        values = pd.Series(frame.to_numpy()[step], frame.columns)
        add({(et, column): values != 0 if column == "in_service" else values} if len(values) else {})
    for kind, where, values in steps.of_machines:
        scaling = 1 if kind == "vm_pu" else machines.scaling[where] * machines.sign[where]
        add(of_machines(kind, where, values[step] / np.where(scaling == 0, 1, scaling)))
    for kind, where, values in (series for series in steps.of_units if series.kind in ("min_p_mw", "max_p_mw")):
        draws = machines.sign[where] < 0
        opposite = "min_p_mw" if kind == "max_p_mw" else "max_p_mw"
        add(
            of_machines(kind, where[~draws], values[step, ~draws])
            | of_machines(opposite, where[draws], -values[step, draws])
        )
    add(of_machines("min_p_mw", steps.below_minimum, planned_step.units.p_min[steps.below_minimum]))
    add(_of_controlled_shunts(operation, step))
    add(fixed_loads(net, planned_step.setpoints, planned_step.load_total_mw, always=True))
    switched = np.flatnonzero(operation.is_switched)
    add(table_values(_with_capacities(net, changes), planned_step.setpoints, switched))
    add(of_machines("in_service", switched, operation.running[step, switched]))
    return changes


def _of_controlled_shunts(operation: Operation, step: int) -> Changes:
    """pandapower's controller never rests at a bus that is cut off, unless its shunt is out of service."""
    steps = operation.steps
    shunts = [tap.changer for tap in operation.taps.members if tap.bands and tap.changer.place.et == "shunt"]
    if not shunts or steps.wiring is None:
        return {}
    circuit = cast(Network, steps.system(step)).circuit
    return {("shunt", "in_service"): pd.Series({shunt.place.element: shunt.is_live(circuit) for shunt in shunts})}


def _with_capacities(net: Net, changes: Changes) -> Net:
    """Which end of a DC line sends depends on its limits in that step."""
    capacities = {key: changes[key] for key in (("dcline", "min_p_mw"), ("dcline", "max_p_mw")) if key in changes}
    if not capacities:
        return net
    copy = working_copy(net, {"dcline"})
    write_changes(copy, capacities)
    return copy
