"""Simulated data that the package's own simulators do not give."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

CURVES = np.tanh, np.cos, np.abs, lambda x: np.sin(1.5 * x)


def additive_graph(n_samples: int, n_features: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and the [effect, cause] mask of a graph with about one curved edge a column."""
    rng = np.random.default_rng(seed)
    mask = np.tril(rng.random((n_features, n_features)) < 2 / n_features, -1)
    curves, order = rng.integers(len(CURVES), size=mask.shape), rng.permutation(n_features)
    X = rng.laplace(size=(n_samples, n_features))
    for effect, causes in enumerate(mask):
        for cause in np.flatnonzero(causes):
            term = CURVES[curves[effect, cause]](X[:, cause])
            X[:, effect] += 2 * term / term.std()
        X[:, effect] = (X[:, effect] - X[:, effect].mean()) / X[:, effect].std()
    return X[:, order], mask[np.ix_(order, order)]


def smooth_series(n_samples: int, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and their three sources of lengths 2, 6 and 18."""
    rng = np.random.default_rng(0)
    sources = np.array(
        [gaussian_filter1d(rng.normal(size=n_samples), width) for width in (1, 3, 9)]
    )
    sources /= sources.std(axis=1, keepdims=True)
    loadings = rng.normal(size=(3, n_features)) * (rng.random((3, n_features)) < 0.7)
    return sources.T @ loadings + rng.normal(0, 0.3, (n_samples, n_features)), sources
