"""Laws of noise for the simulators, each with mean 0 and variance 1."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from .._core.typing import Floats

_LAWS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "laplace": lambda rng, size: rng.laplace(scale=sqrt(0.5), size=size),
    "uniform": lambda rng, size: rng.uniform(-sqrt(3), sqrt(3), size),
    "exponential": lambda rng, size: rng.standard_exponential(size) - 1,
    "gaussian": lambda rng, size: rng.standard_normal(size),
    "student_t": lambda rng, size: rng.standard_t(5, size) * sqrt(3 / 5),
    "bimodal": lambda rng, size: rng.normal(rng.choice([-2.0, 2.0], size)) / sqrt(5),
}
NOISE_OPTIONS = (*_LAWS, "mixed")


def draw_disturbances(
    noise: str, n_samples: int, n_features: int, rng: np.random.Generator
) -> Floats:
    """Independent columns. Under "mixed", each has a non-Gaussian law drawn at random."""
    laws = [law for law in _LAWS if law != "gaussian"] if noise == "mixed" else [noise]
    return np.array([_LAWS[law](rng, n_samples) for law in rng.choice(laws, n_features)]).T
