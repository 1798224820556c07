"""Columns with independent rows, and what a model claims about them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from .._core.typing import Booleans, Floats, Integers, Table
from .._table.containers import unwrap
from .._table.validation import column_names
from .residual_tests import correlation_p_values, dependence_p_values, gaussian_p_values
from .unmixing import decorrelate_errors, draw_noise, least_squares_factors, refit_noise

MIN_ROWS = 30
# Not the caller's significance: here a smaller level raises more alarms, not fewer. It is strict
# because the search has already picked the order whose disturbances look least Gaussian.
_GAUSSIAN_LEVEL = 0.005


@dataclass(frozen=True, eq=False)
class Disturbances:
    """Matrices are indexed [effect, cause]."""

    values: Floats
    names: list[str]
    leaks: Booleans  # an error in the fit puts a multiple of one into the other
    independent: Booleans  # by the model's claim
    inferred: Booleans  # edges whose direction, or factors whose rotation, the fit had to find
    alike: Booleans  # the data show nothing that would settle it
    draws: Floats | None = None  # several of `values`, where those are random
    is_series: bool = False  # the rows are in order of time

    def p_values(self) -> Floats:
        """Of each pair's independence."""
        p_values = dependence_p_values(self.values, self.leaks)
        if self.draws is None:
            return p_values
        linear = np.where(self.leaks | self.leaks.T, 1, correlation_p_values(self.draws))
        return 2 * np.minimum(p_values, linear)


def complete_rows(model: Any, X: Table) -> Booleans:
    """A filled gap has a residual that is too small and depends on the rest of its row."""
    gaps = pd.isna(np.asarray(unwrap(X)))
    columns = pd.Index(column_names(X, gaps.shape[1])).get_indexer(model.variable_names_)
    rows = ~(gaps[:, columns] if (columns >= 0).all() else gaps).any(axis=1)
    if rows.sum() < MIN_ROWS:
        raise ValueError(
            f"X has {rows.sum()} rows without gaps, and the checks need {MIN_ROWS}. "
            "Pass more rows, or fit without the columns that have most gaps."
        )
    return rows


def both_gaussian(values: Floats) -> Booleans:
    """One non-Gaussian end is enough to direct an edge."""
    looks_gaussian = gaussian_p_values(values) > _GAUSSIAN_LEVEL
    return np.outer(looks_gaussian, looks_gaussian)


def of_dag(residuals: Floats, names: list[str], weights: Floats) -> Disturbances:
    edges = weights != 0
    is_ancestor = np.isfinite(csgraph.shortest_path(edges.astype(float), unweighted=True))
    everywhere = np.ones_like(edges)
    return Disturbances(residuals, names, is_ancestor, everywhere, edges, both_gaussian(residuals))


def unmix(
    centred: Floats, loadings: pd.DataFrame, scale: Floats, rng: np.random.Generator
) -> tuple[Disturbances, Floats]:
    """The noises, then the factors if they can be told apart; and those before noise is added."""
    scale = refit_noise(centred, loadings.to_numpy(), scale)
    rows, standard = centred / scale, loadings.to_numpy() / scale[:, None]
    noise, informative = draw_noise(rows, standard, rng)
    values, names = noise[:, informative], list(loadings.index[informative])
    factors: Floats = rows[:, :0]
    if 0 < standard.shape[1] == np.linalg.matrix_rank(standard):
        factors, covariance = least_squares_factors(rows, standard)
        values = np.hstack([values, decorrelate_errors(factors, covariance, rng)])
        names += list(loadings.columns)
    leaks, nowhere = np.zeros((2, len(names), len(names)), dtype=bool)
    leaks[:, informative.sum() :] = True
    return Disturbances(values, names, leaks, ~nowhere, nowhere, nowhere), factors


def among_last(block: Booleans, whole: Booleans) -> Booleans:
    out = whole.copy()
    out[len(out) - len(block) :, len(out) - len(block) :] = block
    return out


def of_graph(
    model: Any, X: Table, residuals: Floats | None = None, steps: Integers | None = None
) -> Disturbances:
    """From the public results of any estimator of a DAG. `steps` picks a series' rows, in order."""
    residuals = np.asarray(model.residuals(X) if residuals is None else residuals)
    rows = complete_rows(model, X)
    if steps is not None and len(steps := steps[rows[steps]]) < MIN_ROWS:
        raise ValueError(
            f"X has {len(steps)} steps whose past is known in full, and the checks need "
            f"{MIN_ROWS}. Pass more steps, or lower lags."
        )
    residuals = residuals[rows if steps is None else steps]
    found = of_dag(residuals, model.variable_names_, model.adjacency_matrix_)
    found = replace(found, is_series=steps is not None)
    if not getattr(model, "latent_names_", None):
        shared = getattr(model, "confounding_probabilities_", 0.0 * found.independent) > 0.5
        return replace(found, independent=~shared)
    # An estimated hidden cause mixes the disturbances of all the columns that inform it.
    informs = model.components_.any(axis=0)
    return replace(found, independent=~np.outer(informs, informs))
