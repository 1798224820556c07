"""Evenly spread points in the unit cube, for averages that are the same on every call."""

from collections.abc import Iterator

import numpy as np

from .typing import Floats


def lattice(n_points: int, n_dimensions: int) -> Floats:
    """Richtmyer's sequence, folded so that integrands are continuous across the cube's faces."""
    candidates = np.arange(2, 20 * n_dimensions + 10)
    primes = [n for n in candidates if (n % candidates[: int(n**0.5) - 1]).all()][:n_dimensions]
    points = (np.arange(n_points)[:, None] + 0.5) * np.sqrt(primes) % 1
    return np.clip(abs(2 * points - 1), 1e-12, 1 - 1e-12)


def shifted_lattices(n_points: int, n_dimensions: int) -> Iterator[Floats]:
    """One lattice again and again, shifted so that the errors of its averages cancel."""
    points, rng = lattice(n_points, n_dimensions), np.random.default_rng(0)
    while True:
        yield np.clip((points + rng.random(n_dimensions)) % 1, 1e-12, 1 - 1e-12)
