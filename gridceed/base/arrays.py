"""The types of arrays, and of data as it is saved; and what NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]
Texts = NDArray[np.str_ | np.object_]
Records = NDArray[Any]  # with named fields, which NumPy's types cannot state


# What is broadcast: one value for all, or one for each.
Numbers = Floats | Ints | float
Mask = Bools | bool


Json = Any  # dicts, lists, text, numbers and None. Arrays are saved as lists


def ranks_within(group: Ints, size: Numbers = 0.0) -> Ints:
    """Each item's place in its group, from 0 for the greatest. Equal ones keep their order."""
    order, ranks = np.lexsort((-np.broadcast_to(size, group.shape), group)), np.empty(len(group), np.int64)
    ranks[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return ranks
