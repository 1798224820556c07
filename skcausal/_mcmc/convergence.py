"""R-hat and the effective sample size of Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).

They are ArviZ's, but for many quantities at once: one at a time, they took longer than a fit.
Draws are shaped (quantity, chain, draw).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.special import ndtri

from .._core.typing import Floats, Integers

_CELLS_AT_ONCE = 100_000


def split_r_hat(draws: Floats) -> Floats:
    values = np.ones(len(draws))
    for places, halves in _varying(draws):
        values[places] = _r_hat(halves)
    return values


def rank_diagnostics(draws: Floats) -> tuple[Floats, Floats]:
    """The bulk effective sample size and the rank-normalised R-hat."""
    sizes, r_hats = np.full(len(draws), 1.0 * draws.shape[1] * draws.shape[2]), np.ones(len(draws))
    count = 2 * draws.shape[1] * (draws.shape[2] // 2)
    scores = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    for places, halves in _varying(draws):
        bulk, median = _normal_scores(halves, scores)
        tails = _normal_scores(abs(halves - median[:, None, None]), scores)[0]
        sizes[places], r_hats[places] = _effective_size(bulk), np.fmax(_r_hat(bulk), _r_hat(tails))
    return sizes, r_hats


def _varying(draws: Floats) -> Iterator[tuple[Integers, Floats]]:
    """The halves of the chains, of a few quantities at a time."""
    half, step = draws.shape[2] // 2, 1 + _CELLS_AT_ONCE // (draws.shape[1] * draws.shape[2])
    for start in range(0, len(draws), step):
        some = draws[start : start + step]
        halves = np.concatenate([some[..., :half], some[..., -half:]], axis=1, dtype=float)
        if len(varies := np.flatnonzero(np.ptp(halves, axis=(1, 2)) > 0)):
            yield start + varies, halves[varies]


def _normal_scores(draws: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """And the medians. Tied draws share their mean rank; `scores` is by twice the rank."""
    flat = draws.reshape(len(draws), -1)
    out, medians, count = np.empty(flat.shape), np.empty(len(flat)), flat.shape[1]
    for index, values in enumerate(flat):
        ordered = values[order := values.argsort()]
        edges = np.concatenate([[0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [count]])
        own = scores[edges[:-1] + edges[1:] - 1]
        out[index, order] = own if len(own) == count else np.repeat(own, np.diff(edges))
        medians[index] = (ordered[count // 2 - 1] + ordered[count // 2]) / 2
    return out.reshape(draws.shape), medians


def _r_hat(draws: Floats) -> Floats:
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _effective_size(draws: Floats) -> Floats:
    """By Geyer's initial monotone sequence."""
    (_, n_chains, n), means = draws.shape, draws.mean(axis=2)
    length = fft.next_fast_len(2 * n, real=True)
    spectra = fft.rfft(draws - means[..., None], length)
    covariances = fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), length)[:, :n] / n
    total = covariances[:, :1] + means.var(axis=1, ddof=1)[:, None]
    correlations = 1 - (covariances[:, :1] * n / (n - 1) - covariances) / total
    correlations[:, 0], n_pairs = 1, max((n - 1) // 2, 1)
    pairs = correlations[:, : 2 * n_pairs].reshape(len(draws), -1, 2).sum(axis=2)
    last = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), n_pairs - 1)
    falling = np.minimum.accumulate(pairs, axis=1) * (np.arange(n_pairs) < last[:, None])
    beyond = np.maximum(correlations[np.arange(len(draws)), 2 * last], 0)
    times = 2 * falling.sum(axis=1) - 1 + beyond
    return n_chains * n / np.maximum(times, 1 / np.log10(n_chains * n))
