"""The noises and factors of a fitted factor model, for the checks of its assumptions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks.disturbances import Disturbances, among_last, both_gaussian, complete_rows, unmix
from ..._core.typing import Booleans, Floats, Table
from ..._mcmc import pooled_draws

FACTOR_REMEDY = (
    "Raise n_components. If columns cause each other, set structure='dag' or, for "
    "non-linear effects, try SNIM. For correlated factors, try GaussianDMG."
)


def of_independent_factors(model: Any, X: Table, rng: np.random.Generator) -> Disturbances:
    sources = np.asarray(model.transform(X))[complete_rows(model, X)]
    # A Gaussian factor of one column is only more noise.
    least_loadings = np.where(both_gaussian(sources).diagonal(), 2, 1)
    active = (model.components_ != 0).sum(axis=1) >= least_loadings
    return of_factors(model, X, active, both_gaussian, rng)


def of_factors(
    model: Any,
    X: Table,
    active: Booleans,
    find_alike: Callable[[Floats], Booleans],
    rng: np.random.Generator,
) -> Disturbances:
    """The noises, then the `active` factors if they can be told apart."""
    values = np.asarray(model.impute(X))[complete_rows(model, X)]
    mean, scale = (
        pooled_draws(model.posterior_[field]).mean(axis=0) for field in ("loadings", "noise_scale")
    )
    loadings = pd.DataFrame(mean, model.variable_names_, model.latent_names_).loc[:, active]
    found, factors = unmix(values - values.mean(axis=0), loadings, scale, rng)
    if not factors.size:
        return found
    present = model.components_[active] != 0
    shared = present & (present.sum(axis=1, keepdims=True) > 1)
    overlap = among_last(np.tril(shared @ shared.T, -1), found.inferred)
    return replace(found, inferred=overlap, alike=among_last(find_alike(factors), found.alike))
