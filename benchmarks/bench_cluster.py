"""One fit on a local Dask cluster, beside threads. In elapsed time."""

import numpy as np
from joblib import parallel_config
from measure import installed, report, seconds

from skcausal import SLIM
from skcausal.datasets import make_lingam


def main() -> None:
    if not installed("distributed"):
        return
    from distributed import Client

    X, model = make_lingam(100_000, 20, random_state=0).data, SLIM(random_state=0)
    report("SLIM, 20 x 100,000, one thread", seconds=seconds(model.fit, X))
    expected = model.edge_probabilities_
    report("two threads", seconds=seconds(model.set_params(n_jobs=2).fit, X))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, **options), parallel_config(backend="dask"):
        model.fit(X[:100])  # the workers import the package
        elapsed = seconds(model.fit, X)
    gap = np.abs(model.edge_probabilities_ - expected).max()
    report("two Dask workers", seconds=elapsed, largest_change=gap)
