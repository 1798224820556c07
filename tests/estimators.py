"""Quick settings of every estimator, for the tests that they all must pass."""

import pytest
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
# Short chains on small tables warn, rightly.
QUIET = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skcausal.exceptions.IdentifiabilityWarning",
)


def quick(name, **options):
    return clone(QUICK[name]).set_params(random_state=0, **options)


def small_table(seed=0):
    data = make_lingam(150, 4, noise="exponential", random_state=seed).data
    return data.set_axis(list("abcd"), axis=1)
