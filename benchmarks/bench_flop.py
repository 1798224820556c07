"""HighDimLiNGAM against FLOP, which finds a Gaussian equivalence class."""

import time

import numpy as np
from measure import installed, report, seconds
from sklearn.metrics import f1_score

from skcausal import HighDimLiNGAM
from skcausal.datasets import make_lingam


def main() -> None:
    if not installed("flopsearch"):
        return
    import flopsearch

    truth = make_lingam(1000, 100, mean_degree=3, noise="mixed", random_state=0)
    X, mask = truth.data.to_numpy(), np.asarray(truth.adjacency_matrix).ravel() != 0
    model = HighDimLiNGAM(random_state=0)
    own = seconds(model.fit, X)
    report("100 x 1000", F1=f1_score(mask, model.adjacency_matrix_.ravel() != 0), seconds=own)

    for restarts in 0, 20:
        start = time.perf_counter()
        marks = flopsearch.flop(X, 2.0, restarts=restarts).T  # 1 is directed, 2 undirected
        peer = time.perf_counter() - start
        found = (marks == 1) + 0.5 * (marks == 2)  # an undirected edge is right half the time
        f1 = 2 * found.ravel()[mask].sum() / (found.sum() + mask.sum())
        report(f"100 x 1000, FLOP, {restarts} restarts", F1=f1, seconds=peer, speedup=peer / own)
