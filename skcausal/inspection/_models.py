"""Reach the graph in an estimator or a pipeline."""

from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._typing import Table
from ..graph._mixin import GraphMixin


def final_step(estimator: Any) -> Any:
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, GraphMixin):
        raise ValueError(
            "estimator must fit a graph of the columns, as SLIM() or HighDimLiNGAM() do, or be a "
            f"pipeline that ends in one; got {type(estimator).__name__}. Of a search, pass "
            "best_estimator_. For LatentConnectivity, see compare_connectivity."
        )
    return estimator


def fitted_graph(estimator: Any) -> Any:
    """The final step of a fitted estimator, which must have edges between columns."""
    model = final_step(estimator)
    if not hasattr(model, "adjacency_matrix_"):
        raise ValueError(
            "estimator fitted a factor model, which has no edges between columns. "
            "Set structure='dag'."
        )
    return model


def is_fitted(estimator: Any) -> bool:
    return hasattr(final_step(estimator), "variable_names_")


def final_input(estimator: Any, X: Table) -> Table:
    """X as the final step of a fitted pipeline sees it."""
    while isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    return X


def seeded_clone(estimator: Any, seed: int, *, keep_own: bool) -> Any:
    """A clone in which every step has a seed: `seed`, or with `keep_own` any that it had."""
    copy = clone(estimator)
    seeds = {
        name: seed
        for name, value in copy.get_params().items()
        if name.split("__")[-1] == "random_state" and (value is None or not keep_own)
    }
    return copy.set_params(**seeds)
