"""Priors of a mixed graph, on the standardised scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._core.parameters import check_real
from ..._core.typing import Floats
from ..._table.validation import column_position
from .._giw import is_positive_definite
from .._syntax import Specification
from .districts import districts
from .layout import Layout


@dataclass(frozen=True, eq=False)
class CovariancePrior:
    """See the kernel: for each node, the exponent of its district and the power of its variance."""

    scale: Floats
    exponent: Floats
    variance_power: Floats


def coefficient_priors(
    layout: Layout, specification: Specification, weight_scale: float, priors: Any, reach: float
) -> tuple[Floats, Floats]:
    """Means and standard deviations of all parameters. `reach` is the largest standardised mean."""
    check_real("weight_scale", weight_scale, 0, closed="neither")
    mean, sd = np.zeros(len(layout.rows)), np.full(len(layout.rows), float(weight_scale))
    sd[layout.is_intercept] = 10 * (1 + reach)
    if priors is None:
        return mean, sd
    if not isinstance(priors, Mapping):
        raise ValueError("weight_priors must be a dict such as {'y ~ x': (0.5, 0.1)}.")
    free = {}
    for index in np.flatnonzero(layout.is_weight & np.isnan(layout.fixed)):
        parameter = specification.parameters[index]
        free[f"{parameter.lhs} {parameter.op} {parameter.rhs}"] = index
        if parameter.label:
            free[parameter.label] = index
    for key, value in priors.items():
        if key not in free or np.shape(value) != (2,):
            raise ValueError(
                f"weight_priors maps free weights to (mean, sd); got {key!r}: {value!r}. "
                f"The free weights are {list(free)}."
            )
        unit, name = layout.units[free[key]], f"weight_priors[{key!r}]"
        mean[free[key]] = check_real(f"The mean of {name}", value[0]) / unit
        sd[free[key]] = check_real(f"The sd of {name}", value[1], 0, closed="neither") / unit
    return mean, sd


def published_prior(layout: Layout, degrees_of_freedom: Any, scale: Any) -> CovariancePrior:
    """The G-Inverse Wishart on the whole graph."""
    delta = 1.0 if degrees_of_freedom is None else degrees_of_freedom
    check_real("prior_degrees_of_freedom", delta, 0, closed="neither")
    size = layout.n_nodes
    exponent = np.full(size, delta + 2.0 * size)
    return CovariancePrior(_scale_matrix(layout, scale), exponent, np.zeros(size))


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


def weak_prior(layout: Layout, unexplained: Floats, n_samples: int) -> CovariancePrior:
    """Worth a row or two, on any graph.

    The inverse Wishart with one degree of freedom has one power of each variance for each of its
    covariances. Here a district's exponent holds what its nodes have in common of that, and each
    node's own power the rest.

    Stretching a latent shrinks the volume of its loadings, which would favour a small
    variance and large loadings. Its power makes up for that, as far as the rows can bear.
    """
    graph, free = layout.graphs()[1], layout.is_weight & np.isnan(layout.fixed)
    n_in, n_out = (
        np.bincount(ends[free], minlength=len(graph)) for ends in (layout.rows, layout.causes)
    )
    surplus = np.clip(n_out - n_in, 0, n_samples / 2) * (np.arange(len(graph)) >= layout.n_observed)
    n_spouses, fewest = (graph & ~np.eye(len(graph), dtype=bool)).sum(axis=1), np.zeros(len(graph))
    for nodes in districts(graph):
        fewest[nodes] = n_spouses[nodes].min()
    # Spouses add to the exponent, which pushes correlations outward, so they add scale too.
    driven = (np.arange(len(graph)) >= layout.n_observed) & layout.graphs()[0].any(axis=1)
    scale = unexplained * (np.where(driven, 0.1, 0.5) + np.minimum(n_spouses, 2))
    return CovariancePrior(np.diag(scale), 3 + 2 * fewest, n_spouses - fewest - surplus / 2)
