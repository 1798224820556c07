"""Priors of a mixed graph, on the standardised scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._core.parameters import check_real
from ..._core.typing import Booleans, Floats, Integers
from ..._table.validation import column_position
from .._syntax import Specification
from .districts import districts, is_positive_definite
from .layout import Layout

INTERCEPT_SD, THRESHOLD_SD = 10.0, 5.0
_DEGREES_OF_FREEDOM = 2  # which makes correlations uniform
_MOST_SCALE = 3  # so that the prior never adds more than three rows' worth to a variance


@dataclass(frozen=True, eq=False)
class CovariancePrior:
    """By node, as the kernel defines them. Where `scale_rate` is positive, `scale` is a start."""

    scale: Floats
    exponent: Floats
    variance_power: Floats
    scale_shape: Floats
    scale_rate: Floats

    @property
    def is_hierarchical(self) -> bool:
        return bool(self.scale_rate.any())

    def take(self, nodes: Integers) -> "CovariancePrior":
        vectors = self.exponent, self.variance_power, self.scale_shape, self.scale_rate
        return CovariancePrior(self.scale[np.ix_(nodes, nodes)], *(own[nodes] for own in vectors))

    def expected_scale(self, precision: Floats) -> Floats:
        """Given the inverse of the covariance."""
        if not self.is_hierarchical:
            return self.scale
        return np.diag(self.scale_shape / (self.scale_rate + precision.diagonal() / 2))


def coefficient_priors(
    units: Floats, specification: Specification, weight_scale: float, priors: Any
) -> tuple[Floats, Floats]:
    """Means and standard deviations of the weights, in arrays over the parameters of all groups."""
    check_real("weight_scale", weight_scale, 0, closed="neither")
    mean, sd = np.zeros(len(units)), np.full(len(units), float(weight_scale))
    if priors is None:
        return mean, sd
    if not isinstance(priors, Mapping):
        raise ValueError("weight_priors must be a dict such as {'y ~ x': (0.5, 0.1)}.")
    free: dict[str, list[int]] = {}
    for index, p in enumerate(specification.parameters):
        if p.op in ("=~", "~") and p.value is None:
            for name in filter(None, (f"{p.lhs} {p.op} {p.rhs}", p.label)):
                free.setdefault(name, []).append(index)
    for key, value in priors.items():
        if key not in free or np.shape(value) != (2,):
            raise ValueError(
                f"weight_priors maps free weights to (mean, sd); got {key!r}: {value!r}. "
                f"The free weights are {list(free)}."
            )
        unit, name = units[free[key]], f"weight_priors[{key!r}]"
        mean[free[key]] = check_real(f"The mean of {name}", value[0]) / unit
        sd[free[key]] = check_real(f"The sd of {name}", value[1], 0, closed="neither") / unit
    return mean, sd


def published_prior(layout: Layout, degrees_of_freedom: Any, scale: Any) -> CovariancePrior:
    """The G-Inverse Wishart on the whole graph."""
    delta = 1.0 if degrees_of_freedom is None else degrees_of_freedom
    check_real("prior_degrees_of_freedom", delta, 0, closed="neither")
    size = layout.n_nodes
    exponent = np.full(size, delta + 2.0 * size)
    return CovariancePrior(_scale_matrix(layout, scale), exponent, *np.zeros((3, size)))


def _scale_matrix(layout: Layout, scale: Any) -> Floats:
    matrix, units = np.eye(layout.n_nodes), layout.scale[: layout.n_nodes]
    if scale is None or isinstance(scale, Real):
        return matrix * check_real(
            "prior_scale", 1 if scale is None else scale, 0, closed="neither"
        )
    if not isinstance(scale, Mapping):
        raise ValueError("prior_scale must be a number, or a dict such as {'x': 2, ('x', 'y'): 1}.")
    for key, value in scale.items():
        pair = key if isinstance(key, tuple) and len(key) == 2 else (key, key)
        i, j = (column_position(name, layout.names, "prior_scale") for name in pair)
        matrix[i, j] = matrix[j, i] = (
            check_real(f"prior_scale[{key!r}]", value) / units[i] / units[j]
        )
    if not is_positive_definite(matrix):
        raise ValueError("prior_scale must be positive definite. Raise its variances.")
    return matrix


def weak_prior(graph: Booleans) -> CovariancePrior:
    """Half-t on each standard deviation and about uniform on correlations, on any graph.

    On a complete graph this is Huang and Wand's (2013) prior: an inverse Wishart whose scale has
    gamma-distributed elements of shape 1/2, and so shrinks with a small variance. That law has one
    power of each variance for each of its covariances. Here a district's exponent holds what its
    nodes have in common of that, and each node's own power the rest.
    """
    n_spouses, fewest = (graph & ~np.eye(len(graph), dtype=bool)).sum(axis=1), np.zeros(len(graph))
    for nodes in districts(graph):
        fewest[nodes] = n_spouses[nodes].min()
    exponent = _DEGREES_OF_FREEDOM + 2 + 2 * fewest
    shape = (_DEGREES_OF_FREEDOM + n_spouses + 1) / 2
    return CovariancePrior(
        np.eye(len(graph)), exponent, n_spouses - fewest, shape, shape / _MOST_SCALE
    )
