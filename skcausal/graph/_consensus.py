"""One acyclic graph that sums up edge probabilities."""

import numpy as np

from .._core.typing import Booleans, Floats
from ._constraints import Constraints


def consensus_dag(edge_probabilities: Floats, constraints: Constraints) -> Booleans:
    """The required edges, and one edge for each pair that is more likely joined than not.

    The most probable edges are placed first. A pair takes its more probable direction or, where
    that would close a cycle, the other one, provided that it has any probability at all.
    """
    probability = np.where(constraints.allowed, edge_probabilities, 0.0)
    dag = constraints.required.copy()
    follows = constraints.after | np.eye(len(dag), dtype=bool)
    effects, causes = np.nonzero((probability + probability.T > 0.5) & (probability > 0))
    ranked = np.argsort(-probability[effects, causes], kind="stable")
    for effect, cause in zip(effects[ranked], causes[ranked], strict=True):
        if follows[cause, effect]:
            continue
        dag[effect, cause] = True
        follows[follows[:, effect] & ~follows[:, cause]] |= follows[cause]
    return dag
