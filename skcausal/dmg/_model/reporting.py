"""From a chain's draws to the parameters that users read."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..._core.typing import Booleans, Floats
from .layout import Layout

_DRAWS_AT_ONCE = 16  # each takes a square matrix
CLEAR = 2.58  # standard deviations: a 99% interval leaves out 0


def orient_latents(layout: Layout, standard: Floats) -> None:
    """Turn the draws of a latent that no fixed parameter gives a sign, so that its weights agree as
    a whole. The first of them that is clearly not 0 becomes positive."""
    for touches, outgoing in _signed_by_latents(layout):
        if np.isnan(layout.fixed[touches]).all():
            signs, clearness = common_signs(standard[..., outgoing])
            standard[..., touches] *= signs * np.sign(clearness[np.argmax(abs(clearness) > CLEAR)])


def latents_by_reach(layout: Layout) -> list[int]:
    """Effects come first."""
    n_reached = np.isfinite(shortest_path(layout.graphs()[0].astype(float))).sum(axis=0)
    return sorted(range(layout.n_observed, layout.n_nodes), key=n_reached.__getitem__)


def _signed_by_latents(layout: Layout) -> Iterator[tuple[Booleans, Booleans]]:
    """The parameters that turn with each latent, and its weights on others."""
    is_variance = layout.is_variance
    for latent in latents_by_reach(layout):
        touches = ((layout.rows == latent) | (layout.columns == latent)) & ~is_variance
        touches &= layout.is_present
        if (outgoing := touches & layout.is_weight & (layout.columns == latent)).any():
            yield touches, outgoing


def common_signs(loadings: Floats) -> tuple[Floats, Floats]:
    """The sign of each draw along their main axis. Then each loading's mean, with the draws turned
    by those and of one length, in standard deviations."""
    flat = loadings.reshape(-1, loadings.shape[-1])
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    signs = np.where(flat @ np.linalg.eigh(flat.T @ flat)[1][:, -1:] < 0, -1, 1)
    flat *= signs
    return signs.reshape(*loadings.shape[:-1], 1), flat.mean(axis=0) / (flat.std(axis=0) + 1e-12)


def restore_fixed_intercepts(layout: Layout, values: Floats) -> Floats:
    """Shift hidden nodes, in place, until their intercepts are as fixed. Returns the shifts.

    Centring the data and sampling spare intercepts both leave such nodes displaced.
    """
    intercepts = np.flatnonzero(layout.is_intercept)
    intercepts = intercepts[np.argsort(layout.rows[intercepts])]
    displaced = np.isfinite(layout.fixed[intercepts])
    excess = np.where(displaced, values[..., intercepts] - layout.fixed[intercepts], 0)
    shifts = excess
    if excess.any():
        weights = np.flatnonzero(layout.is_weight & (layout.columns < layout.n_nodes))
        into = layout.rows[weights, None] == np.arange(layout.n_nodes)
        shifts[..., displaced] = _propagated(layout, values, excess, displaced)
        values[..., intercepts] += (
            values[..., weights] * shifts[..., layout.columns[weights]] @ into - shifts
        )
    fixed = np.isfinite(layout.fixed)
    values[..., fixed] = layout.fixed[fixed]
    return shifts


def _propagated(layout: Layout, values: Floats, excess: Floats, displaced: Booleans) -> Floats:
    """Each displaced node's own excess, plus what its displaced causes pass on."""
    inner, weights = np.flatnonzero(displaced), np.flatnonzero(layout.is_weight)
    weights = weights[np.isin([layout.rows[weights], layout.columns[weights]], inner).all(axis=0)]
    cells = np.searchsorted(inner, [layout.rows[weights], layout.columns[weights]])
    shifts = excess[..., inner].reshape(-1, len(inner), 1)
    slopes = values[..., weights].reshape(len(shifts), -1)
    for start in range(0, len(shifts), _DRAWS_AT_ONCE):
        some = slice(start, start + _DRAWS_AT_ONCE)
        among = np.zeros((len(shifts[some]), len(inner), len(inner)))
        among[:, *cells] = slopes[some]
        shifts[some] = np.linalg.solve(np.eye(len(inner)) - among, shifts[some])
    return shifts.reshape(*excess.shape[:-1], -1)


def standardized(layout: Layout, standard: Floats, deviations: Floats) -> Floats:
    """Parameters in their terms' standard deviations, and covariances as correlations.

    Each draw has its row of `deviations`. This is lavaan's ``std.all``, apart from intercepts.
    """
    errors = np.ones((len(standard), len(layout.scale)))
    is_variance = layout.is_variance
    errors[:, layout.rows[is_variance]] = np.sqrt(abs(standard[:, is_variance]) + 1e-300)
    own, other = deviations[:, layout.rows], deviations[:, layout.columns]
    divisor = np.select(
        [is_variance, layout.is_covariance],
        [own**2, errors[:, layout.rows] * errors[:, layout.columns]],
        own / other,
    )
    values = np.where(layout.is_intercept, layout.to_units(standard) / layout.units, standard)
    values = values / divisor
    # A latent turns with its marker, whose sign may be in doubt.
    for touches, outgoing in _signed_by_latents(layout):
        if np.isfinite(layout.fixed[touches]).sum() == 1 and outgoing.sum() > 1:
            signs = common_signs(values[:, outgoing])[0]
            values[:, touches] *= signs if signs.mean() >= 0 else -signs
    return values


def mean_total_effects(layout: Layout, draws: Floats) -> Floats:
    """Between observed variables, through latents too; exactly 0 without a directed path."""
    size, seen = layout.n_nodes, layout.n_observed
    reached = np.isfinite(shortest_path(layout.graphs()[0].astype(float), unweighted=True))
    np.fill_diagonal(reached, False)
    total = np.zeros((size, size))
    for draw in draws if reached[:seen, :seen].any() else ():
        inverse = np.linalg.inv(np.eye(size) - layout.matrices(draw)[0][:, :size])
        # Holding a cause cuts the loops through it, which its own multiplier measures.
        total += inverse / inverse.diagonal() / len(draws)
    scale = layout.scale[:seen]
    return np.where(reached, total, 0)[:seen, :seen] * (scale[:, None] / scale)
