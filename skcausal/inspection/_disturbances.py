"""For each kind of model, columns with independent rows, and what it claims about them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph
from sklearn.utils import _safe_indexing

from .._core.typing import Booleans, Floats, Table
from .._table.validation import column_names
from ..connectivity import LatentConnectivity
from ..dmg import GaussianDMG, ProbitDMG
from ..slim import CSLIM
from ._models import class_codes, is_graph
from ._residual_tests import correlation_p_values, dependence_p_values, gaussian_p_values
from ._series import equally_smooth, innovations, row_coordinates
from ._unmixing import decorrelate_errors, draw_noise, least_squares_factors, refit_noise

_MIN_ROWS = 30
_N_ERROR_DRAWS, _MOST_DRAWN_ROWS = 32, 40_000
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

    def p_values(self) -> Floats:
        """Of each pair's independence."""
        p_values = dependence_p_values(self.values, self.leaks)
        if self.draws is None:
            return p_values
        linear = np.where(self.leaks | self.leaks.T, 1, correlation_p_values(self.draws))
        return 2 * np.minimum(p_values, linear)


def find_disturbances(model: Any, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
    """One set for all rows and, for graphs among modules, one more for each class."""
    if len(X) < _MIN_ROWS:
        raise ValueError(f"X has {len(X)} rows, and the checks need {_MIN_ROWS}. Pass more.")
    if isinstance(model, LatentConnectivity):
        return _of_modules(model, X, y, rng)
    if isinstance(model, GaussianDMG | ProbitDMG):
        return [_of_mixed_graph(model, X, rng)]
    if not is_graph(model):
        return [_of_factors(model, X, rng)]
    residuals = np.asarray(model.residuals(X))
    rows = _complete_rows(model, X)
    if isinstance(model, CSLIM):
        return [_of_series(model, residuals[rows], row_coordinates(model, X)[rows])]
    found = _of_dag(residuals[rows], model.variable_names_, model.adjacency_matrix_)
    if getattr(model, "latent_names_", None):
        # An estimated hidden cause mixes the disturbances of all the columns that inform it.
        informs = model.components_.any(axis=0)
        found = replace(found, independent=~np.outer(informs, informs))
    return [found]


def _complete_rows(model: Any, X: Table) -> Booleans:
    """A filled gap has a residual that is too small and depends on the rest of its row."""
    gaps = pd.isna(np.asarray(X))
    columns = pd.Index(column_names(X, gaps.shape[1])).get_indexer(model.variable_names_)
    rows = ~(gaps[:, columns] if (columns >= 0).all() else gaps).any(axis=1)
    if rows.sum() < _MIN_ROWS:
        raise ValueError(
            f"X has {rows.sum()} rows without gaps, and the checks need {_MIN_ROWS}. "
            "Pass more rows, or fit without the columns that have most gaps."
        )
    return rows


def _both_gaussian(values: Floats) -> Booleans:
    """One non-Gaussian end is enough to direct an edge."""
    looks_gaussian = gaussian_p_values(values) > _GAUSSIAN_LEVEL
    return np.outer(looks_gaussian, looks_gaussian)


def _of_dag(residuals: Floats, names: list[str], weights: Floats) -> Disturbances:
    edges = weights != 0
    is_ancestor = np.isfinite(csgraph.shortest_path(edges.astype(float), unweighted=True))
    everywhere = np.ones_like(edges)
    return Disturbances(residuals, names, is_ancestor, everywhere, edges, _both_gaussian(residuals))


def _pooled(model: Any, field: str) -> Floats:
    draws = model.posterior_[field]
    return draws.reshape(-1, *draws.shape[2:])


def _of_series(model: Any, residuals: Floats, points: Floats) -> Disturbances:
    ratios = np.square(_pooled(model, "signal_scale") / _pooled(model, "noise_scale"))
    white = innovations(residuals, points, model.length_scales_, np.median(ratios, axis=0))
    alike = equally_smooth(_pooled(model, "length_scale"), ratios / (1 + ratios), points)
    return replace(_of_dag(white, model.variable_names_, model.adjacency_matrix_), alike=alike)


def _of_mixed_graph(model: Any, X: Table, rng: np.random.Generator) -> Disturbances:
    errors, edges = model.sample_residuals(X, rng), model.edges()
    directed, bidirected, nowhere = np.zeros((3, errors.shape[1], errors.shape[1]), dtype=bool)
    for kind, mask in ("directed", directed), ("bidirected", bidirected):
        own = edges[edges["kind"] == kind]
        mask[*(errors.columns.get_indexer(own[end]) for end in ("effect", "cause"))] = True
    # Gaussian errors can only be correlated, so no allowance is made for further ancestors.
    independent = ~(bidirected | bidirected.T)
    count = int(np.clip(_MOST_DRAWN_ROWS / len(errors), 2, _N_ERROR_DRAWS))
    more = model.sample_residuals(
        _safe_indexing(X, np.tile(np.arange(len(errors)), count - 1)), rng
    )
    draws = np.vstack([errors, more]).reshape(count, *errors.shape)
    return Disturbances(draws[0], list(errors), directed, independent, nowhere, nowhere, draws)


def _unmix(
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


def _among_last(block: Booleans, whole: Booleans) -> Booleans:
    out = whole.copy()
    out[len(out) - len(block) :, len(out) - len(block) :] = block
    return out


def _of_factors(model: Any, X: Table, rng: np.random.Generator) -> Disturbances:
    values, rows = np.asarray(model.impute(X)), _complete_rows(model, X)
    n_loadings, mean = (model.components_ != 0).sum(axis=1), _pooled(model, "loadings").mean(axis=0)
    active = n_loadings > 0
    if not isinstance(model, CSLIM):  # a Gaussian factor of one column is only more noise
        looks_gaussian = _both_gaussian(np.asarray(model.transform(X))[rows]).diagonal()
        active &= (n_loadings > 1) | ~looks_gaussian
    loadings = pd.DataFrame(mean, model.variable_names_, model.latent_names_).loc[:, active]
    scale = _pooled(model, "noise_scale").mean(axis=0)
    found, factors = _unmix(values[rows] - values[rows].mean(axis=0), loadings, scale, rng)
    if not factors.size:
        return found
    shared = (model.components_ != 0)[active] * (n_loadings[active, None] > 1)
    if isinstance(model, CSLIM):
        lengths = _pooled(model, "length_scale")[:, active]
        alike = equally_smooth(lengths, np.ones_like(lengths), row_coordinates(model, X))
        # Two smooth series correlate by chance far more than the test allows.
        found = replace(found, independent=_among_last(np.zeros_like(alike), found.independent))
    else:
        alike = _both_gaussian(factors)
    overlap = _among_last(np.tril(shared @ shared.T, -1), found.inferred)
    return replace(found, inferred=overlap, alike=_among_last(alike, found.alike))


def _of_modules(model: Any, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
    codes = class_codes(model, y, len(X))
    # Undoing `residuals` and `transform` reads X with the model's own checks.
    activities = np.asarray(model.transform(X, y))
    centred = model.residuals(X, y) + activities @ model.components_
    centred /= np.sqrt(model.noise_variances_[codes])[:, None]
    loadings = pd.DataFrame(model.components_.T, model.variable_names_, model.latent_names_)
    found, modules = _unmix(centred, loadings, np.ones(len(loadings)), rng)
    connected = np.zeros((modules.shape[1],) * 2, dtype=bool)
    sets = [replace(found, independent=_among_last(connected, found.independent))]
    for code, weights in enumerate(getattr(model, "adjacency_matrices_", ())):
        if (codes == code).sum() >= _MIN_ROWS:
            suffix = f" in {model.classes_.tolist()[code]!r}" * (len(model.classes_) > 1)
            equations = np.eye(len(weights)) - weights
            residuals = centred[codes == code] @ model.components_.T @ equations.T
            graph = _of_dag(residuals, [name + suffix for name in model.latent_names_], weights)
            values = decorrelate_errors(residuals, equations @ equations.T, rng)
            sets.append(replace(graph, values=values))
    return sets
