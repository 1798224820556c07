"""The shared order search, with effort suited to the shape of the data."""

import numpy as np

from .._core.parallel import Workers
from .._core.typing import Floats
from .._search import Candidate, Stage, search_orders
from .._search.linear import REFINEMENTS, LinearScores
from .._search.orders import continue_search
from ..graph._constraints import Constraints

# Beyond this many rows, the restarts see a sample and only the last descent sees all.
_SEARCH_ROWS = 5000


def fit_by_search(
    scores: LinearScores,
    constraints: Constraints,
    n_restarts: int,
    n_perturbations: int | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Candidate:
    n_variables, n_samples = len(scores.variables) - constraints.n_given, scores.n_samples
    sample = scores.subsample(_SEARCH_ROWS, constraints, rng)
    if n_perturbations is None:  # few rows make the score rugged, and cheap
        n_perturbations = int(np.clip(100 * n_variables / sample.n_samples, 10, 500))
    # A probit is fitted to its peak, so its rivals must be too, or edges would turn toward it.
    n_refinements = REFINEMENTS if scores.cells else 0
    stages = [
        Stage(sample.gaussian(), n_perturbations + 20),
        Stage(sample.adaptive(n_refinements), n_perturbations),
    ]
    best = search_orders(stages, constraints, n_restarts, rng, workers)[0]
    if sample.n_samples < n_samples:
        best = continue_search(
            [Stage(scores.adaptive(n_refinements))], constraints, [best], rng, workers
        )[0]
    return best


def least_squares_weights(graph: Candidate, scores: LinearScores) -> Floats:
    """The direct effects of standardised variables."""
    weights = np.zeros(scores.correlation.shape)
    for effect, parents in enumerate(map(list, graph.parents)):
        if len(parents) == 1:
            weights[effect, parents[0]] = (
                scores.correlation[effect, parents[0]] / scores.correlation[parents[0], parents[0]]
            )
        elif parents:
            rows, cutoff = scores.correlation[parents], np.finfo(float).eps
            weights[effect, parents] = np.linalg.lstsq(rows[:, parents], rows[:, effect], cutoff)[0]
    return weights
