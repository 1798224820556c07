"""Ordinary hidden causes: beside RCD and BottomUpParceLiNGAM, in intervals, and at size."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from measure import installed, report
from sklearn.exceptions import ConvergenceWarning

from skcausal import SLIM
from skcausal.inspection import estimate_effect

N_SEEDS, N_TABLES, N_ROWS = 5, 30, 500
# The [effect, cause] mask of the edges, and the symmetric one of the confounded pairs.
Graph = tuple[np.ndarray, np.ndarray]
Method = Callable[[np.ndarray], Graph]


def signals(rng: np.random.Generator, count: int, *, hidden: bool = False) -> np.ndarray:
    """Standardised columns, each of a law drawn at random. Only a hidden one may be Gaussian."""
    shape = N_ROWS, count
    laws = [rng.laplace(size=shape), rng.gamma(2, size=shape), rng.uniform(size=shape)]
    laws += [rng.normal(size=shape)] if hidden else []
    values = np.choose(rng.integers(len(laws), size=count), laws)
    return (values - values.mean(axis=0)) / values.std(axis=0)


def weights(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count)


def simulate(size: int, n_hidden: int, seed: int) -> tuple[np.ndarray, Graph]:
    """As many edges as columns. A hidden cause has two or three children, which edges may join."""
    rng = np.random.default_rng([seed, size])
    X, (edges, pairs) = signals(rng, size), np.zeros((2, size, size), bool)
    edges.flat[rng.choice(np.flatnonzero(np.tri(size, k=-1)), size, replace=False)] = True
    for cause in signals(rng, n_hidden, hidden=True).T:
        children = rng.choice(size, rng.integers(2, 4), replace=False)
        X[:, children] += np.outer(cause, weights(rng, len(children)))
        pairs[np.ix_(children, children)] = True
    np.fill_diagonal(pairs, False)
    for effect, causes in enumerate(edges):
        X[:, effect] += X[:, causes] @ weights(rng, causes.sum())
        X[:, effect] /= X[:, effect].std()
    order = rng.permutation(size)
    return X[:, order], (edges[np.ix_(order, order)], pairs[np.ix_(order, order)])


def f1(true: np.ndarray, found: np.ndarray) -> float:
    return 2 * (true & found).sum() / (true.sum() + found.sum())


def run_slim(n_latents: int | str, X: np.ndarray) -> Graph:
    model = SLIM(n_latents=n_latents, random_state=0).fit(X)
    edges = model.adjacency_matrix_ != 0
    return edges, model.confounding_probabilities_ > 0.5 if n_latents else np.zeros_like(edges)


def run_peer(kind: Callable[[], Any], X: np.ndarray) -> Graph:
    """NaN marks a pair that is confounded, or whose order is left open."""
    matrix = kind().fit(X).adjacency_matrix_
    return np.nan_to_num(matrix) != 0, np.isnan(matrix) | np.isnan(matrix.T)


def measure_method(label: str, method: Method, size: int, n_hidden: int, n_seeds: int) -> None:
    rows = []
    for seed in range(n_seeds):
        X, (true_edges, true_pairs) = simulate(size, n_hidden, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            start = time.process_time()
            edges, pairs = method(X)
            elapsed = time.process_time() - start
        row = {"F1_edges": f1(true_edges, edges)}
        row |= {"F1_pairs": f1(true_pairs, pairs)} if n_hidden else {}
        row |= {"false_pairs": (pairs & ~true_pairs).sum() / 2, "seconds": elapsed}
        rows.append(row | {"unconverged": any(w.category is ConvergenceWarning for w in caught)})
    means = {name: np.mean([row[name] for row in rows]) for name in rows[0]}
    report(f"{label}, {size} x {N_ROWS}, {n_hidden} hidden", **means)


def ours() -> None:
    for n_hidden in 2, 0:
        for n_latents in "auto", 0:
            method = partial(run_slim, n_latents)
            measure_method(f"SLIM({n_latents=})", method, 10, n_hidden, N_SEEDS)


def peers() -> None:
    if installed("lingam"):
        from lingam import RCD, BottomUpParceLiNGAM

        for kind in BottomUpParceLiNGAM, RCD:
            measure_method(kind.__name__, partial(run_peer, kind), 10, 2, N_SEEDS)


def pair(truth: float, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    X = signals(rng, 2) + signals(rng, 1, hidden=True) * weights(rng, 2)
    X[:, 1] += truth * X[:, 0]
    return X, {}


def experiment(targets: Any, truth: float, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """In half of the rows the cause is set, to values of another law."""
    X, is_set = pair(0, rng)[0], np.arange(N_ROWS) % 2
    X[:, 0] = np.where(is_set, 1 + signals(rng, 1, hidden=True)[:, 0], X[:, 0])
    X[:, 1] += truth * X[:, 0]
    return np.c_[X, is_set], {"condition": 2, "targets": targets, "control": 0}


def binary_cause(truth: float, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    X = np.c_[rng.normal(size=N_ROWS), signals(rng, 1)]
    X += signals(rng, 1, hidden=True) * weights(rng, 2)
    return np.c_[X[:, 0] > 0, X[:, 1] + truth * (X[:, 0] > 0)], {}


def coverage(label: str, design: Callable[..., tuple[Any, dict[str, Any]]], truth: float) -> None:
    """Of the effect of column 0 on column 1, with which it shares a hidden cause."""
    for n_latents in "auto", 0:
        rows = []
        for seed in range(N_TABLES):
            X, study = design(truth, np.random.default_rng([seed, 2]))
            model = SLIM(n_latents=n_latents, random_state=0, **study).fit(X)
            lower, upper = estimate_effect(model, 0, 1).loc["total", ["lower", "upper"]]
            rows.append((lower <= truth <= upper, upper - lower))
        covered, width = np.transpose(rows)
        name = f"SLIM({n_latents=}), {label}, effect {truth}"
        report(name, coverage=covered.mean(), median_width=np.median(width))


def intervals() -> None:
    for truth in 0.0, 0.6:
        coverage("continuous", pair, truth)
        coverage("binary cause", binary_cause, truth)
    coverage("known target", partial(experiment, {1: [0]}), 0.6)
    coverage("learned target", partial(experiment, "auto"), 0.6)


def at_size() -> None:
    for n_latents in "auto", 0:
        measure_method(f"SLIM({n_latents=})", partial(run_slim, n_latents), 30, 4, 1)


def main() -> None:
    ours()
    peers()
    intervals()
    at_size()
