"""Starting points for factor models, from standardised variables, one a row."""

import warnings

import numpy as np
from scipy import linalg
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from .._missing import unexplained_share
from .._typing import Booleans, Floats


def unexplained_variance(variables: Floats) -> Floats:
    n_variables, n_samples = variables.shape
    if n_variables > 2 * n_samples:  # regression on the others would say nothing
        return np.ones(n_variables)
    return unexplained_share(variables @ variables.T / n_samples, n_samples)


def _principal(variables: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Uncorrelated sources of variance 1 along the leading directions."""
    n_samples = variables.shape[1]
    leading = linalg.svd(variables, full_matrices=False)[2][:count] * np.sqrt(n_samples)
    return np.vstack([leading, rng.normal(size=(count - len(leading), n_samples))])


def starting_sources(
    variables: Floats, unexplained: Floats, pattern: Floats, rng: np.random.Generator
) -> tuple[Floats, Booleans]:
    """The sources, and which of them the pattern leaves free to rotate."""
    weighted, free = variables / np.sqrt(unexplained)[:, None], np.isnan(pattern).all(axis=0)
    sources = rng.normal(size=(pattern.shape[1], variables.shape[1]))
    for factor in np.flatnonzero(~free):
        members = np.nan_to_num(pattern[:, factor]) != 0
        members = members if members.any() else np.isnan(pattern[:, factor])
        if members.any():
            sources[factor] = 0.1 * sources[factor] + _principal(weighted[members], 1, rng)[0]
    if not free.all():
        weighted = weighted - weighted @ linalg.pinv(sources[~free]) @ sources[~free]
    sources[free] = _principal(weighted, int(free.sum()), rng)
    return sources, np.asarray(free)


def turn_to_independence(sources: Floats, rng: np.random.Generator) -> Floats:
    """FastICA from a random rotation."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a rough start is enough
        ica = FastICA(whiten=False, max_iter=100, random_state=rng.integers(2**31))
        return ica.fit_transform(sources.T).T
