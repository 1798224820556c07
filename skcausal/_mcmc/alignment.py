"""Latent variables switch sign and place between draws. This puts them back."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._core.typing import Floats, Integers


def choose_pivot(loadings: Floats, pattern: Floats) -> Floats:
    """Mean loadings, to align draws (draw, variable, latent) with.

    Latents that the pattern does not tell apart are sorted by the variance that they explain. Each
    agrees with the pattern's signs or, without any, has its largest loading positive.
    """
    pivot, alike = loadings[-1].copy(), _alike(pattern)
    for _ in range(2):
        aligned = loadings.copy()
        apply_alignment(*match(aligned, pivot, pattern), signed=[aligned.swapaxes(1, 2)])
        pivot = aligned.mean(axis=0)
    for group in np.unique(alike, axis=0):
        pivot[:, group] = pivot[:, group][:, np.argsort(-np.square(pivot[:, group]).sum(axis=0))]
    lean = (np.nan_to_num(pattern) * pivot).sum(axis=0)
    return pivot * np.where(np.where(lean, lean, pivot.max(axis=0) + pivot.min(axis=0)) < 0, -1, 1)


def _alike(pattern: Floats) -> np.ndarray:
    codes = np.where(np.isnan(pattern), -1, pattern != 0)
    return (codes[:, :, None] == codes[:, None]).all(axis=0)


def match(loadings: Floats, pivot: Floats, pattern: Floats) -> tuple[Integers, Floats]:
    """For each draw: which of its latents takes each place, and with what sign."""
    overlaps, alike = pivot.T @ loadings, _alike(pattern)
    merits = np.where(alike, abs(overlaps), -np.inf)
    order = np.array([linear_sum_assignment(merit, maximize=True)[1] for merit in merits])
    return order, np.where(np.take_along_axis(overlaps, order[..., None], 2)[..., 0] < 0, -1.0, 1.0)


def match_components(
    components: Floats, pivot: Floats, pattern: Floats | None = None
) -> tuple[Integers, Floats]:
    """`match` for one fit's latents, which are in rows here."""
    pattern = np.full(pivot.T.shape, np.nan) if pattern is None else pattern
    order, signs = match(components.T[None], pivot.T, pattern)
    return order[0], signs[0]


def apply_alignment(
    order: Integers, signs: Floats, signed: Sequence[Floats], unsigned: Sequence[Floats] = ()
) -> None:
    """In place, on arrays shaped (draw, latent, ...)."""
    for array in *signed, *unsigned:
        array[:] = array[np.arange(len(order))[:, None], order]
    for array in signed:
        array *= signs.reshape(signs.shape + (1,) * (array.ndim - 2))
        array += 0.0  # turns -0.0 into 0.0


def align_draws(
    loadings: Floats, pattern: Floats, labels: Sequence[np.ndarray]
) -> tuple[Floats, Floats]:
    """In place, on contiguous arrays shaped (chain, draw, ...). Returns the pivot and the signs."""
    flat = loadings.reshape(-1, *loadings.shape[2:])
    pivot = choose_pivot(flat, pattern)
    order, signs = match(flat, pivot, pattern)
    apply_alignment(order, signs, [flat.swapaxes(1, 2)], [a.reshape(order.shape) for a in labels])
    return pivot, signs.reshape(*loadings.shape[:2], -1)
