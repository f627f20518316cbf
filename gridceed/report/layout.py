"""Where to draw the buses of a net that has no map of its own."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridceed.base.arrays import Floats, Ints

PIVOTS = 50
MOST_REFINED = 3000  # buses; refining takes their square in memory and time
ROUNDS = 60


def layout(buses: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    """Places whose distances are near the numbers of branches between the buses."""
    count, ends = len(buses), [buses.index.get_indexer(branches[end]) for end in ("from_bus", "to_bus")]
    graph = sparse.csr_matrix((np.ones(len(branches)), tuple(ends)), (count, count))
    pivots = np.linspace(0, count - 1, min(PIVOTS, count)).astype(int)
    # Classical scaling on the distances to a few pivots.
    squares = _hops(graph, pivots) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    # The noise parts buses that have the same distances.
    places: Floats = 1e-3 * np.random.default_rng(0).standard_normal((count, 2))
    places[:, : len(sizes)] += axes[:2].T * np.sqrt(sizes[:2])
    if 1 < count <= MOST_REFINED:
        places = _refined(places, _hops(graph, None).astype(np.float32))
    return pd.DataFrame(places, buses.index, ["x", "y"])


def _hops(graph: sparse.csr_matrix, sources: Ints | None) -> Floats:
    hops = shortest_path(graph, directed=False, unweighted=True, indices=sources)
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _refined(places: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each bus moves to a mean of where the others would have it; near ones count most."""
    from scipy.spatial.distance import cdist

    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(ROUNDS * (5 if len(hops) <= 300 else 1)):
        push = weight * hops / np.maximum(cdist(places, places), 1e-9)
        places = (weight @ places + push.sum(axis=1)[:, None] * places - push @ places) / weight.sum(axis=1)[:, None]
    return places
