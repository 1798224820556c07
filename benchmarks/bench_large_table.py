"""HighDimLiNGAM on 750,000 rows of 600 columns. It needs about 8 GB."""

import time

import numpy as np
import pandas as pd
from measure import peak_megabytes, report

from skcausal import HighDimLiNGAM
from skcausal.metrics import edge_f1


def simulate(n_rows: int, size: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A column at a time, as a file is read, and so without a second copy."""
    rng, columns = np.random.default_rng(0), list[np.ndarray]()
    weights = np.tril(rng.random((size, size)) < 3 / size, -1) * rng.uniform(0.3, 0.9, (size, size))
    weights *= rng.choice([-1, 1], (size, size))
    for row in weights:
        caused = sum(row[j] * columns[j] for j in row.nonzero()[0])
        columns.append(caused + rng.laplace(size=n_rows))
    return pd.DataFrame({f"x{j}": own for j, own in enumerate(columns)}, copy=False), weights


def main(n_rows: int = 750_000, size: int = 600) -> None:
    (X, weights), model = simulate(n_rows, size), HighDimLiNGAM(random_state=0)
    start = time.process_time()
    peak = peak_megabytes(model.fit, X)
    report(
        f"{size} x {n_rows}",
        F1=edge_f1(weights, model.adjacency_matrix_),
        seconds=time.process_time() - start,
        peak_MB=peak,
        data_MB=8 * X.size / 1e6,
    )
