"""The kernel exp(-(distance / length)**2) on even steps, after an orthonormal cosine transform.

Lengths are in steps. Coefficient j of n has the frequency pi * j / n.
"""

import numpy as np
from scipy import fft, special

from ..._core.typing import Floats, Integers

_N_ALIASES = 50  # enough for the length that stands for white noise


def mean_spectrum(n_steps: int, edges: Integers, lengths: Floats) -> Floats:
    """(length, bin): the aliased spectral density, averaged from each edge up to the next."""
    bounds = np.pi * (edges - 0.5) / n_steps
    turns, scale = 2 * np.pi * np.arange(_N_ALIASES)[:, None, None], lengths[:, None] / 2
    # The spectrum is a normal density. Its upper tails keep their digits where it is tiny.
    beyond = special.erfc((turns + bounds) * scale)
    beyond -= special.erfc((turns + 2 * np.pi - bounds) * scale)
    return np.pi * abs(np.diff(beyond)).sum(axis=0) / np.diff(bounds)


def lowest_covariances(n_steps: int, count: int, length: float) -> list[Floats]:
    """Among the even, and among the odd, of the first coefficients. The two are independent.

    The sums over pairs of steps have a closed form in two sums over the lags.
    """
    lags = np.arange(n_steps)
    kernel = np.exp(-np.minimum(np.square(lags / length), 200))
    even, odd = kernel * (1 - lags / n_steps), kernel * (lags > 0)
    sums = fft.rfft(np.concatenate([even + odd, [0], (even - odd)[:0:-1]]))[:count]
    frequencies = np.pi * np.arange(count) / n_steps
    return [
        _covariance(n_steps, frequencies[first::2], sums.real[first::2], -sums.imag[first::2] / 2)
        for first in (0, 1)
    ]


def _covariance(n_steps: int, frequencies: Floats, periodogram: Floats, sines: Floats) -> Floats:
    """`periodogram` is the expected one, and `sines` the kernel's sine transform."""

    def quotient(sign: int) -> Floats:
        below = n_steps * np.sin((frequencies[:, None] + sign * frequencies) / 2)
        above = sines[:, None] + sign * sines
        return np.divide(above, below, out=np.zeros_like(above), where=below != 0)

    covariance = np.diag(periodogram) - quotient(1) - quotient(-1)
    if 0 in frequencies:  # the constant has a norm of its own
        covariance[0, 1:] = covariance[1:, 0] = covariance[0, 1:] / np.sqrt(2)
    return covariance
