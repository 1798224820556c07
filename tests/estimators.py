"""Quick settings of every estimator, for the tests that they all must pass."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone

from skcausal import (
    CSLIM,
    SLIM,
    SNIM,
    GaussianDMG,
    HighDimLiNGAM,
    LatentConnectivity,
    ProbitDMG,
    StableGraphical,
)
from skcausal.datasets import make_lingam

SHORT = {"n_chains": 2, "n_draws": 20, "n_warmup": 20}

QUICK = {
    "SLIM": SLIM(n_candidates=2, **SHORT),
    "SLIM-factor": SLIM("factor", n_components=2, **SHORT),
    "HighDimLiNGAM": HighDimLiNGAM(),
    "HighDimLiNGAM-direct": HighDimLiNGAM("direct"),
    "StableGraphical": StableGraphical(),
    "StableGraphical-dispersion": StableGraphical(criterion="dispersion", n_restarts=2),
    "GaussianDMG": GaussianDMG(**SHORT),
    "ProbitDMG": ProbitDMG(**SHORT),
    "LatentConnectivity": LatentConnectivity(),
    "LatentConnectivity-shrunk": LatentConnectivity(
        criterion="score_matching", covariance_type="shrunk", n_restarts=2
    ),
    "SLIM-latent": SLIM(n_latents=1, n_candidates=1, **SHORT),
    "SNIM": SNIM(n_candidates=2, **SHORT),
    "CSLIM": CSLIM(2, **SHORT),
    "CSLIM-dag": CSLIM(structure="dag", **SHORT),
}

EIGHT = [name for name in QUICK if "-" not in name]
LEARNERS = ["HighDimLiNGAM", "StableGraphical", "SLIM", "SNIM"]
# Short chains on small tables warn, rightly.
QUIET = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skcausal.exceptions.IdentifiabilityWarning",
)


def quick(name, **options):
    return clone(QUICK[name]).set_params(random_state=0, **options)


def learner(name, **options):
    """With chains long enough to be right."""
    longer = {"n_draws": 200, "n_warmup": 100} if "n_draws" in QUICK[name].get_params() else {}
    return quick(name, **longer, **options)


def pairs_of(model):
    return set(map(tuple, model.edges()[["cause", "effect"]].to_numpy()))


def small_table(seed=0):
    data = make_lingam(150, 4, noise="exponential", random_state=seed).data
    return data.set_axis(list("abcd"), axis=1)


def chain(n_rows=300, law="exponential", seed=0):
    """a -> b -> c with weights 2 and -0.5, in columns that are not in causal order."""
    a, b, c = getattr(np.random.default_rng(seed), law)(size=(3, n_rows))
    return pd.DataFrame({"c": c - 0.5 * (b + 2 * a), "a": a, "b": b + 2 * a})


def smooth(rng, n_rows, length):
    """A Gaussian process of variance 1."""
    white = rng.normal(size=n_rows + 200)
    return gaussian_filter1d(white, length / 2)[100:-100] * (np.pi * length**2) ** 0.25


def smooth_chain(n_rows=200, lengths=(3, 9, 15), noise=0.3, seed=0):
    """a -> b -> c with weights 1 and -0.5."""
    rng = np.random.default_rng(seed)
    a, b, c = (smooth(rng, n_rows, length) + rng.normal(0, noise, n_rows) for length in lengths)
    return pd.DataFrame({"a": a, "b": a + b, "c": c - 0.5 * (a + b)})


LOADINGS = np.array([[1, 0.8, -0.9, 0.7, 0.6, 0, 0, 0], [0, 0, 0, 0.6, -0.7, 1, 0.8, 0.9]])


def two_factors(sources, seed=0):
    noise = np.random.default_rng([seed, 1]).normal(0, 0.4, (len(sources), 8))
    return pd.DataFrame(sources @ LOADINGS + noise, columns=list("abcdefgh"))
