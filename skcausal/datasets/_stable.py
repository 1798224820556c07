"""Heavy-tailed data on the graphs of the Bayesian network repository."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.parameters import check_choice, check_integer, check_real
from .._core.seeds import as_generator
from .._core.typing import Seed
from ..graph._effects import propagate
from ..graph._export import edge_table
from ..graph._ordering import topological_order
from ..stable._density import SMALLEST_ALPHA, draw_stable
from ._files import read_table

_NETWORKS = ("alarm", "barley", "child", "hailfinder", "insurance", "mildew", "water")


def make_stable_network(
    network: str = "alarm",
    n_samples: int = 2000,
    *,
    alpha: float = 1.4,
    skew: float = 0.9,
    max_weight: float = 0.5,
    random_state: Seed = None,
) -> Bunch:
    """Simulate stable noise on a graph of the Bayesian network repository.

    The defaults are the experiment of Misra and Kuruoglu. Disturbances have dispersion 1 and S0
    location 0, and the columns come shuffled.

    Parameters
    ----------
    network : str, default="alarm"
        "alarm", "barley", "child", "hailfinder", "insurance", "mildew" or "water".
    n_samples : int, default=2000
        Number of rows.
    alpha : float, default=1.4
        Tail index, in [0.3, 2].
    skew : float, default=0.9
        In [-1, 1].
    max_weight : float, default=0.5
        Weights are uniform within this distance of zero, so some are too weak to find.
    random_state : int, RandomState or Generator, default=None
        Seed of the weights and the rows.

    Returns
    -------
    simulation : Bunch
        ``data``, ``edges``, ``adjacency_matrix`` and ``causal_order``, as in `make_lingam`.

    Examples
    --------
    >>> from skcausal.datasets import make_stable_network
    >>> simulation = make_stable_network("alarm", 100, random_state=0)
    >>> simulation.data.shape, len(simulation.edges)
    ((100, 37), 46)
    """
    edges = read_table(f"network_{check_choice('network', network, _NETWORKS)}.csv")
    check_integer("n_samples", n_samples, 1)
    check_real("alpha", alpha, SMALLEST_ALPHA, 2)
    check_real("skew", skew, -1, 1)
    check_real("max_weight", max_weight, 0, closed="neither")
    rng = as_generator(random_state)
    names = pd.Index(rng.permutation(sorted({*edges.cause, *edges.effect})))
    adjacency = np.zeros((len(names), len(names)))
    where = names.get_indexer(edges.effect), names.get_indexer(edges.cause)
    adjacency[where] = rng.uniform(-max_weight, max_weight, len(edges))
    order = topological_order(adjacency)
    noise = draw_stable(alpha, skew, (n_samples, len(names)), rng)
    return Bunch(
        data=pd.DataFrame(propagate(adjacency, order, noise, {}), columns=names),
        edges=edge_table(adjacency != 0, list(names), order, weight=adjacency),
        adjacency_matrix=adjacency,
        causal_order=order,
    )
