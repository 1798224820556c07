"""The graph learners on discrete, censored, skewed and dirty tables, over 10 seeds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from measure import installed, report, seconds

from skcausal import SLIM, SNIM, HighDimLiNGAM, StableGraphical
from skcausal.datasets import make_lingam
from skcausal.metrics import edge_f1

N_ROWS, N_COLUMNS, N_SEEDS = 1000, 10, 10


def with_levels(X: np.ndarray, truth: Any, rng: np.random.Generator) -> np.ndarray:
    """Two columns become binary and two ratings. Their children see the levels."""
    weights, n_levels = truth.adjacency_matrix, rng.permutation([2, 2, 5, 5] + [0] * 6)
    noise, out = X - X @ weights.T, np.zeros_like(X)
    for node in truth.causal_order:
        out[:, node] = out @ weights[node] + noise[:, node]
        if n_levels[node]:
            underlying = out @ weights[node] + rng.normal(0, noise[:, node].std(), N_ROWS)
            shares = np.arange(1, n_levels[node]) / (n_levels[node] + rng.random())
            levels = np.digitize(underlying, np.quantile(underlying, shares))
            out[:, node] = (levels - levels.mean()) / levels.std()
    return out


def with_wild_cells(X: np.ndarray, truth: Any, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(X.shape) < 0.02, rng.uniform(-20, 20, X.shape), X)


TABLES: dict[str, tuple[Callable[..., np.ndarray], dict[str, str]]] = {
    "continuous": (lambda X, *_: X, {}),
    "continuous, both options": (lambda X, *_: X, {"warp": "auto", "outliers": "ignore"}),
    "4 discrete columns": (with_levels, {}),
    "30% at a limit": (lambda X, *_: np.maximum(X, np.quantile(X, 0.3, axis=0)), {}),
    "log-normal": (lambda X, *_: np.exp(0.7 * X), {"warp": "auto"}),
    "counts": (lambda X, _, rng: rng.poisson(np.exp(2.5 + 0.7 * X.clip(-4, 4))), {"warp": "auto"}),
    "2% wild cells": (with_wild_cells, {"outliers": "ignore"}),
}


def main() -> None:
    makers: dict[str, Callable[..., Any]] = {
        kind.__name__: lambda kind=kind, **options: kind(random_state=0, **options)
        for kind in (HighDimLiNGAM, SLIM, StableGraphical, SNIM)
    }
    if installed("lingam"):
        import lingam

        makers["DirectLiNGAM"] = lambda **_: lingam.DirectLiNGAM()
    truths = [make_lingam(N_ROWS, N_COLUMNS, noise="mixed", random_state=s) for s in range(N_SEEDS)]
    for label, (spoil, options) in TABLES.items():
        rng = np.random.default_rng(0)
        tables = [spoil(truth.data.to_numpy(), truth, rng) for truth in truths]
        for name, make in makers.items():
            model, scores, times = make(**options), [], []
            for X, truth in zip(tables, truths, strict=True):
                times.append(seconds(model.fit, X))
                scores.append(edge_f1(truth.adjacency_matrix, model.adjacency_matrix_))
            report(f"{label}, {name}", F1=np.mean(scores), seconds=np.median(times))
