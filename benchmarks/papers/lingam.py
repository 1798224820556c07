"""Shimizu (2012), Section 3: direct and total effects among 100 variables, from 30 rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
from measure import report, report_means
from sklearn.linear_model import enet_path

from skcausal import HighDimLiNGAM

N_ROWS, N_COLUMNS, N_TRIALS = 30, 100, 20
Effects = tuple[np.ndarray, np.ndarray]  # direct and total, indexed [effect, cause]


def disturbance(rng: np.random.Generator) -> np.ndarray:
    """Laplace or a mixture of two Gaussians, with variance 1. The mixtures' numbers are ours."""
    share = rng.choice([0, 0.25, 0.5])
    if not share:
        return rng.laplace(scale=0.5**0.5, size=N_ROWS)
    modes = 4 * ((rng.random(N_ROWS) < share) - share)
    return rng.normal(modes) / np.sqrt(1 + 16 * share * (1 - share))


def simulate(seed: int) -> tuple[np.ndarray, Effects]:
    rng, shape = np.random.default_rng(seed), (N_COLUMNS, N_COLUMNS)
    mask = np.tril(rng.random(shape) < (2, 5)[seed % 2] / (N_COLUMNS - 1), -1)
    weights = mask * rng.choice([-1, 1], shape) * rng.uniform(0.5, 1.5, shape)
    noise = [disturbance(rng) * rng.uniform(1, 3) ** 0.5 + rng.normal(0, 2) for _ in weights]
    X, order = np.linalg.solve(np.eye(N_COLUMNS) - weights, noise).T, rng.permutation(N_COLUMNS)
    reach = mask.copy()
    for effect, causes in enumerate(mask):
        reach[effect] |= reach[causes].any(axis=0)
    return X[:, order], (mask[np.ix_(order, order)], reach[np.ix_(order, order)])


def by_lingam(method: str, X: np.ndarray) -> Effects:
    model = HighDimLiNGAM(method, checks=False, random_state=0).fit(X)
    return model.adjacency_matrix_, model.total_effects_


def by_regression(l1_ratio: float, X: np.ndarray) -> Effects:
    """Each column on all others, with the penalty by BIC. A slope counts as both effects."""
    X, slopes = (X - X.mean(axis=0)) / X.std(axis=0), np.zeros((N_COLUMNS, N_COLUMNS))
    for effect, column in enumerate(X.T):
        others = np.arange(N_COLUMNS) != effect
        path = enet_path(X[:, others], column, l1_ratio=l1_ratio, eps=0.01, alphas=30)[1]
        squares = np.square(column[:, None] - X[:, others] @ path).sum(axis=0)
        bic = N_ROWS * np.log(squares) + np.log(N_ROWS) * np.count_nonzero(path, axis=0)
        slopes[effect, others] = path[:, bic.argmin()]
    return slopes, slopes


def assess(method: Callable[[np.ndarray], Effects], seed: int) -> dict[str, float]:
    (X, truths), figures = simulate(seed), {}
    for kind, truth, effects in zip(("direct", "total"), truths, method(X), strict=True):
        found = (effects != 0) & ~np.eye(N_COLUMNS, dtype=bool)
        figures[f"{kind}_accuracy"] = truth[found].mean()
        figures[f"{kind}_coverage"] = found[truth].mean()
    return figures | {"total_accuracy_by_chance": truths[1].sum() / N_COLUMNS / (N_COLUMNS - 1)}


def effects() -> None:
    methods = {
        "search": partial(by_lingam, "search"),
        "direct": partial(by_lingam, "direct"),
        "lasso": partial(by_regression, 1.0),
        "elastic net": partial(by_regression, 0.5),
    }
    for name, method in methods.items():
        runs = [assess(method, seed) for seed in range(N_TRIALS)]
        report_means(name, runs)
        medians = {key: np.median([run[key] for run in runs]) for key in runs[0]}
        report(f"{name}, medians", **medians)


EXPERIMENTS = (effects,)
