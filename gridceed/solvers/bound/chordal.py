"""The cliques of a chordal extension of the network's graph.

A matrix that is known only on a chordal graph can be completed to a positive semidefinite one if and only if its block
on every maximal clique is. So small blocks stand for the whole of W.
"""

import heapq

from gridceed.base.arrays import Ints


def maximal_cliques(size: int, low: Ints, high: Ints) -> list[list[int]]:
    """Eliminating the node of least degree joins its neighbours, and those with it are a clique."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for first, second in zip(low.tolist(), high.tolist(), strict=True):
        if first != second:
            neighbours[first].add(second)
            neighbours[second].add(first)
    queue = [(len(adjacent), node) for node, adjacent in enumerate(neighbours)]
    heapq.heapify(queue)
    eliminated, cliques = [False] * size, []
    cliques_of: list[list[set[int]]] = [[] for _ in range(size)]
    while queue:
        degree, node = heapq.heappop(queue)
        if eliminated[node] or degree != len(neighbours[node]):
            continue
        eliminated[node], clique = True, neighbours[node] | {node}
        if degree and not any(clique <= earlier for earlier in cliques_of[node]):
            cliques.append(sorted(clique))
            for member in clique:
                cliques_of[member].append(clique)
        for other in clique - {node}:
            neighbours[other] |= clique
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return cliques
