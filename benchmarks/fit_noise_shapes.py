"""Write skcausal/_noise/shapes.csv: Gaussian mixtures fitted by EM to families of laws.

Each law gets the fewest components that come within a tolerance of its entropy, is centred,
and is scaled to the mean absolute value of the standard normal.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp, ndtr

MAX_COMPONENTS = 6
NARROWEST = 0.12  # of the interquartile range: sharper components slow the samplers down
TOLERANCE = 0.002  # nats a sample
# Half the prior on Gaussian noise keeps directions uncertain when the data cannot tell them.
FAMILY_PRIOR = {"gaussian": 0.5, "heavy": 0.15, "skewed": 0.2, "light": 0.08, "bimodal": 0.07}


def symmetric_laws() -> Iterator[tuple[str, str, Any]]:
    for power in 0.4, 0.5, 0.65, 0.8, 1, 1.2, 1.5:
        yield "heavy", f"gennorm {power}", stats.gennorm(power)
    for dof in 1.2, 1.5, 2, 3, 4, 6, 10:
        yield "heavy", f"t {dof}", stats.t(dof)
    for power in 3, 4, 8:
        yield "light", f"gennorm {power}", stats.gennorm(power)
    yield "light", "uniform", stats.uniform()
    yield "light", "arcsine", stats.beta(0.5, 0.5)


def skewed_laws() -> Iterator[tuple[str, str, Any]]:
    for shape in 0.6, 1, 2, 4, 8, 20:
        yield "skewed", f"gamma {shape}", stats.gamma(shape)
    for spread in 0.5, 0.75, 1, 1.4:
        yield "skewed", f"lognormal {spread}", stats.lognorm(spread)
    for tail in 0.6, 0.8, 1.1, 1.6:
        for skew in 0.3, 0.7, 1.3:
            yield "skewed", f"johnson {skew} {tail}", stats.johnsonsu(-skew, tail)
    for a, b in (1, 2), (2, 4):
        yield "light", f"beta {a} {b}", stats.beta(a, b)


def fit_mixture(law: Any) -> np.ndarray:
    """Rows of weights, means and standard deviations."""
    scores = np.linspace(-4.2, 4.2, 1201)
    points, mass = law.ppf(ndtr(scores)), stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    spread = law.ppf(0.75) - law.ppf(0.25)
    for size in range(2, MAX_COMPONENTS + 1):
        levels = (np.arange(size) + 0.5) / size
        nested = [np.full(size, law.median()), spread * 3.0 ** (np.arange(size) - size / 3)]
        side_by_side = [law.ppf(levels), np.full(size, spread / size)]
        fits = [em(points, mass, *start, NARROWEST * spread) for start in (nested, side_by_side)]
        log_likelihood, mixture = max(fits, key=lambda fit: fit[0])
        if mass @ law.logpdf(points) - log_likelihood < TOLERANCE:
            break
    return mixture


def em(
    points: np.ndarray, mass: np.ndarray, mean: np.ndarray, spread: np.ndarray, narrowest: float
) -> tuple[float, np.ndarray]:
    weight = np.full(len(mean), 1 / len(mean))
    for _ in range(400):
        joint = np.log(weight / spread) - 0.5 * ((points[:, None] - mean) / spread) ** 2
        density = logsumexp(joint, axis=1)
        share = np.exp(joint - density[:, None]) * mass[:, None]
        weight = share.sum(axis=0)
        mean = points @ share / weight
        variance = (share * (points[:, None] - mean) ** 2).sum(axis=0) / weight
        spread = np.sqrt(np.maximum(variance, narrowest**2))
    return mass @ density - 0.5 * np.log(2 * np.pi), np.array([weight, mean, spread])


def normalize(mixture: np.ndarray) -> np.ndarray:
    weight, mean, spread = mixture
    mean = mean - weight @ mean
    size = weight @ stats.foldnorm.mean(abs(mean) / spread, scale=spread) / np.sqrt(2 / np.pi)
    return np.array([weight, mean / size, spread / size])


def shapes() -> Iterator[tuple[str, str, np.ndarray]]:
    yield "gaussian", "gaussian", np.array([[1.0], [0.0], [1.0]])
    lopsided = [(family, name, fit_mixture(law)) for family, name, law in skewed_laws()]
    for family, name, law in symmetric_laws():
        yield family, name, fit_mixture(law)
    for gap in 3, 4.2, 6, 9:
        yield "bimodal", f"modes 0.5 {gap}", np.array([[0.5, 0.5], [0, gap], [1, 1]])
        for share in 0.38, 0.26, 0.14:
            mixture = np.array([[1 - share, share], [0, gap], [1, 1]])
            lopsided.append(("bimodal", f"modes {share} {gap}", mixture))
    for family, name, mixture in lopsided:
        yield family, f"{name} right", mixture
        yield family, f"{name} left", mixture * [[1], [-1], [1]]


if __name__ == "__main__":
    library = list(shapes())
    sizes = pd.Series([family for family, _, _ in library]).value_counts()
    rows = [
        (name, family, FAMILY_PRIOR[family] / sizes[family], *component)
        for family, name, mixture in library
        for component in normalize(mixture).T
    ]
    table = pd.DataFrame(rows, columns=["shape", "family", "prior", "weight", "mean", "sd"])
    target = Path(__file__).parents[1] / "skcausal" / "_noise" / "shapes.csv"
    table.to_csv(target, index=False, float_format="%.6g")
