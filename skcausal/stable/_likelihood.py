"""The graph and the laws by penalised maximum likelihood, on all rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Booleans, Floats
from .._linear.study import fit_graph_in_conditions
from .._search import Candidate
from .._search.kernels import FamilyScore
from .._search.linear import in_cells, in_conditions, loosened
from .._structural.learner import Standard
from .._table.groups import Groups
from ._density import SMALLEST_ALPHA
from ._fit import LARGEST_SKEW, GraphSearch, StableFit
from ._kernels import StableScore, screening_data, table_nodes, tabulate_stable
from ._moments import alpha_from_logs, robust_standardize, spread_ties, symmetrize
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
    table: Standard, alpha: float | None, penalty: float, search: GraphSearch, is_stable: Booleans
) -> StableFit:
    """The columns that are not stable get only their parents here, each with weight 1."""
    variables, groups, n_samples = table.variables, table.groups, table.variables.shape[1]
    alpha, stable = alpha if is_stable.any() else alpha or 2, np.flatnonzero(is_stable)
    probes = _within(variables, groups) if groups else variables
    rough = alpha or _on_grid(
        alpha_from_logs(symmetrize(spread_ties(probes[stable], search.rng), search.rng))
    )
    spread = variables.copy()
    spread[stable] = spread_ties(variables[stable], search.rng, _HARMLESS_TIES)
    data = screening_data(probes := _within(spread, groups) if groups else spread, rough)
    loosened(data[-1], search.constraints)
    cost, limit = penalty * 0.5 * np.log(n_samples * table.size), search.max_parents(n_samples)

    def searched(alpha: float) -> Callable[[], FamilyScore]:
        base = partial(StableScore, data, _tables(alpha), limit, cost, 0.3)
        make_score = in_cells(base, table.cells, probes, probes=data[1])
        return in_conditions(make_score, groups, table.cells, spread, tail=_tail(alpha))

    def fit(graph: Candidate, rough: float) -> StableFit:
        if groups:
            return _fit_in_conditions(
                graph, table._replace(variables=spread), alpha, rough, is_stable
            )
        refit = partial(_refit, data, limit, graph.parents[: table.size], is_stable)
        return _collect(graph, best := alpha or _best_alpha(refit, rough), refit(best))

    graph = search.best(searched(rough), data)
    if abs((found := fit(graph, rough)).alpha - rough) > 0.1:
        rough = _on_grid(found.alpha)
        found = fit(search.best(searched(rough), data, [graph]), rough)
    return found


def _tail(alpha: float) -> float:
    """The degrees of freedom of a Student law of about this shape: Cauchy's at 1, light at 2."""
    return min(alpha / np.clip(2 - alpha, 1e-3, 1), Groups.aside_dof)


def _within(variables: Floats, groups: Groups) -> Floats:
    runs = np.hsplit(variables, groups.starts[1:-1])
    medians = np.transpose([np.median(run, axis=1) for run in runs])
    return robust_standardize(groups.within(variables, medians).T)[0]


def _refit(
    data: tuple[Any, ...], limit: int, families: Sequence[Any], is_stable: Booleans, alpha: float
) -> list[Floats]:
    score, fits = StableScore(data, _tables(alpha), limit, 0, 0.005), list[Floats]()
    for node, parents in enumerate(families):
        checkpoint()
        if is_stable[node]:
            near = score.fit(node, parents)
            fits.append(_vertex_weights(near[:, 0]) @ near)
        else:
            fits.append(np.array([0, len(_ANGLES) // 2, 0, 0, *np.ones(len(parents))]))
    return fits


def _fit_in_conditions(
    graph: Candidate, table: Standard, alpha: float | None, rough: float, is_stable: Booleans
) -> StableFit:
    """Weights under a similar Student law, and then the stable laws of the residuals."""
    assert table.groups is not None
    (weights, fits), size = fit_graph_in_conditions(graph, table, _tail(rough)), table.size
    n_rows = max(max(len(own.residuals) for own in fits), 8)
    noise = np.array([np.resize(own.residuals / own.scale, n_rows) for own in fits])
    refit = partial(_refit, screening_data(noise, rough), 0, [()] * size, is_stable)
    alpha = alpha or _best_alpha(refit, rough)
    laws = _collect(Candidate(0, graph.order, [()] * size), alpha, refit(alpha))
    moves = zip(fits, laws.location, ~table.groups.is_aside, strict=True)
    fits = [own.recentred(location * own.scale, is_held) for own, location, is_held in moves]
    location, scale = np.transpose([(own.intercept, own.scale) for own in fits])
    return replace(
        laws, weights=weights, location=location, scale=laws.scale * scale, equations=fits
    )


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
    weights = np.zeros((len(fits), len(graph.parents)))
    for row, parents, fit in zip(weights, graph.parents, fits, strict=False):
        row[list(parents)] = fit[4:]
    _, index, log_scale, location = np.transpose([fit[:4] for fit in fits])
    skew = np.sin(np.interp(index, np.arange(len(_ANGLES)), _ANGLES)) * (alpha < 2)
    return StableFit(alpha, graph.order, weights, location, np.exp(log_scale), skew)
