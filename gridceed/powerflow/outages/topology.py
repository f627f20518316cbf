"""What each outage cuts off from every slack."""

from collections import Counter

import networkx as nx
import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE, CutOff

SUPPLY = -1  # a further node, to which every slack is joined


def cut_off_by(circuit: Circuit, slack_node: dict[int, int], branches: Ints, machines: Ints) -> CutOff:
    """`slack_node` is by machine. The branches and the machines are those that each outage takes away whole."""
    edges = [*np.sort(circuit.ends.T).tolist(), *([SUPPLY, node] for node in slack_node.values())]
    edge_of_slack = {machine: circuit.ends.shape[1] + k for k, machine in enumerate(slack_node)}
    in_parallel = Counter((low, high) for low, high in edges)
    graph = nx.Graph()
    graph.add_edges_from(in_parallel)
    in_loops = {(min(edge), max(edge)) for chain in nx.chain_decomposition(graph, SUPPLY) for edge in chain}
    beyond = dict(nx.bfs_successors(graph, SUPPLY))  # every spanning tree has every bridge

    def nodes_without(keys: list[int]) -> list[int]:
        lost = [(edges[key][0], edges[key][1]) for key in keys]
        gone = [edge for edge in set(lost) if lost.count(edge) == in_parallel[edge]]
        if len(gone) > 1:
            return sorted(set(graph) - nx.node_connected_component(nx.restricted_view(graph, [], gone), SUPPLY))
        nodes = [
            high if high in beyond.get(low, ()) else low
            for low, high in gone
            if (low, high) not in in_loops and low != high
        ]
        for node in nodes:  # it grows on the way
            nodes += beyond.get(node, ())
        return nodes

    pairs = []
    for outage, (its_branches, its_machines) in enumerate(zip(branches.tolist(), machines.tolist(), strict=True)):
        keys = [branch for branch in its_branches if branch != NONE]
        keys += [edge_of_slack[machine] for machine in its_machines if machine in edge_of_slack]
        pairs += [(outage, node) for node in nodes_without(keys)]
    return CutOff(*np.array(pairs, np.int64).reshape(-1, 2).T)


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
