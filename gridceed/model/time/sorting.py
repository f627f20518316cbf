"""Each column of a profile finds the units, machines or rows of a table that it changes, or is refused by name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time import dc_lines
from gridceed.model.time.of_units import UnitColumn, prepared
from gridceed.model.time.profile import (
    CIRCUIT_COLUMNS,
    EMISSION_FACTOR,
    Columns,
    Profile,
    quantity_of,
    refuse,
    warn_of_unused,
)
from gridceed.model.time.steps import Series, Steps
from gridceed.model.units import stores

_OF_CURVES_AND_RULES = ("cost_c1", "export_price", EMISSION_FACTOR, "must_run", *stores.BY_STEP)
_OF_UNITS = ("min_p_mw", "max_p_mw", "in_service", *_OF_CURVES_AND_RULES)
_VOLTAGES = ("vm_pu", "vm_from_pu", "vm_to_pu")
_GIVE_Q = ("sgen", "load", "storage")
BELIEVABLE_PU = (0.5, 1.5)  # of a voltage setpoint


def sorted_columns(base: System, profile: Profile) -> Steps:
    """Without the circuit's, which `Wiring` takes."""
    sorter = _Sorter(base, profile)
    scalings_first = sorted(profile.elements.items(), key=lambda item: item[0][1] != "scaling")
    for (et, column), frame in scalings_first:
        sorter.add(et, column, frame)
    base = sorter.base
    if not isinstance(base, Network):
        return Steps(base, profile, tuple(sorter.of_units))
    sorter.add_scaled_setpoints(base)
    is_set = sorter.add_voltages(base)
    links = dc_lines.by_step(base, sorter.of_dc_lines)
    return Steps(
        base=replace(base, machines=replace(base.machines, free=base.machines.free & ~is_set)),
        profile=profile,
        of_units=(*sorter.of_units, *links.of_units),
        of_machines=(*sorter.of_machines, *links.of_machines),
        of_tables=sorter.of_tables,
        of_dc_lines=links.used,
        sent_range=links.sent_range,
    )


