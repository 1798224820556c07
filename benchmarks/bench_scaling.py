"""How each default fit grows with rows and columns, and what a second core gains."""

from functools import partial

import numpy as np
from measure import cpu_seconds, peak_megabytes, report, seconds
from problems import additive_graph, smooth_series
from sklearn.base import clone

import skcausal
from skcausal.datasets import make_lingam


def linear(n_samples: int, n_features: int, noise: str = "laplace") -> np.ndarray:
    return make_lingam(n_samples, n_features, noise=noise, random_state=0).data.to_numpy()


def batches(n_samples: int, n_features: int) -> np.ndarray:
    return np.column_stack([np.arange(n_samples) // 50, linear(n_samples, n_features)])


CASES = [
    (skcausal.SLIM(), linear),
    (skcausal.CSLIM(3), lambda *shape: smooth_series(*shape)[0]),
    (skcausal.SNIM(), lambda *shape: additive_graph(*shape)[0]),
    (skcausal.GaussianDMG(), partial(linear, noise="gaussian")),
    (skcausal.ProbitDMG(), lambda *shape: linear(*shape) > 0),
    (skcausal.HighDimLiNGAM(), linear),
    (skcausal.LatentConnectivity(), linear),
    (skcausal.StableGraphical(), linear),
    (skcausal.SLIM(n_latents="auto"), linear),
    (skcausal.SLIM(lags=2), linear),
    (skcausal.SLIM(condition=0, targets="auto"), batches),
    (skcausal.HighDimLiNGAM(lags=2), linear),
    (skcausal.HighDimLiNGAM(condition=0, targets="auto"), batches),
    (skcausal.HighDimLiNGAM(warp="auto", outliers="ignore"), linear),
]


def main() -> None:
    for model, table in CASES:
        label = repr(model)
        model.set_params(random_state=0)
        memory = peak_megabytes(model.fit, table(200, 4))  # this also pays for first imports
        small, tall, wide = (
            cpu_seconds(model.fit, table(*shape)) for shape in ((200, 4), (2000, 4), (200, 40))
        )
        paired = seconds(clone(model).set_params(n_jobs=2).fit, table(200, 40))
        report(
            f"{label}, from 4 x 200 ",
            seconds=small,
            peak_MB=memory,
            rows_x10=tall / small,
            columns_x10=wide / small,
            two_core_gain=wide / paired,
        )
