"""CSLIM on long series, of fast signals and of slow ones."""

import numpy as np
from measure import cpu_seconds, peak_megabytes, report
from problems import smooth_series

from skcausal import CSLIM


def main() -> None:
    for n_samples, slowness in (10_000, 1), (100_000, 1), (100_000, 50):
        X, sources = smooth_series(n_samples, 12, slowness)
        model = CSLIM(3, random_state=0)
        time = cpu_seconds(model.fit, X)
        match = abs(np.corrcoef(sources, model.sources_.T)[:3, 3:]).max(axis=1).mean()
        memory = peak_megabytes(model.fit, X)
        name = f"12 x {n_samples}, {'fast' if slowness == 1 else 'slow'}"
        report(name, correlation_with_sources=match, seconds=time, peak_MB=memory)
