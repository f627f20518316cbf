"""How much each outage cuts off from every slack."""

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.model.network.network import Network


def cut_off_mw(network: Network, outputs: Floats) -> Floats:
    """By outage: the load that it cuts off, or the generation if that is more. NaN where the net stays whole.

    `outputs` are those of all machines. Loads count at their nominal power.
    """
    outages, size = network.outages, network.circuit.size
    assert outages is not None
    nodes, injected = [network.machines.node, np.arange(size)], [outputs, -network.other.real - network.shunt_mw]
    for et, table in network.tables.items():
        nodes.append(table.node)
        injected.append((1 if et == "sgen" else -1) * table.power.real * table.factor)
    node, mw = np.concatenate(nodes), np.concatenate(injected)
    by_node = (np.bincount(node, np.maximum(sign * mw, 0), size) for sign in (1, -1))
    totals = [np.bincount(outages.cut_off.outage, each[outages.cut_off.node], len(outages)) for each in by_node]
    return np.where(outages.splits, np.maximum(*totals), np.nan)
