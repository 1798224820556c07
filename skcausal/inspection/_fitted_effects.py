"""The edges and total effects of a refit, in the terms of the fit to all rows."""

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from .._core.typing import Floats, Integers
from .._mcmc.alignment import match
from ..connectivity import LatentConnectivity
from ..dmg import GaussianDMG, ProbitDMG
from ..graph._contrasts import ContrastMixin
from ..graph._effects import node_names, total_effects
from ..slim._factor.pattern import read_pattern
from ._models import is_graph

Effects = dict[tuple[Any, ...], float]
ALL_CLASSES = "all"
_N_CONTRAST_DRAWS = 32


def edge_weights(model: Any, whole: Any) -> Effects:
    """By (cause, effect, kind), followed by the class if the model has classes."""
    if isinstance(model, LatentConnectivity):
        shared = {(*key, ALL_CLASSES): value for key, value in _loadings(model, whole).items()}
        return _connections(model, whole) | shared
    if isinstance(model, GaussianDMG | ProbitDMG):
        rows = model.edges()[["cause", "effect", "kind", "weight"]].itertuples(index=False)
        return {(cause, effect, kind): weight for cause, effect, kind, weight in rows}
    weights = getattr(model, "adjacency_matrix_", np.zeros((0, 0)))
    edges = _entries(weights, model.variable_names_, model.variable_names_, "directed")
    # With structure="auto", a refit may have other latents, which then match none of the whole's.
    comparable = hasattr(model, "components_") and model.latent_names_ == whole.latent_names_
    return edges | (_loadings(model, whole) if comparable else {})


def has_total_effects(model: Any) -> bool:
    return is_graph(model) or hasattr(model, "adjacency_matrices_")


def default_contrasts(model: Any) -> dict[str, tuple[Any, Any]]:
    """For each column of a model that is not linear, the two values that all refits compare."""
    names = model.variable_names_ if isinstance(model, ContrastMixin) else []
    return {name: model.simulate_contrast(name, n_draws=1).contrast for name in names}


def fitted_total_effects(model: Any, whole: Any, contrasts: dict[str, tuple[Any, Any]]) -> Effects:
    """For one unit of the cause, by (cause, effect) and any class."""
    if contrasts:
        return _simulated_effects(model, contrasts)
    if hasattr(model, "total_effects_"):
        return _entries(model.total_effects_, model.variable_names_, model.variable_names_)
    effects: Effects = {}
    if hasattr(model, "adjacency_matrices_"):
        order, names = _match(model, whole)[0], model.latent_names_
        graphs = model.classes_.tolist(), model.adjacency_matrices_, model.causal_orders_
        for label, weights, causal_order in zip(*graphs, strict=True):
            total = total_effects(weights, causal_order)
            effects |= _entries(total[np.ix_(order, order)], names, names, label)
    return effects


def _entries(matrix: Floats, effects: list[str], causes: list[str], *tags: Any) -> Effects:
    return {(causes[j], effects[i], *tags): matrix[i, j] for j, i in np.argwhere(matrix.T)}


def _match(model: Any, whole: Any) -> tuple[Integers, Floats]:
    """Which of the model's latents takes the place of each of the whole's, and with what sign."""
    known, names = getattr(whole, "loading_pattern", None), whole.variable_names_
    pattern = read_pattern(known, len(whole.components_), names, len(names))[0]
    own, pivot = ((fit.components_ / getattr(whole, "scale_", 1)).T for fit in (model, whole))
    order, signs = match(own[None], pivot, pattern)
    return order[0], signs[0]


def _loadings(model: Any, whole: Any) -> Effects:
    order, signs = _match(model, whole)
    loadings = model.components_[order].T * signs
    return _entries(loadings, model.variable_names_, model.latent_names_, "directed")


def _connections(model: Any, whole: Any) -> Effects:
    order, names = _match(model, whole)[0], model.latent_names_
    is_directed = hasattr(model, "adjacency_matrices_")
    matrices = model.adjacency_matrices_ if is_directed else model.latent_covariances_
    matrices = matrices[:, order][:, :, order]
    found: Effects = {}
    for label, matrix in zip(model.classes_.tolist(), matrices, strict=True):
        kept, kind = (matrix, "directed") if is_directed else (np.tril(matrix, -1), "bidirected")
        found |= _entries(kept, names, names, kind, label)
    return found


def _simulated_effects(model: Any, contrasts: dict[str, tuple[Any, Any]]) -> Effects:
    """Like `total_effects_`, along the paths of the fitted graph and given that they are there."""
    nodes, edges = node_names(model), model.edges()
    edges = edges[edges["kind"] == "directed"] if "kind" in edges else edges
    graph = np.zeros((len(nodes), len(nodes)))
    for cause, effect in zip(edges["cause"], edges["effect"], strict=True):
        graph[nodes.index(cause), nodes.index(effect)] = 1
    effects: Effects = {}
    for cause, contrast in contrasts.items():
        reached = csgraph.breadth_first_order(graph, nodes.index(cause), return_predecessors=False)
        if names := [nodes[node] for node in reached[1:] if node < len(model.variable_names_)]:
            # A pipeline may have moved the levels, so the refit takes its own first and last.
            has_levels = cause in getattr(model, "levels_", ()) and model.parents == "observed"
            changes = model.simulate_contrast(
                cause, None if has_levels else contrast, _N_CONTRAST_DRAWS
            )
            slopes = changes.total[names].replace(0, np.nan).mean().dropna() / changes.distance
            effects |= {(cause, effect): slope for effect, slope in slopes.items()}
    return effects
