"""What ties a machine's reactive power to its active power, and what it costs."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.sets import Label
from gridceed.model.network.network import Network
from gridceed.model.units.curves import Curve


def add_power_factors(f: Formulation) -> None:
    """Q = q_per_p·P, as MATPOWER has it for a dispatchable load."""
    network, count = f.horizon.steps[0], len(f.units)
    if isinstance(network, Network) and f.network.q is not None and network.machines.q_per_p.any():
        ratio = network.machines.q_per_p[:count]
        f.require("power factor", f.network.q[:, :count] == ratio * f.p, where=ratio != 0)


def add_capability_curves(f: Formulation) -> None:
    """least(P) ≤ Q ≤ greatest(P). Both are broken lines, level beyond their last points."""
    network, count = f.horizon.steps[0], len(f.units)
    if not (isinstance(network, Network) and f.network.q is not None and f.network.has_limits):
        return
    machines = network.machines
    tables = {unit: table for unit, table in machines.capability.items() if unit < count}
    if not tables:
        return
    curved = f.horizon.available & np.isin(np.arange(count), list(tables)) & np.less(*f.bounds(f.network.q[:, :count]))
    if f.horizon.switching:
        curved &= ~f.horizon.switching.switchable
    for side, sign in ((1, 1.0), (2, -1.0)):
        points = {unit: _level_beyond(table[0], sign * table[side]) for unit, table in tables.items()}
        edge = sign * f.curve("capability", f.p, [Curve.through(count, points)] * f.steps)
        q = f.network.q[:, :count]
        label = Label("q_mvar", machines.et, machines.element, reported=q)
        f.require("capability", q >= edge if sign > 0 else q <= edge, where=curved, label=label)


def add_reactive_costs(f: Formulation) -> None:
    network = f.horizon.steps[0]
    if isinstance(network, Network) and f.network.q is not None and f.network.has_limits and network.machines.q_cost:
        by_step = [network.machines.q_cost * step.units.running for step in f.horizon.steps]
        f.add_cost(f.curve("reactive cost", f.network.q[:, : len(f.units)], by_step).sum())


def _level_beyond(p: Floats, q: Floats) -> Floats:
    return np.column_stack([[p[0] - 1, *p, p[-1] + 1], [q[0], *q, q[-1]]])
