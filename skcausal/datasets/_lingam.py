"""Data from a random linear acyclic model."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.parameters import check_choice, check_integer, check_real
from .._core.seeds import as_generator
from .._core.typing import Floats, Integers, Seed
from .._table.validation import default_names
from ..graph._effects import propagate
from ..graph._export import edge_table
from ..graph._ordering import ranks
from ._disturbances import NOISE_OPTIONS, draw_disturbances

# Without a bound on its weights, a variable with many parents is almost a function of them.
_LARGEST_WEIGHT_NORM = 2.0


def make_lingam(
    n_samples: int = 500,
    n_features: int = 10,
    *,
    mean_degree: float = 2.0,
    noise: str = "laplace",
    random_state: Seed = None,
) -> Bunch:
    """Simulate a linear acyclic model, x = Bx + e, with independent disturbances.

    Edges join pairs chosen uniformly. Each has a random sign and a size between 0.5 and 1.5
    times the standard deviation of the noise, shrunk where a variable has many parents. Every
    variable is then scaled to variance 1 in the population. So dense and deep graphs stay well
    conditioned, and neither variance nor column position gives the order away.

    Parameters
    ----------
    n_samples : int, default=500
        Number of rows. For one seed, the graph is the same whatever their number.
    n_features : int, default=10
        Number of variables, named ``x0``, ``x1``, ...
    mean_degree : float, default=2.0
        Mean number of neighbours, parents and children together. There are
        ``round(mean_degree * n_features / 2)`` edges, or as many as fit.
    noise : str, default="laplace"
        Law of the disturbances: "laplace", "uniform", "exponential", "gaussian", "student_t"
        (5 degrees of freedom), "bimodal", or "mixed", which draws one of the non-Gaussian laws
        for each variable.
    random_state : int, RandomState, Generator or None, default=None
        Seed of the graph and the rows.

    Returns
    -------
    simulation : Bunch
        With these attributes:

        data : DataFrame of shape (n_samples, n_features)
            The rows.
        edges : DataFrame
            The true graph, with columns ``cause``, ``effect`` and ``weight``.
        adjacency_matrix : ndarray of shape (n_features, n_features)
            B, whose entry [i, j] is the direct effect of column j on column i.
        causal_order : ndarray of shape (n_features,)
            Column positions, causes first.

    Examples
    --------
    >>> from skcausal.datasets import make_lingam
    >>> simulation = make_lingam(200, 6, mean_degree=3, random_state=0)
    >>> simulation.data.shape, len(simulation.edges)
    ((200, 6), 9)
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features = check_integer("n_features", n_features, 1)
    mean_degree = check_real("mean_degree", mean_degree, 0)
    check_choice("noise", noise, NOISE_OPTIONS)
    rng = as_generator(random_state)

    adjacency, order, noise_scale = draw_model(n_features, mean_degree, rng)
    disturbances = draw_disturbances(noise, n_samples, n_features, rng) * noise_scale
    names = default_names(n_features)
    return Bunch(
        data=pd.DataFrame(propagate(adjacency, order, disturbances, {}), columns=names),
        edges=edge_table(adjacency != 0, names, order, weight=adjacency),
        adjacency_matrix=adjacency,
        causal_order=order,
    )


def draw_model(
    n_features: int, mean_degree: float, rng: np.random.Generator
) -> tuple[Floats, Integers, Floats]:
    """The weights, the causal order and the scales of the noise."""
    weights, noise_scale = _with_unit_variances(_draw_weights(n_features, mean_degree, rng))
    order = rng.permutation(n_features)
    rank = ranks(order)
    return weights[np.ix_(rank, rank)], order, noise_scale[rank]


def _draw_weights(n_features: int, mean_degree: float, rng: np.random.Generator) -> Floats:
    """A strictly lower triangular matrix, in standard deviations of the noise."""
    effects, causes = np.tril_indices(n_features, -1)
    n_edges = min(round(mean_degree * n_features / 2), len(effects))
    chosen = rng.choice(len(effects), n_edges, replace=False)
    weights = np.zeros((n_features, n_features))
    signs = rng.choice([-1.0, 1.0], n_edges)
    weights[effects[chosen], causes[chosen]] = signs * rng.uniform(0.5, 1.5, n_edges)
    excess = np.linalg.norm(weights, axis=1, keepdims=True) / _LARGEST_WEIGHT_NORM
    return weights / np.maximum(excess, 1.0)


def _with_unit_variances(weights: Floats) -> tuple[Floats, Floats]:
    """Weights and noise scales when each variable is standardised before its children use it."""
    mixing = np.eye(len(weights))  # each variable in terms of the unit disturbances
    noise_scale = np.ones(len(weights))
    for variable, row in enumerate(weights):
        parents = np.flatnonzero(row)
        mixing[variable, :variable] = row[parents] @ mixing[parents, :variable]
        noise_scale[variable] = 1 / np.linalg.norm(mixing[variable])
        mixing[variable] *= noise_scale[variable]
    return weights * noise_scale[:, None], noise_scale
