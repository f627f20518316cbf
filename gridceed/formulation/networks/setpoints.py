"""How far the AC models may move voltages and reactive powers."""

import numpy as np

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import InfeasibleError, listed, warn
from gridceed.model.network.circuit import USUAL_VOLTAGES
from gridceed.model.network.machines import PQ
from gridceed.model.network.network import Network

SANE_BAND = (0.3, 2.0)


def voltage_range(network: Network, enforced: bool) -> Floats:
    """2 × node. A held voltage has both ends at its setpoint."""
    circuit, setpoint, regulated = network.circuit, network.vm_set, network.node_kind != PQ
    limits = np.full((2, circuit.size), np.array(SANE_BAND)[:, None])
    if enforced:
        band = np.array([np.minimum(setpoint, USUAL_VOLTAGES[0]), np.maximum(setpoint, USUAL_VOLTAGES[1])])
        given = np.array([circuit.vm_min, circuit.vm_max])
        limits = np.sort(np.where(np.isfinite(given), given, np.where(regulated, band, limits)), axis=0)
    return np.where(_is_held(network) if enforced else regulated, setpoint, limits)


def reactive_range(network: Network, enforced: bool) -> Floats:
    """2 × machine. Q that follows P is left to its own row."""
    machines, regulating = network.machines, network.regulating
    held = np.pad(network.held_q(network.stored), (0, len(machines) - len(network.units)))
    free = np.array([[-np.inf], [np.inf]])
    limits = machines.q_range.copy() if enforced else np.where(regulating, free, held)
    limits = np.where(machines.q_per_p != 0, machines.q_range if enforced else free, limits)
    # Of several machines on a node that have no limits, one is enough, and more would leave the solution undetermined.
    unlimited = np.flatnonzero(regulating & np.isinf(limits).all(axis=0) & (machines.q_cost is None or not enforced))
    limits[:, np.delete(unlimited, np.unique(machines.node[unlimited], return_index=True)[1])] = 0
    return np.where(network.running, limits, 0.0)


def check_voltages(network: Network) -> None:
    """For `opf`: refuse a held voltage outside its limits, and say where a setpoint has none."""
    circuit = network.circuit
    machines = network.machines
    setpoint = network.vm_set
    held = _is_held(network)
    outside = (setpoint < circuit.vm_min - 1e-5) | (setpoint > circuit.vm_max + 1e-5)
    for node in np.flatnonzero(held & outside | (circuit.vm_min > circuit.vm_max)):
        holders = listed(map(machines.name, np.flatnonzero(network.regulating & (machines.node == node))))
        how = f"is held at {setpoint[node]:g} pu by {holders}, outside" if held[node] else "has"
        raise InfeasibleError(
            f"Bus {circuit.node_bus[node]} {how} its limits of {circuit.vm_min[node]:g} to {circuit.vm_max[node]:g} "
            'pu. Change the setpoint or the limits, make the source controllable, or use model="ac".'
        )
    open_ended = (network.node_kind != PQ) & ~held & np.isinf(circuit.vm_max - circuit.vm_min)
    if open_ended.any():
        warn(
            f"A setpoint moves within {USUAL_VOLTAGES[0]} to {USUAL_VOLTAGES[1]} pu where its bus lacks a voltage "
            f"limit: bus {listed(circuit.node_bus[open_ended])}. "
            "Other buses are limited only by min_vm_pu and max_vm_pu."
        )


def _is_held(network: Network) -> Bools:
    machines = network.machines
    return np.bincount(machines.node, network.regulating & ~machines.free, network.circuit.size) > 0
