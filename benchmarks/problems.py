"""Simulated data that the package's own simulators do not give."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

CURVES = np.tanh, np.cos, np.abs, lambda x: np.sin(1.5 * x)
HIDDEN_LAWS = {
    "student_t": lambda rng, size: rng.standard_t(3, size),
    "laplace": lambda rng, size: rng.laplace(size=size),
    "normal": lambda rng, size: rng.normal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "uniform": lambda rng, size: rng.uniform(-np.sqrt(3), np.sqrt(3), size),
    "absent": lambda rng, size: np.zeros(size),
}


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


def confounded_curves(
    n_features: int, n_hidden: int, seed: int, law: str = "student_t", joined: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """400 rows, and their mask. A hidden cause has two effects, `joined` by an edge or not."""
    rng, size = np.random.default_rng(seed), (400, n_hidden)
    mask = np.tril(rng.random((n_features, n_features)) < 1.6 / n_features, -1)
    pairs = np.sort(rng.permutation(n_features)[: 2 * n_hidden].reshape(-1, 2))
    mask[pairs[:, 1], pairs[:, 0]] = joined
    hidden = HIDDEN_LAWS[law](rng, size)
    X = rng.laplace(size=(len(hidden), n_features))
    X[:, pairs] += (
        hidden[..., None] * rng.choice([-1, 1], pairs.shape) * rng.uniform(1, 2, pairs.shape)
    )
    for effect, causes in enumerate(mask):
        for cause in np.flatnonzero(causes):
            term = CURVES[rng.integers(len(CURVES))](X[:, cause])
            X[:, effect] += 3 * term / term.std()
        X[:, effect] /= X[:, effect].std()
    order = rng.permutation(n_features)
    return X[:, order], mask[np.ix_(order, order)]


def smooth_series(
    n_samples: int, n_features: int, slowness: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and their three sources of lengths 2, 6 and 18 times `slowness`."""
    rng = np.random.default_rng(0)
    sources = np.array(
        [gaussian_filter1d(rng.normal(size=n_samples), slowness * width) for width in (1, 3, 9)]
    )
    sources /= sources.std(axis=1, keepdims=True)
    loadings = rng.normal(size=(3, n_features)) * (rng.random((3, n_features)) < 0.7)
    return sources.T @ loadings + rng.normal(0, 0.3, (n_samples, n_features)), sources


PAIR_KINDS = "additive", "uneven", "multiplied", "distorted", "entangled", "confounded"


def _random_function(rng: np.random.Generator, *inputs: np.ndarray, length: float) -> np.ndarray:
    """A standardised draw from a Gaussian process."""
    angles = rng.normal(0, 1 / length, (50, len(inputs))) @ inputs + rng.uniform(0, 7, (50, 1))
    values = rng.normal(size=50) @ np.cos(angles)
    return (values - values.mean()) / values.std()


def _random_law(rng: np.random.Generator, n_samples: int, roughness: float) -> np.ndarray:
    """A Gaussian sample through a random increasing function."""
    grid = np.linspace(-5, 5, 400)
    slopes = np.exp(roughness * _random_function(rng, grid, length=rng.uniform(0.5, 2)))
    values = np.interp(rng.normal(size=n_samples), grid, slopes.cumsum())
    return (values - values.mean()) / values.std()


def untidy_pair(kind: str, seed: int) -> np.ndarray:
    """A cause and its effect. Only the first two kinds obey SNIM, and their laws need not.

    A third of the columns are rounded, and a fifth have some wild values.
    """
    rng = np.random.default_rng([PAIR_KINDS.index(kind), seed])
    n, length, size = rng.choice([200, 400, 1000]), rng.uniform(1, 4), rng.uniform(0.2, 1)
    cause, noise, hidden = (_random_law(rng, n, rng.uniform(0, top)) for top in (1.2, 0.7, 0.7))
    if kind == "confounded":
        cause = (cause + 0.7 * hidden) / 1.22
        noise = (noise + _random_function(rng, hidden, length=3)) / 1.4
    mean = _random_function(rng, cause, length=length)
    if kind == "uneven":
        noise = noise * np.exp(0.5 * np.tanh(_random_function(rng, cause, length=2)))
    effect = mean + size * noise
    if kind == "multiplied":
        effect = (mean - mean.min() + 0.5) * np.exp(0.4 * size * noise.clip(-4, 4))
    elif kind == "distorted":
        effect = np.logaddexp(0, rng.uniform(0.5, 2) * effect)
    elif kind == "entangled":
        effect = _random_function(rng, cause, size * noise, length=length)
        effect, cause = np.array([effect, cause]) + rng.normal(0, 0.1, (2, n))
    return np.column_stack([_as_recorded(rng, own / own.std()) for own in (cause, effect)])


def _as_recorded(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    if rng.random() < 1 / 5:
        values = values + (rng.random(len(values)) < 0.01) * rng.normal(0, 4, len(values))
    step = rng.uniform(0.05, 0.4)
    return step * np.round(values / step) if rng.random() < 1 / 3 else values
