"""CSLIM on a long series."""

import numpy as np
from measure import peak_megabytes, report, seconds
from problems import smooth_series

from skcausal import CSLIM


def main() -> None:
    X, sources = smooth_series(10_000, 12)
    model = CSLIM(3, random_state=0)
    time = seconds(model.fit, X)
    match = abs(np.corrcoef(sources, model.sources_.T)[:3, 3:]).max(axis=1).mean()
    memory = peak_megabytes(model.fit, X)
    report("12 x 10000", correlation_with_sources=match, seconds=time, peak_MB=memory)
