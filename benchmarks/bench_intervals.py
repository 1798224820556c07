"""How often the 95% intervals of estimate_effect and bootstrap hold the true effect."""

from collections.abc import Callable
from functools import partial
from typing import Any

import known_models as known
import numpy as np
from measure import report
from scipy import stats

import skcausal
from skcausal.inspection import bootstrap, estimate_effect

N_SETS, N_RESAMPLES = 100, 100
# Gives the row of a table, with `lower` and `upper`, and the truth.
Trial = Callable[[np.random.Generator], tuple[Any, float]]


def chain(estimator: Any, rng: np.random.Generator) -> tuple[Any, float]:
    a, b, c = rng.exponential(size=(3, 300))
    X = np.transpose([a, a + b, c - 0.5 * (a + b)])
    return estimate_effect(estimator, 0, 2, X, random_state=rng).loc["total"], -0.5


def curves(rng: np.random.Generator) -> tuple[Any, float]:
    estimator, X, _ = known.curves(rng, False)
    table = estimate_effect(estimator, "a", "c", X, contrast=(0, 1), random_state=rng)
    return table.loc["total"], np.sin(np.tanh(2)) * np.exp(-(0.5**2) / 2)


def binary_path(rng: np.random.Generator) -> tuple[Any, float]:
    estimator, X, _ = known.path(True, rng, False)
    table = estimate_effect(estimator, "a", "c", X, contrast=(0, 1), random_state=rng)
    steps = np.diff(stats.norm.cdf([[-0.3, 0.5], [-0.5, 0.5]]))
    return table.loc["total"], steps.prod()


def resampled(
    simulate: known.Simulator,
    edge: tuple[str, str],
    truth: float,
    rng: np.random.Generator,
    **options: Any,
) -> tuple[Any, float]:
    case = simulate(rng, False)
    case.estimator.set_params(**options)
    edges = bootstrap(*case, n_resamples=N_RESAMPLES, random_state=rng).edges()
    return edges.set_index(["cause", "effect"]).loc[edge], truth


BRIEF = {"n_chains": 1, "n_draws": 50, "n_warmup": 50}
TRIALS: dict[str, Trial] = {
    "SLIM, posterior": partial(chain, skcausal.SLIM(**known.SHORT)),
    "SNIM, posterior": curves,
    "ProbitDMG, posterior": binary_path,
    "HighDimLiNGAM, bootstrap": partial(chain, skcausal.HighDimLiNGAM()),
    "CSLIM, blocks": partial(resampled, known.series, ("b", "c"), -0.5, **BRIEF),
}


def main() -> None:
    for name, trial in TRIALS.items():
        found = [trial(np.random.default_rng([seed, 2])) for seed in range(N_SETS)]
        covered = np.mean([row["lower"] <= truth <= row["upper"] for row, truth in found])
        width = np.mean([row["upper"] - row["lower"] for row, _ in found])
        report(name, coverage=covered, width=width)
