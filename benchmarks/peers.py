"""Other packages' graphs as matrices [effect, cause], and how they are scored."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

Learner = Callable[[np.ndarray], np.ndarray]


def standard(X: Any) -> np.ndarray:
    """So that no learner can read the order from the variances."""
    X = np.asarray(X, dtype=float)
    return np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0))


def flop(restarts: int) -> Learner:
    """An undirected edge is half of each direction."""
    import flopsearch

    def learn(X: np.ndarray) -> np.ndarray:
        marks = flopsearch.flop(standard(X), 2.0, restarts=restarts).T
        return (marks == 1) + 0.5 * (marks == 2)

    return learn


def edges_of(model: Any) -> Learner:
    """Of ours or of lingam's, within a step and across steps."""

    def learn(X: np.ndarray) -> np.ndarray:
        model.fit(X)
        matrices = getattr(model, "adjacency_matrices_", None)
        if matrices is None:
            matrices = [model.adjacency_matrix_, *getattr(model, "lag_matrices_", [])]
        return np.any(matrices, axis=0) * (1 - np.eye(len(matrices[0])))

    return learn


def judge(learn: Learner, X: Any, truth: np.ndarray) -> dict[str, float]:
    """F1 on directed edges, the edits to the truth (a reversal is one), and CPU seconds."""
    start, true = time.process_time(), np.asarray(truth) != 0
    found = learn(X)
    elapsed, joined = time.process_time() - start, true | true.T
    edits = (~joined * found).sum() + (1 - found[true]).sum()
    return {
        "F1": 2 * found[true].sum() / (found.sum() + true.sum()),
        "edits": edits,
        "seconds": elapsed,
    }
