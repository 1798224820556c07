"""The library of noise shapes: Gaussian, heavy-tailed, skewed, light-tailed and bimodal.

Each has mean 0 and the mean absolute value of the standard normal, which sets a factor's unit.
"""

import csv
from functools import cache, cached_property
from importlib.resources import files
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._core.typing import Floats
from .laws import tabulate_mixtures

GAUSSIAN_SHAPE = 0


class Shapes:
    """Prior probabilities, and for each shape its components' weights, means and spreads."""

    def __init__(self, prior: Floats, components: Floats) -> None:
        self.prior, self.components = prior, components

    @cached_property
    def tables(self) -> tuple[Any, ...]:
        return tabulate_mixtures(self.prior, self.components)

    @property
    def deviations(self) -> Floats:
        """Each shape's standard deviation, but for its far tails."""
        return self.tables[7]

    @cached_property
    def alignment(self) -> tuple["Shapes", Floats, Floats]:
        """The shapes of (z - median) / width, the medians and the widths (quartile ranges)."""
        weight, mean, spread = np.moveaxis(self.components, 1, 0)
        grid = np.linspace(-2, 2, 201)
        below = (weight * ndtr((grid[:, None, None] - mean) / spread)).sum(axis=2)
        low, median, high = np.transpose([np.interp([0.25, 0.5, 0.75], b, grid) for b in below.T])
        width = high - low
        moved = weight, (mean - median[:, None]) / width[:, None], spread / width[:, None]
        return Shapes(self.prior, np.stack(moved, axis=1)), median.copy(), width


@cache
def default_shapes() -> Shapes:
    """Read the table that benchmarks/fit_noise_shapes.py writes."""
    rows = csv.DictReader((files(__package__) / "shapes.csv").read_text().splitlines())
    shapes = [list(group) for _, group in groupby(rows, itemgetter("shape"))]
    components = np.zeros((len(shapes), 3, max(map(len, shapes))))
    components[:, 2] = 1
    for mixture, shape in zip(components, shapes, strict=True):
        mixture.T[: len(shape)] = [(row["weight"], row["mean"], row["sd"]) for row in shape]
    components[:, 0] /= components[:, 0].sum(axis=1, keepdims=True)
    prior = np.array([float(shape[0]["prior"]) for shape in shapes])
    return Shapes(prior / prior.sum(), components)
