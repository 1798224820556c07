"""Starting points for factor models, from standardised variables, one a row."""

import warnings

import numpy as np
from scipy import linalg
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from .._typing import Floats


def unexplained_variance(variables: Floats) -> Floats:
    """What regression on all the others leaves of each variable, shrunk up when rows are few."""
    n_variables, n_samples = variables.shape
    vectors, singular, _ = linalg.svd(variables, full_matrices=False)
    ridge = min(n_variables / n_samples, 1) ** 4 + 1e-8
    outside = np.maximum(1 - np.square(vectors).sum(axis=1), 0)
    precision = np.square(vectors) @ (1 / (singular**2 / n_samples + ridge)) + outside / ridge
    return np.minimum(1 / precision, 1)


def principal_sources(variables: Floats, unexplained: Floats, n_factors: int) -> Floats:
    """Uncorrelated sources of variance 1 that span the leading common directions."""
    directions = linalg.svd(variables / np.sqrt(unexplained)[:, None], full_matrices=False)[2]
    return directions[:n_factors] * np.sqrt(variables.shape[1])


def independent_components(
    variables: Floats, unexplained: Floats, n_factors: int, n_starts: int, rng: np.random.Generator
) -> list[Floats]:
    """The principal sources, turned by FastICA from several random rotations."""
    sources = principal_sources(variables, unexplained, n_factors)
    sources = np.vstack([sources, rng.normal(size=(n_factors - len(sources), sources.shape[1]))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a rough start is enough
        return [
            FastICA(whiten=False, max_iter=100, random_state=seed).fit_transform(sources.T).T
            for seed in rng.integers(2**31, size=n_starts)
        ]
