"""Edges whose direction neither the noise nor the rest of the graph settles."""

import numpy as np

from .._core.typing import Booleans


def unsettled(edges: Booleans, candidates: Booleans) -> Booleans:
    """The candidates that v-structures and Meek's first three rules leave open, given the other
    edges. Both masks are indexed [effect, cause]."""
    joined, is_open = edges | edges.T, candidates & edges
    apart = ~joined & ~np.eye(len(edges), dtype=bool)
    for effect, cause in np.argwhere(is_open).tolist():
        is_open[effect, cause] = not (edges[effect] & apart[cause]).any()
    directed, n_open = edges & ~is_open, -1
    while n_open != (n_open := int(is_open.sum())):
        for effect, cause in np.argwhere(is_open).tolist():
            flanks = np.flatnonzero(directed[effect] & (is_open[cause] | is_open[:, cause]))
            if (
                (directed[cause] & apart[effect]).any()
                or (directed[effect] & directed[:, cause]).any()
                or apart[np.ix_(flanks, flanks)].any()
            ):
                is_open[effect, cause], directed[effect, cause] = False, True
    return is_open
