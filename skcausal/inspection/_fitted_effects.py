"""The edges and total effects of a refit, in the terms of the fit to all rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from .._core.capabilities import HasClassEffects, MatchesLatents, SimulatesContrasts, groups_of
from .._core.typing import Effects
from .._mcmc.alignment import match_components
from ..graph._contrasts import simulate_contrast
from ..graph._effects import has_lags, named_effects, node_names
from ._models import is_graph

ALL_CLASSES = "all"
_N_CONTRAST_DRAWS = 32


def edge_weights(model: Any, whole: Any) -> Effects:
    """By (cause, effect, kind), followed by the class, group or lag if the model has those."""
    if groups_of(model):
        return _by_group(model, lambda view: _within_step(view, whole))
    edges = _within_step(model, whole)
    if not has_lags(model):
        return edges
    edges, names = {(*key, 0): value for key, value in edges.items()}, model.variable_names_
    for lag, matrix in enumerate(model.lag_matrices_, 1):
        edges |= named_effects(matrix, names, names, "directed", lag)
    return edges


def _by_group(model: Any, read: Callable[[Any], Effects]) -> Effects:
    return {
        (*key, label): value
        for label in model.groups_
        for key, value in read(model.for_group(label)).items()
    }


def _within_step(model: Any, whole: Any) -> Effects:
    if isinstance(model, HasClassEffects):
        shared = {(*key, ALL_CLASSES): value for key, value in _loadings(model, whole).items()}
        return model._class_effects(whole._match_latents(model)[0], total=False) | shared
    if hasattr(model, "components_") or not hasattr(model, "edges"):
        weights = getattr(model, "adjacency_matrix_", np.zeros((0, 0)))
        edges = named_effects(weights, model.variable_names_, model.variable_names_, "directed")
        # With structure="auto", a refit may have other latents, which match none of the whole's.
        comparable = hasattr(model, "components_") and model.latent_names_ == whole.latent_names_
        return edges | (_loadings(model, whole) if comparable else {})
    table = _edges_within_step(model)
    kinds = table.get("kind", ["directed"] * len(table))
    rows = zip(table["cause"], table["effect"], kinds, table["weight"], strict=True)
    # Refits list the ends of a bi-directed pair in their own causal orders.
    position = node_names(model).index
    return {
        (*(sorted(ends, key=position) if kind == "bidirected" else ends), kind): weight
        for *ends, kind, weight in rows
    }


def _edges_within_step(model: Any) -> Any:
    edges = model.edges()
    return edges[edges["lag"] == 0] if "lag" in edges else edges


def has_total_effects(model: Any) -> bool:
    return is_graph(model) or hasattr(model, "adjacency_matrices_")


def needs_contrasts(model: Any) -> bool:
    return isinstance(model, SimulatesContrasts) and not model._is_linear()


def default_contrasts(model: Any) -> dict[str, tuple[Any, Any]]:
    """For each column of a model without `total_effects_`, the two values that refits compare."""
    model = model.for_group(model.groups_[0]) if groups_of(model) else model
    names = (
        model.variable_names_
        if needs_contrasts(model) and not hasattr(model, "total_effects_")
        else []
    )
    return {name: simulate_contrast(model, name, n_draws=1).contrast for name in names}


def fitted_total_effects(model: Any, whole: Any, contrasts: dict[str, tuple[Any, Any]]) -> Effects:
    """For one unit of the cause, by (cause, effect) and any class or group."""
    if groups_of(model):
        return _by_group(model, lambda view: fitted_total_effects(view, whole, contrasts))
    if contrasts:
        return _simulated_effects(model, contrasts)
    if hasattr(model, "total_effects_"):
        return named_effects(model.total_effects_, model.variable_names_, model.variable_names_)
    if isinstance(model, HasClassEffects):
        return model._class_effects(whole._match_latents(model)[0], total=True)
    return {}


def _loadings(model: Any, whole: Any) -> Effects:
    if isinstance(whole, MatchesLatents):
        order, signs = whole._match_latents(model)
    else:
        order, signs = match_components(model.components_, whole.components_)
    loadings = model.components_[order].T * signs
    return named_effects(loadings, model.variable_names_, model.latent_names_, "directed")


def _simulated_effects(model: Any, contrasts: dict[str, tuple[Any, Any]]) -> Effects:
    """Like `total_effects_`, along the paths of the fitted graph and given that they are there."""
    nodes, edges = node_names(model), _edges_within_step(model)
    edges = edges[edges["kind"] == "directed"] if "kind" in edges else edges
    graph = np.zeros((len(nodes), len(nodes)))
    for cause, effect in zip(edges["cause"], edges["effect"], strict=True):
        graph[nodes.index(cause), nodes.index(effect)] = 1
    effects: Effects = {}
    for cause, contrast in contrasts.items():
        reached = csgraph.breadth_first_order(graph, nodes.index(cause), return_predecessors=False)
        if names := [nodes[node] for node in reached[1:] if node < len(model.variable_names_)]:
            # A pipeline may have moved the levels, so the refit takes its own first and last.
            has_levels = bool(model._settable_levels(cause))
            changes = simulate_contrast(
                model, cause, None if has_levels else contrast, _N_CONTRAST_DRAWS
            )
            slopes = changes.total[names].replace(0, np.nan).mean().dropna() / changes.distance
            effects |= {(cause, effect): slope for effect, slope in slopes.items()}
    return effects
