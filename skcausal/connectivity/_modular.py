"""The best latent covariances and noise for given loadings W, which both criteria share."""

from dataclasses import dataclass

import numpy as np

from .._core.typing import Floats, Integers
from ._classes import Covariances

_LEAST_NOISE = 1e-9  # as a share of the mean variance


@dataclass(frozen=True, eq=False)
class Profile:
    """For each class: K W, the eigensystem of W'KW and the noise."""

    loadings: Floats
    products: Floats
    raw_spectrum: Floats
    vectors: Floats
    noise: Floats
    total_variance: Floats

    @property
    def spectrum(self) -> Floats:
        return np.maximum(self.raw_spectrum, self.noise[:, None])

    def compose(self, values: Floats) -> Floats:
        return self.vectors * values[:, None] @ self.vectors.mT

    def largest_first(self, shares: Floats) -> Integers:
        """The modules, sorted by the variance that they carry."""
        return np.argsort(-shares @ np.linalg.diagonal(self.compose(self.raw_spectrum)))

    def latent_covariances(self) -> Floats:
        return self.compose(self.spectrum - self.noise[:, None])

    def shrinkers(self) -> Floats:
        """A = G inv(G + v I), which turns W'x into the expected activities."""
        return self.compose(1 - self.noise[:, None] / self.spectrum)

    def moments(self) -> Floats:
        """The sample covariance of the expected activities."""
        return self.compose(self.raw_spectrum * (1 - self.noise[:, None] / self.spectrum) ** 2)

    def log_likelihoods(self) -> Floats:
        """A row's mean in each class, up to a constant."""
        n_rest = self.loadings.shape[0] - self.loadings.shape[1]
        inside = (np.log(self.spectrum) + self.raw_spectrum / self.spectrum).sum(axis=1)
        rest = self.total_variance - self.raw_spectrum.sum(axis=1)
        return -0.5 * (inside + n_rest * np.log(self.noise) + rest / self.noise)


def profile(covariances: Covariances, loadings: Floats) -> Profile:
    """G = W'KW - v I. Directions that would make it indefinite count as noise."""
    products, total = covariances.times(loadings), covariances.variances.sum(axis=1)
    spectrum, vectors = np.linalg.eigh(loadings.T @ products)
    kept = np.ones(spectrum.shape, dtype=bool)
    for _ in range(loadings.shape[1] + 1):
        noise = (total - (spectrum * kept).sum(axis=1)) / (len(loadings) - kept.sum(axis=1))
        if not (dropped := kept & (spectrum <= noise[:, None])).any():
            break
        kept &= ~dropped
    noise = np.maximum(noise, _LEAST_NOISE * total / len(loadings))
    return Profile(loadings, products, spectrum, vectors, noise, total)
