"""SLIM against bootstrapped DirectLiNGAM, which also gives edge probabilities."""

import numpy as np
from measure import installed, report, seconds

from skcausal import SLIM
from skcausal.datasets import load_sachs, make_lingam
from skcausal.metrics import edge_f1, structural_hamming_distance


def brier(probabilities: np.ndarray, adjacency: np.ndarray) -> float:
    errors = probabilities - (adjacency != 0)
    return float(np.mean(errors[~np.eye(len(errors), dtype=bool)] ** 2))


def main() -> None:
    problems = [make_lingam(500, 10, mean_degree=4, random_state=seed) for seed in range(5)]
    for search in "likelihood", "factor", "both":
        model, rows = SLIM(order_search=search, random_state=0), []
        for truth in problems:
            time = seconds(model.fit, truth.data)
            error = brier(model.edge_probabilities_, truth.adjacency_matrix)
            rows.append((edge_f1(truth.edges, model), error, time))
        f1, error, time = np.mean(rows, axis=0)
        report(f"10 x 500, order_search={search!r}", F1=f1, Brier=error, seconds=time)

    sachs, model = load_sachs(), SLIM(random_state=0)
    time = seconds(model.fit, sachs.data)
    report("Sachs", SHD=structural_hamming_distance(sachs.edges, model), seconds=time)

    if installed("lingam"):
        import lingam

        X = problems[0].data.to_numpy()
        peer = seconds(lingam.DirectLiNGAM().bootstrap, X, 100)
        report("100 DirectLiNGAM bootstraps", seconds=peer, speedup=peer / seconds(model.fit, X))