class _Sorter:
    def __init__(self, base: System, profile: Profile) -> None:
        self.base, self.profile = base, profile
        self.count, self.steps = len(base.units), len(profile.index)
        self.of_units: list[Series] = []
        self.of_machines: list[Series] = []
        self.of_tables: Columns = {}
        self.of_dc_lines: Columns = {}
        self.scaling: dict[int, Floats] = {}  # by machine and step
        self.voltages: dict[int, Floats] = {}  # by node and step
        self.given: set[tuple[str, int]] = set()  # columns of machines

    def add(self, et: str, column: str, frame: pd.DataFrame) -> None:
        base = self.base
        if frame.shape[1] == 0 or (et in CIRCUIT_COLUMNS and isinstance(base, Network)):
            return
        machine = self._machines(et, frame.columns, at_to_end=column == "vm_to_pu")
        if column in _VOLTAGES:
            return self._note_voltages(et, column, frame, machine)
        if isinstance(base, Network) and quantity_of(column) not in _OF_CURVES_AND_RULES:
            is_line = (machine >= 0) & (base.machines.et[machine] == "dcline")
            if is_line.any():
                lines = frame.loc[:, is_line].set_axis(base.machines.element[machine[is_line]], axis=1)
                self.of_dc_lines["dcline", column] = pd.concat(
                    [self.of_dc_lines.get(("dcline", column)), lines], axis=1
                )
                frame, machine = frame.loc[:, ~is_line], machine[~is_line]
        labels, values = frame.columns, frame.to_numpy(dtype=float)
        is_unit = (machine >= 0) & (machine < self.count)
        self.given |= {(column, each) for each in machine.tolist()}
        if quantity_of(column) in _OF_UNITS:
            if not is_unit.all():
                instead = " To take one out by step, give it a scaling of 0." * (column == "in_service")
                raise InputError(
                    f"The profile gives the {column} of {et} {listed(labels[~is_unit])}, which is no decision: that "
                    f"needs a cost row, and must be in service.{instead}"
                )
            return self._add_of_units(UnitColumn(et, column, labels, machine, values))
        if column == "scaling":
            return self._note_scaling(et, frame, machine)
        if is_unit.any():
            self._add_setpoints_of_units(et, column, labels[is_unit], machine[is_unit], values[:, is_unit])
        if not is_unit.all():
            self._add_setpoints(et, column, frame.loc[:, ~is_unit], machine[~is_unit])

    def add_scaled_setpoints(self, base: Network) -> None:
        """Where the profile has a machine's scaling alone, that scales the setpoints in the net."""
        machines = base.machines
        for machine in self.scaling:
            et, element = machines.et[machine], machines.element[machine]
            is_available = machine < self.count and base.units.moves[machine]
            if is_available and machines.p_mw[machine] == 0 and ("p_mw", machine) not in self.given:
                refuse(et, "scaling", [element], "has a p_mw of 0, so that no power would be available to it")
            for column in ("p_mw", "q_mvar") if et in _GIVE_Q else ("p_mw",):
                if (column, machine) not in self.given:
                    in_net = getattr(machines, column)[machine] * machines.sign[machine] / machines.scaling[machine]
                    self.add(et, column, pd.DataFrame({element: np.full(self.steps, in_net)}))

    def add_voltages(self, base: Network) -> Bools:
        """runpp wants one setpoint of all machines on a bus. Gives those that get one."""
        machines = base.machines
        is_set = machines.regulates & np.isin(machines.node, list(self.voltages))
        if is_set.any():
            values = np.column_stack([self.voltages[node] for node in machines.node[is_set].tolist()])
            self.of_machines.append(Series("vm_pu", np.flatnonzero(is_set), values))
        return is_set

    def _machines(self, et: str, labels: pd.Index, at_to_end: bool) -> Ints:
        """The position of each among the machines, or −1."""
        base = self.base
        if et == "unit":
            position = np.array([-1 if unit is None else unit for unit in map(base.units.position_of, labels)])
            if (position < 0).any():
                raise InputError(
                    f"The profile names unit {listed(labels[position < 0])}, "
                    f"but the units are {listed(base.units.names, 12)}."
                )
            return position
        if not isinstance(base, Network):
            raise InputError(f"A case has no {et}s of its own. Give total demand, and columns like unit.NAME.max_p_mw.")
        of_table = np.flatnonzero((base.machines.et == et) & (base.machines.is_to_end == at_to_end))
        return np.append(of_table, -1)[pd.Index(base.machines.element[of_table]).get_indexer(labels)]

    def _network(self, et: str, column: str, labels: pd.Index) -> Network:
        if not isinstance(self.base, Network):
            refuse(et, column, labels, "stands on no network")
        assert isinstance(self.base, Network)
        return self.base

    def _note_voltages(self, et: str, column: str, frame: pd.DataFrame, machine: Ints) -> None:
        base = self._network(et, column, frame.columns)
        regulates = (machine >= 0) & base.machines.regulates[machine]
        refuse(et, column, frame.columns[~regulates], "is not in service, or holds no voltage")
        is_believable = (frame > BELIEVABLE_PU[0]) & (frame < BELIEVABLE_PU[1])
        refuse(et, column, frame.columns[~is_believable.all()], "gets a voltage that cannot be in per unit")
        for label, node in zip(frame.columns, base.machines.node[machine].tolist(), strict=True):
            setpoints = frame[label].to_numpy(dtype=float)
            if not np.array_equal(self.voltages.setdefault(node, setpoints), setpoints):
                refuse(et, column, [label], "shares its bus with a machine that gets other setpoints")

    def _note_scaling(self, et: str, frame: pd.DataFrame, machine: Ints) -> None:
        """Of a machine, it acts through the setpoints."""
        base, is_machine = self._network(et, "scaling", frame.columns), machine >= 0
        refuse(et, "scaling", frame.columns[(frame < 0).any()], "gets a negative value")
        if not is_machine.all():
            self._add_setpoints(et, "scaling", frame.loc[:, ~is_machine], machine[~is_machine])
        frame, machine = frame.loc[:, is_machine], machine[is_machine]
        refuse(et, "scaling", frame.columns[base.machines.scaling[machine] == 0], "has a scaling of 0 in the net")
        is_free = np.isin(machine, np.flatnonzero(base.units.moves)) & (base.machines.et[machine] != "sgen")
        self.scaling |= dict(zip(machine[~is_free].tolist(), frame.to_numpy(dtype=float).T[~is_free], strict=True))
        warn_of_unused(et, "scaling", frame.columns[is_free])

    def _scaled(self, machine: Ints, values: Floats) -> Floats:
        """Setpoints as real injections."""
        base = self.base
        if not isinstance(base, Network):
            return values
        scaling = np.tile(base.machines.scaling[machine], (self.steps, 1))
        for position, each in enumerate(machine.tolist()):
            scaling[:, position] = self.scaling.get(each, scaling[:, position])
        return values * (scaling * base.machines.sign[machine])

    def _add_of_units(self, column: UnitColumn) -> None:
        units, values = prepared(self.base, column, self.profile)
        self.base, name, unit = replace(self.base, units=units), column.name, column.unit
        draws = (self.base.sign[unit] < 0) & name.endswith("_p_mw")
        opposite = "min_p_mw" if name == "max_p_mw" else "max_p_mw"
        for kind, chosen, sign in ((name, ~draws, 1), (opposite, draws, -1)):
            if chosen.any():
                self.of_units.append(Series(kind, unit[chosen], sign * values[:, chosen]))

    def _add_setpoints_of_units(self, et: str, column: str, labels: pd.Index, unit: Ints, values: Floats) -> None:
        base = self.base
        kinds = base.machines.et[unit] if isinstance(base, Network) else np.full(len(unit), "")
        real, moves = self._scaled(unit, values), base.units.moves[unit]
        if column == "q_mvar":
            used = np.isin(kinds, _GIVE_Q)
            self.of_machines.append(Series(column, unit[used], real[:, used]))
        else:
            used = ~moves | (kinds == "sgen") | ((et == "unit") & base.units.is_generator[unit])
            if isinstance(base, Network):
                stops = base.is_slack[unit] & (base.units.p_min[unit] > 0) & (real <= 0).any(axis=0)
                refuse(et, column, labels[used & stops], "is a slack and always runs, but has 0 in some step")
            for kind, chosen in (("held", ~moves), ("available", moves & used)):
                self.of_units += [Series(kind, unit[chosen], real[:, chosen])] * bool(chosen.any())
        warn_of_unused(et, column, labels[~used])

    def _add_setpoints(self, et: str, column: str, frame: pd.DataFrame, machine: Ints) -> None:
        base = self.base
        assert isinstance(base, Network)
        if et in base.tables:
            refuse(et, column, frame.columns.difference(base.tables[et].index), "the net does not have")
            self.of_tables[et, column] = frame
            return
        settable = (et == "gen") & (column == "p_mw") & (machine >= 0) & ~np.isin(machine, base.slacks)
        refuse(
            et, column, frame.columns[~settable], "is not in service, or has no such setpoint that can follow a profile"
        )
        self.of_machines.append(Series(column, machine, self._scaled(machine, frame.to_numpy(dtype=float))))
