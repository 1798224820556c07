"""Orders of variables, causes first."""

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._core.typing import Integers


def ranks(order: Sequence[int] | Integers) -> Integers:
    """The place of each variable in the order."""
    return np.argsort(order)


def topological_order(adjacency: ArrayLike, priority: ArrayLike | None = None) -> Integers:
    """Causes first; of the variables that are ready, lowest priority first, then position."""
    children = np.ascontiguousarray((np.asarray(adjacency) != 0).T)
    n_variables = len(children)
    keys = list(range(n_variables)) if priority is None else np.asarray(priority).tolist()
    n_waiting = children.sum(axis=0)
    ready = sorted((keys[root], root) for root in np.flatnonzero(n_waiting == 0).tolist())
    order = []
    while ready:
        _, variable = heapq.heappop(ready)
        order.append(variable)
        n_waiting -= children[variable]
        for child in (children[variable] & (n_waiting == 0)).nonzero()[0].tolist():
            heapq.heappush(ready, (keys[child], child))
    if len(order) < n_variables:
        raise ValueError("The graph has a cycle, so it has no causal order.")
    return np.array(order, dtype=np.intp)
