"""How often the 95% intervals of estimate_effect and bootstrap hold the true effect."""

from collections.abc import Callable
from functools import partial
from typing import Any

import known_models as known
import numpy as np
import pandas as pd
from measure import report
from scipy import stats

import skcausal
from skcausal.inspection import BootstrapResult, bootstrap, estimate_effect

N_SETS, N_RESAMPLES = 100, 100
# Gives the row of a table, with `lower` and `upper`, and the truth.
Trial = Callable[[np.random.Generator], tuple[Any, float]]


def chain(estimator: Any, rng: np.random.Generator) -> tuple[Any, float]:
    a, b, c = rng.exponential(size=(3, 300))
    X = np.transpose([a, a + b, c - 0.5 * (a + b)])
    return estimate_effect(estimator, 0, 2, X, random_state=rng).loc["total"], -0.5


def curves_mean(a: float) -> float:
    """The mean of column c when a is set."""
    return np.sin(np.tanh(2 * a)) * np.exp(-(0.5**2) / 2)


def binary_mean(a: float) -> float:
    return np.interp(stats.norm.cdf(0.8 * a - 0.3), [0, 1], stats.norm.cdf([-0.5, 0.5]))


def posterior_total(
    simulate: known.Simulator, mean: Callable[[float], float], rng: np.random.Generator
) -> tuple[Any, float]:
    estimator, X, _ = simulate(rng, False)
    table = estimate_effect(estimator, "a", "c", X, contrast=(0, 1), random_state=rng)
    return table.loc["total"], mean(1) - mean(0)


def resample(simulate: known.Simulator, rng: np.random.Generator) -> BootstrapResult:
    case = simulate(rng, False)
    case.estimator.set_params(n_chains=1, n_draws=50, n_warmup=50)
    return bootstrap(*case, n_resamples=N_RESAMPLES, random_state=rng)


def row_of(table: pd.DataFrame, cause: str, effect: str) -> Any:
    """What no resample found has the interval from 0 to 0."""
    return table.set_index(["cause", "effect"]).reindex([(cause, effect)]).fillna(0).iloc[0]


def resampled_total(
    simulate: known.Simulator, mean: Callable[[float], float], rng: np.random.Generator
) -> tuple[Any, float]:
    result = resample(simulate, rng)
    start, end = result.contrasts["a"]
    return row_of(result.total_effects(), "a", "c"), (mean(end) - mean(start)) / (end - start)


def series(rng: np.random.Generator) -> tuple[Any, float]:
    return row_of(resample(known.series, rng).edges(), "b", "c"), -0.5


def loading(rng: np.random.Generator) -> tuple[Any, float]:
    edges = resample(known.factors, rng).edges().query("effect == 'a'")
    row = edges.loc[edges["weight"].abs().idxmax()]
    # A simulated factor has mean absolute value 1. A fitted one has the normal's, and either sign.
    return row, np.sign(row["weight"]) * known.LOADINGS[0, 0] / stats.halfnorm.mean()


def connection(directed: bool, rng: np.random.Generator) -> tuple[Any, float]:
    """The strongest true connection in any class."""
    truth = known.modular_truth(directed, rng)
    model = skcausal.LatentConnectivity(len(truth.components), directed=directed)
    result = bootstrap(model, truth.data, truth.target, n_resamples=N_RESAMPLES, random_state=rng)
    order = np.argmax(result.estimator.components_ @ truth.components.T, axis=1)
    matrices = truth.adjacency_matrices if directed else truth.latent_covariances
    matrices = matrices[:, order][:, :, order]
    matrices = matrices if directed else np.tril(matrices, -1)
    label, effect, cause = np.unravel_index(abs(matrices).argmax(), matrices.shape)
    edges, names = result.edges(), result.estimator.latent_names_
    row = row_of(edges[edges["class"] == label], names[cause], names[effect])
    return row, matrices[label, effect, cause]


BINARY_PATH = partial(known.path, True)
TRIALS: dict[str, Trial] = {
    "SLIM, posterior": partial(chain, skcausal.SLIM(**known.SHORT)),
    "SNIM, posterior": partial(posterior_total, known.curves, curves_mean),
    "ProbitDMG, posterior": partial(posterior_total, BINARY_PATH, binary_mean),
    "HighDimLiNGAM, bootstrap": partial(chain, skcausal.HighDimLiNGAM()),
    "SNIM, bootstrap": partial(resampled_total, known.curves, curves_mean),
    "ProbitDMG, bootstrap": partial(resampled_total, BINARY_PATH, binary_mean),
    "CSLIM, blocks": series,
    "SLIM, loading": loading,
    "LatentConnectivity, covariance": partial(connection, False),
    "LatentConnectivity, directed": partial(connection, True),
}


def main() -> None:
    for name, trial in TRIALS.items():
        found = [trial(np.random.default_rng([seed, 2])) for seed in range(N_SETS)]
        covered = np.mean([row["lower"] <= truth <= row["upper"] for row, truth in found])
        width = np.mean([row["upper"] - row["lower"] for row, _ in found])
        report(name, coverage=covered, width=width)
