"""Connected parts of a bi-directed graph, and good orders within them."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._core.typing import Booleans, Floats, Integers


def districts(graph: Booleans) -> list[Integers]:
    count, labels = connected_components(graph, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def independent_sets_first(graph: Booleans) -> Integers:
    """The ordering of Section 7.2.3, which steadies importance weights.

    It repeatedly takes a large set of mutually non-adjacent nodes, and joins their neighbours.
    """
    graph, left, order = graph.copy(), np.ones(len(graph), dtype=bool), []
    np.fill_diagonal(graph, False)
    while left.any():
        chosen, open_ = [], left.copy()
        for node in np.argsort((graph & left).sum(axis=1), kind="stable"):
            if open_[node]:
                chosen.append(node)
                open_ &= ~graph[node]
        graph |= graph[:, chosen] @ graph[chosen]
        np.fill_diagonal(graph, False)
        left[chosen] = False
        order += chosen
    return np.array(order)


def nodes_in_loops(directed: Booleans) -> Integers:
    labels = connected_components(directed, connection="strong")[1]
    return np.flatnonzero(np.bincount(labels)[labels] > 1)


def has_loop(directed: Booleans) -> bool:
    return len(nodes_in_loops(directed)) > 0


def is_positive_definite(matrix: Floats) -> bool:
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return False
    correlation = matrix / np.outer(*[np.sqrt(matrix.diagonal())] * 2)
    return np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 0
