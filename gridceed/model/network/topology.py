"""What the loss of branches cuts off from every slack: in a step of a profile, or after an outage."""

from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from gridceed.base.arrays import Bools, Ints
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.outages import NONE, CutOff, Outages

SUPPLY = -1  # a further node, to which every slack is joined
IDLE_SUSCEPTANCE = 10.0  # per unit; any would do


def without_branches(circuit: Circuit, is_out: Bools, slack_node: Ints) -> Circuit:
    """Nodes and branches keep their numbers, so that the steps of a profile can be solved as one.

    Nodes that are cut off lose their shunts and their limits. So that their voltages stay defined, they hang on the
    rest by a tree of plain reactances, which carry nothing once the nodes' loads are gone.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    def parts_joined_by(branches: Bools) -> Ints:
        links = sparse.csr_matrix((np.ones(branches.sum()), tuple(circuit.ends[:, branches])), circuit.y.shape)
        return np.asarray(connected_components(links, directed=False)[1], np.int64)

    part = parts_joined_by(~is_out)
    is_supplied = np.isin(part, part[slack_node])
    is_live = ~is_out & is_supplied[circuit.ends[0]]
    is_idle = _tree_to_supply(circuit, is_supplied)
    at_ends, idle = np.tile(is_live, 2), IDLE_SUSCEPTANCE * np.tile(is_idle, 2)
    changed = circuit.with_admittances(
        y_own=np.where(at_ends, circuit.y_own, -1j * idle),
        y_other=np.where(at_ends, circuit.y_other, 1j * idle),
        susceptance=np.where(is_live, circuit.susceptance, IDLE_SUSCEPTANCE * is_idle),
        shift=circuit.shift * is_live,
        shunt_mva=circuit.shunt_mva * is_supplied,
    )
    is_limited = is_live[circuit.angles.branch]
    angles = replace(
        circuit.angles,
        lower=np.where(is_limited, circuit.angles.lower, -np.inf),
        upper=np.where(is_limited, circuit.angles.upper, np.inf),
    )
    return replace(
        changed,
        is_live=is_live,
        is_supplied=is_supplied,
        island=parts_joined_by(is_live | is_idle),
        vm_min=np.where(is_supplied, circuit.vm_min, -np.inf),
        vm_max=np.where(is_supplied, circuit.vm_max, np.inf),
        angles=angles,
    )


def _tree_to_supply(circuit: Circuit, is_supplied: Bools) -> Bools:
    """Branches that give each node that is cut off just one way to the others."""
    is_reached, in_tree = is_supplied.copy(), np.zeros(len(circuit.shift), bool)
    while not is_reached.all():
        outward = np.flatnonzero(is_reached[circuit.end_node] & ~is_reached[circuit.other_node])
        nodes, first = np.unique(circuit.other_node[outward], return_index=True)
        is_reached[nodes], in_tree[outward[first] % len(in_tree)] = True, True
    return in_tree


def outages_on(circuit: Circuit, outages: Outages, slack_node: dict[int, int]) -> Outages:
    """With what each cuts off in this circuit. One of a branch that is out already takes nothing away."""
    branches = np.where(np.append(circuit.is_live, False)[outages.branches], outages.branches, NONE)
    lost_whole = np.where(outages.lost_share[:, None] == 1, branches, NONE)
    cut_off = _cut_off_by(circuit, slack_node, lost_whole, outages.machines)
    splits = np.isin(np.arange(len(outages)), cut_off.outage[np.isin(cut_off.node, circuit.bus_node)])
    vm_range = np.where(circuit.is_supplied, outages.vm_range, [[-np.inf], [np.inf]])
    return replace(outages, branches=branches, cut_off=cut_off, splits=splits, vm_range=vm_range)


def _cut_off_by(circuit: Circuit, slack_node: dict[int, int], branches: Ints, machines: Ints) -> CutOff:
    """`slack_node` is by machine. The branches and the machines are those that each outage takes away whole."""
    import networkx as nx

    edges = [*np.sort(circuit.ends.T).tolist(), *([SUPPLY, node] for node in slack_node.values())]
    edge_of_slack = {machine: circuit.ends.shape[1] + k for k, machine in enumerate(slack_node)}
    is_there = np.append(circuit.is_live, np.ones(len(slack_node), bool))
    in_parallel = Counter((low, high) for low, high in compress(edges, is_there))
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
