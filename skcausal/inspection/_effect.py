"""The effect of one variable on another, with an interval."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from .._mcmc import SamplerMixin
from .._mcmc.diagnostics import interval_levels
from .._random import as_generator
from .._typing import Column, Floats, Seed, Table
from .._validation import column_position, default_names
from ._bootstrap import bootstrap
from ._models import final_step, fitted_graph, is_fitted, seeded_clone


def estimate_effect(
    estimator: Any,
    cause: Column,
    effect: Column,
    X: Table = None,
    *,
    level: float = 0.95,
    n_resamples: int = 100,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """How much `effect` changes when `cause` is raised by one unit, with an interval.

    A sampler answers from its posterior draws, and any other estimator by :func:`bootstrap`.
    Both average over graphs: one without a path from cause to effect counts as 0.

    Parameters
    ----------
    estimator : linear graph estimator or Pipeline
        Left untouched. If it is not fitted, a clone is fitted to X.
    cause, effect : str or int
        Names or positions of columns. Latent variables of a mixed graph go by name.
    X : array-like or DataFrame of shape (n_samples, n_features), default=None
        The training data. Only a fitted sampler needs none, and it ignores them.
    level : float, default=0.95
        Share of the draws or resamples inside the equal-tailed intervals.
    n_resamples : int, default=100
        Refits of the bootstrap.
    random_state : int, RandomState or Generator, default=None
        Seed of the bootstrap, and of an unfitted estimator that has none.
    n_jobs : int, default=None
        Refits to run at once.
    verbose : int, default=0
        Show the progress of the bootstrap if positive.

    Returns
    -------
    effects : DataFrame
        Rows "total" and "direct". `estimate` is the posterior mean or, for the bootstrap, the
        value in the fit to all rows; `lower` and `upper` are the limits; `nonzero` is the share
        of draws or resamples with such an effect; `method` is "posterior" or "bootstrap".
        A model without ``total_effects_`` has only the direct one.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import SLIM
    >>> from skcausal.inspection import estimate_effect
    >>> rain, soil, luck = np.random.default_rng(0).exponential(size=(3, 500))
    >>> frame = pd.DataFrame({"rain": rain, "growth": 2 * rain + soil})
    >>> frame["harvest"] = 0.5 * frame["growth"] + luck
    >>> model = SLIM(random_state=0).fit(frame)
    >>> estimate_effect(model, "rain", "harvest")["estimate"].round(1).abs().to_dict()
    {'total': 1.0, 'direct': 0.0}
    """
    limits, model, rng = interval_levels(level), final_step(estimator), as_generator(random_state)
    if hasattr(model, "effect_curve"):
        raise ValueError(
            f"{type(model).__name__} is not linear, so an effect is not one number. Use its "
            "effect_curve(cause, effect) for the direct effect, and compare "
            "sample(interventions={cause: value}) at two values for the total one."
        )
    is_sampler = isinstance(model, SamplerMixin)
    if X is None and not (is_sampler and is_fitted(estimator)):
        need = "is not fitted" if is_sampler else "gets its intervals by refitting"
        raise ValueError(f"X is needed, because this {type(model).__name__} {need}. Pass the data.")
    if not is_fitted(estimator):
        estimator = seeded_clone(estimator, int(rng.integers(2**32)), keep_own=True).fit(X)
    model = fitted_graph(estimator)
    ends = _node(model, cause, "cause"), _node(model, effect, "effect")
    if ends[0] == ends[1]:
        raise ValueError(f"cause and effect are both {ends[0]!r}. Name two different variables.")

    if is_sampler:
        draws = _posterior_effects(model, *ends)
        estimates = draws.mean(axis=1)
    else:
        result = bootstrap(
            estimator, X, n_resamples=n_resamples, random_state=rng, n_jobs=n_jobs, verbose=verbose
        )
        model = final_step(result.estimator)
        j, i = (column_position(end, model.variable_names_, "cause or effect") for end in ends)
        estimates = np.array([model.total_effects_[i, j], model.adjacency_matrix_[i, j]])
        found = (result.total_effect_draws, ends), (result.edge_draws, (*ends, "directed"))
        draws = np.array([_row(table, key) for table, key in found])
    lower, upper = np.quantile(draws, limits, axis=1)
    columns = {"estimate": estimates, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, ["total", "direct"]).assign(
        nonzero=(draws != 0).mean(axis=1), method="posterior" if is_sampler else "bootstrap"
    )
    return table if hasattr(model, "total_effects_") else table.loc[["direct"]]


def _row(draws: Any, key: tuple[str, ...]) -> Floats:
    return draws.reindex([key], fill_value=0.0).to_numpy()[0]


def _nodes(model: Any) -> list[str]:
    named_latents = model.latent_names_ if hasattr(model, "model_") else []
    return [*model.variable_names_, *named_latents]


def _node(model: Any, key: Column, argument: str) -> str:
    nodes = _nodes(model)
    if not isinstance(key, str):
        # Positions count the columns of X, which a model may reorder or partly leave out.
        columns = list(getattr(model, "feature_names_in_", default_names(model.n_features_in_)))
        if not hasattr(model, "model_") and len(columns) == len(nodes):
            columns = nodes  # labels that are not text are in no feature_names_in_
        key = columns[column_position(key, columns, argument)]
    return nodes[column_position(key, nodes, argument)]


def _posterior_effects(model: Any, cause: str, effect: str) -> Floats:
    """Total effects in the first row and direct ones in the second."""
    nodes = _nodes(model)
    j, i = nodes.index(cause), nodes.index(effect)
    return np.transpose([(_total(draw, j, i), draw[i, j]) for draw in _weight_draws(model, nodes)])


def _weight_draws(model: Any, nodes: list[str]) -> Iterator[Floats]:
    if "weights" in model.posterior_:
        for chain in model.posterior_["weights"]:
            yield from chain
        return
    parameters = model.posterior_["parameters"]
    labels = model.summary()[: parameters.shape[2]]
    lhs, rhs = (pd.Index(nodes).get_indexer(labels[side]) for side in ("lhs", "rhs"))
    is_loading = (labels["op"] == "=~").to_numpy()
    is_edge = is_loading | (labels["op"] == "~").to_numpy()
    effects, causes = np.where(is_loading, [rhs, lhs], [lhs, rhs])[:, is_edge]
    for draw in parameters.reshape(-1, parameters.shape[2]):
        weights = np.zeros((len(nodes), len(nodes)))
        weights[effects, causes] = draw[is_edge]
        yield weights


def _total(weights: Floats, cause: int, effect: int) -> float:
    """Solved among the descendants only, so that it is exactly 0 without a path."""
    reached = csgraph.breadth_first_order(csr_array(weights.T), cause, return_predecessors=False)
    rest = reached[1:]  # leaving the cause out holds it, which cuts any loop through it
    if effect not in rest:
        return 0.0
    change = np.linalg.solve(np.eye(len(rest)) - weights[np.ix_(rest, rest)], weights[rest, cause])
    return float(change[rest == effect][0])
