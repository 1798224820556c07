"""The graph and the laws by penalised maximum likelihood, on all rows."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Booleans, Floats
from .._search import Candidate
from .._search.kernels import FamilyScore
from .._search.linear import in_cells
from .._table.cells import Cells
from ._density import SMALLEST_ALPHA
from ._fit import LARGEST_SKEW, GraphSearch, StableFit
from ._kernels import StableScore, screening_data, table_nodes, tabulate_stable
from ._moments import alpha_from_logs, spread_ties, symmetrize
from ._quadrature import Quadrature

# The likelihood bends ever faster toward |skew| = 1, so the grid is even in arcsin(skew).
_ANGLES = np.linspace(-1, 1, 21) * np.arcsin(LARGEST_SKEW)
_ALPHAS = np.linspace(SMALLEST_ALPHA, 2, 35).round(2)
# A heap of ties draws the scale to zero once it holds alpha / (1 + alpha) of the rows.
_HARMLESS_TIES = 0.2


@lru_cache(maxsize=64)
def _tables(alpha: float) -> tuple[Any, ...]:
    knee = alpha**2 / 2
    nodes, half = table_nodes(knee), len(_ANGLES) // 2
    right = np.array([Quadrature(alpha, skew)(nodes) for skew in np.sin(_ANGLES[half:])])
    return tabulate_stable(np.vstack([right[:0:-1, ::-1], right]), knee)


def fit_by_likelihood(
    variables: Floats,
    alpha: float | None,
    penalty: float,
    search: GraphSearch,
    cells: Cells | None,
    is_stable: Booleans,
) -> StableFit:
    """The variables that are not stable get only their parents here, each with weight 1."""
    n_variables, n_samples = variables.shape
    alpha = alpha if is_stable.any() else alpha or 2
    rough = alpha or _on_grid(
        alpha_from_logs(symmetrize(spread_ties(variables[is_stable], search.rng), search.rng))
    )
    spread = spread_ties(variables, search.rng, _HARMLESS_TIES)
    spread[~is_stable] = variables[~is_stable]
    data = screening_data(spread, rough)
    cost = penalty * 0.5 * np.log(n_samples * n_variables)

    def scorer(alpha: float, tolerance: float) -> Callable[[], StableScore]:
        limit = search.max_parents(n_samples)
        return partial(StableScore, data, _tables(alpha), limit, cost, tolerance)

    def searched(alpha: float) -> Callable[[], FamilyScore]:
        return in_cells(scorer(alpha, 0.3), cells, spread, probes=data[1])

    def refit(graph: Candidate, alpha: float) -> list[Floats]:
        score = scorer(alpha, 0.005)()
        fits: list[Floats] = []
        for node, parents in enumerate(graph.parents):
            checkpoint()
            if not is_stable[node]:
                fits.append(np.array([0, len(_ANGLES) // 2, 0, 0, *np.ones(len(parents))]))
                continue
            near = score.fit(node, parents)
            fits.append(_vertex_weights(near[:, 0]) @ near)
        return fits

    graph = search.best(searched(rough), data)
    if alpha is None:
        alpha = _best_alpha(partial(refit, graph), rough)
        if abs(alpha - rough) > 0.1:
            graph = search.best(searched(_on_grid(alpha)), data, [graph])
            alpha = _best_alpha(partial(refit, graph), _on_grid(alpha))
    return _collect(graph, alpha, refit(graph, alpha))


def _on_grid(alpha: float) -> float:
    return float(_ALPHAS[abs(_ALPHAS - alpha).argmin()])


def _best_alpha(refit: Callable[[float], list[Floats]], start: float) -> float:
    """Climb the profile likelihood along the grid, and interpolate its peak."""
    profile = cache(lambda index: sum(fit[0] for fit in refit(float(_ALPHAS[index]))))
    best = int(abs(_ALPHAS - start).argmin())
    while True:
        near = [index for index in (best, best - 1, best + 1) if 0 <= index < len(_ALPHAS)]
        if (better := max(near, key=profile)) == best:
            break
        best = better
    near.sort()
    weights = _vertex_weights(np.array([profile(index) for index in near]))
    return round(float(weights @ _ALPHAS[near]), 6)


def _vertex_weights(heights: Floats) -> Floats:
    """Weights that interpolate at the peak of a parabola, or pick the best at a grid's end."""
    bend = heights[0] - 2 * heights[1] + heights[2] if len(heights) == 3 else 0
    if not bend < -1e-6:
        return np.eye(len(heights))[heights.argmax()]
    offset = (heights[0] - heights[2]) / (2 * bend)
    return np.array([offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2])


def _collect(graph: Candidate, alpha: float, fits: list[Floats]) -> StableFit:
    weights = np.zeros((len(fits), len(fits)))
    for row, parents, fit in zip(weights, graph.parents, fits, strict=True):
        row[list(parents)] = fit[4:]
    _, index, log_scale, location = np.transpose([fit[:4] for fit in fits])
    skew = np.sin(np.interp(index, np.arange(len(_ANGLES)), _ANGLES)) * (alpha < 2)
    return StableFit(alpha, graph.order, weights, location, np.exp(log_scale), skew)
