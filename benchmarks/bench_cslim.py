"""CSLIM on a long series."""

import numpy as np
from measure import peak_megabytes, report, seconds
from scipy.ndimage import gaussian_filter1d

from skcausal import CSLIM


def smooth_series(n_samples: int, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and their three sources of lengths 2, 6 and 18."""
    rng = np.random.default_rng(0)
    sources = np.array(
        [gaussian_filter1d(rng.normal(size=n_samples), width) for width in (1, 3, 9)]
    )
    sources /= sources.std(axis=1, keepdims=True)
    loadings = rng.normal(size=(3, n_features)) * (rng.random((3, n_features)) < 0.7)
    return sources.T @ loadings + rng.normal(0, 0.3, (n_samples, n_features)), sources


def main() -> None:
    X, sources = smooth_series(10_000, 12)
    model = CSLIM(3, random_state=0)
    time = seconds(model.fit, X)
    match = abs(np.corrcoef(sources, model.sources_.T)[:3, 3:]).max(axis=1).mean()
    memory = peak_megabytes(model.fit, X)
    report("12 x 10000", correlation_with_sources=match, seconds=time, peak_MB=memory)
