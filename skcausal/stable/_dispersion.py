"""StabLe as published: the minimum dispersion criterion on symmetrised data."""

from functools import partial

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .._core.typing import Floats
from ._fit import LARGEST_SKEW, GraphSearch, StableFit
from ._kernels import DispersionScore, screening_data
from ._moments import alpha_from_logs, scale_from_moments, skew_from_signs, spread_ties, symmetrize
from ._quadrature import Quadrature


def fit_by_dispersion(
    variables: Floats, alpha: float | None, penalty: float, search: GraphSearch
) -> StableFit:
    variables = spread_ties(variables, search.rng)
    symmetric = symmetrize(variables, search.rng)
    alpha = alpha or alpha_from_logs(symmetric)
    data, n_pairs = screening_data(symmetric, alpha), symmetric.shape[1]
    bic = penalty * 0.5 * np.log(n_pairs)
    make_score = partial(DispersionScore, data, alpha / 1.01, search.max_parents(n_pairs), bic)
    best = search.best(make_score, data)

    weights, score = np.zeros((len(variables), len(variables))), make_score()
    for node, parents in enumerate(best.parents):
        weights[node, list(parents)] = score.fit(node, parents)
    residuals = variables - weights @ variables
    scale = np.maximum(scale_from_moments(symmetric - weights @ symmetric, alpha), 1e-9)
    skew = np.clip(skew_from_signs(residuals, alpha, search.rng), -LARGEST_SKEW, LARGEST_SKEW)
    skew *= alpha < 2
    location = np.median(residuals, axis=1) - scale * _standard_median(alpha, skew)
    return StableFit(alpha, best.order, weights, location, scale, skew)


def _standard_median(alpha: float, skew: Floats) -> Floats:
    places, skews, medians = np.linspace(-14, 14, 700), np.linspace(0, LARGEST_SKEW, 9), []
    x = 0.1 * np.sinh(places)
    for value in skews:
        mass = cumulative_trapezoid(
            np.exp(Quadrature(alpha, value)(x)) * np.cosh(places), initial=0
        )
        medians.append(np.interp(0.5, mass / mass[-1], x))
    return np.sign(skew) * np.interp(abs(skew), skews, medians)
