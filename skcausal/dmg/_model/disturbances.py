"""The errors of a fitted mixed graph, for the checks of its assumptions."""

from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from ..._checks.advice import Advice
from ..._checks.disturbances import Disturbances
from ..._core.typing import Table

ADVICE = Advice(
    "Join the pair by an edge or a latent variable. If it is joined already, the effect "
    "may be non-linear, so try SNIM, or the noise not Gaussian, so try SLIM."
)
_N_ERROR_DRAWS, _MOST_DRAWN_ROWS = 32, 40_000


def of_mixed_graph(model: Any, X: Table, rng: np.random.Generator) -> Disturbances:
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
