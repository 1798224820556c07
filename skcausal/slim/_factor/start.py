"""Starting points for factor models, from standardised variables, one a row.

Rough fits are enough here. scikit-learn's FactorAnalysis and FastICA warn of those, and a task
cannot filter warnings, so their two short loops are written out.
"""

import numpy as np
from scipy import linalg, stats
from sklearn.utils.extmath import randomized_svd

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats
from ..._table.missing import unexplained_share

_LEVEL = 0.001
_MOST_FACTOR_STEPS, _MOST_TURNS = 200, 100


def unexplained_variance(variables: Floats) -> Floats:
    n_variables, n_samples = variables.shape
    if n_variables > 2 * n_samples:  # regression on the others would say nothing
        return np.ones(n_variables)
    return unexplained_share(variables @ variables.T / n_samples, n_samples)


def _principal(variables: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Uncorrelated sources of variance 1 along the leading directions."""
    n_samples = variables.shape[1]
    leading = linalg.svd(variables, full_matrices=False)[2][:count] * np.sqrt(n_samples)
    return np.vstack([leading, rng.normal(size=(count - len(leading), n_samples))])


def starting_sources(
    variables: Floats, unexplained: Floats, pattern: Floats, rng: np.random.Generator
) -> tuple[Floats, Booleans]:
    """The sources, and which of them the pattern leaves free to rotate."""
    weighted, free = variables / np.sqrt(unexplained)[:, None], np.isnan(pattern).all(axis=0)
    sources = rng.normal(size=(pattern.shape[1], variables.shape[1]))
    for factor in np.flatnonzero(~free):
        members = np.nan_to_num(pattern[:, factor]) != 0
        members = members if members.any() else np.isnan(pattern[:, factor])
        if members.any():
            sources[factor] = 0.1 * sources[factor] + _principal(weighted[members], 1, rng)[0]
    if not free.all():
        weighted = weighted - weighted @ linalg.pinv(sources[~free]) @ sources[~free]
    sources[free] = _principal(weighted, int(free.sum()), rng)
    return sources, np.asarray(free)


def idle_sources(variables: Floats, unexplained: Floats, sources: Floats) -> Booleans:
    """The weak principal sources, if they look Gaussian and the others explain the covariance.

    A chain that starts with such noise mixed into the real factors takes thousands of sweeps to
    empty them again.
    """
    _, distinct, counts = np.unique(variables, axis=1, return_index=True, return_counts=True)
    # Repeated rows, as in a bootstrap sample, carry as little as half the information.
    n_effective = counts.sum() * max(counts.sum() / (counts @ counts), 0.5)
    ratio, none = len(variables) / n_effective, np.zeros(len(sources), dtype=bool)
    if ratio > 0.5 or len(distinct) < 20:  # too few rows to tell a weak factor from noise
        return none
    strengths = np.square(sources @ variables.T / counts.sum()) @ (1 / unexplained)
    weak = strengths < (1 + np.sqrt(ratio)) ** 2 / (1 - ratio)  # Marchenko and Pastur's edge
    n_strong = int((~weak).sum())
    if not 0 < n_strong < len(sources) or not _factors_suffice(variables, n_strong, n_effective):
        return none
    misfit = stats.normaltest(sources[weak][:, distinct], axis=1).statistic.sum()
    return weak if stats.chi2.sf(misfit, 2 * weak.sum()) > _LEVEL else none


def _factors_suffice(variables: Floats, count: int, n_samples: float) -> bool:
    """Bartlett's likelihood ratio test of Gaussian factor analysis."""
    size = len(variables)
    degrees = ((size - count) ** 2 - size - count) / 2
    spectrum, vectors = linalg.eigh(variables @ variables.T / variables.shape[1])
    if degrees <= 0 or spectrum[0] < 1e-8:
        return False
    root = (vectors * np.sqrt(spectrum)).T
    implied = _factor_covariance(root, count, tolerance=0.1 / n_samples)
    misfit = np.linalg.slogdet(implied)[1] + np.linalg.solve(implied, root.T @ root).trace()
    effective = n_samples - (2 * size + 4 * count + 11) / 6
    statistic = effective * (misfit - np.log(spectrum).sum() - size)
    return bool(stats.chi2.sf(statistic, degrees) > _LEVEL)


def _factor_covariance(root: Floats, count: int, tolerance: float) -> Floats:
    """The factor model's fit to root.T @ root: loadings by SVD and noise variances, in turn."""
    rows, variances = np.vstack([root, -root]) / np.sqrt(2), np.square(root).sum(axis=0)
    noise, previous, random = np.ones(len(root)), np.inf, np.random.RandomState(0)
    for _ in range(_MOST_FACTOR_STEPS):
        checkpoint()
        whitened = rows / np.sqrt(noise)
        _, singular, axes = randomized_svd(whitened, count, n_iter=3, random_state=random)
        strengths = singular**2
        loadings = np.sqrt(np.maximum(strengths - 1, 0))[:, None] * axes * np.sqrt(noise)
        misfit = (np.log(strengths) - strengths).sum() + (variances / noise + np.log(noise)).sum()
        if previous - misfit < tolerance:
            break
        previous, noise = misfit, np.maximum(variances - np.square(loadings).sum(axis=0), 1e-12)
    return loadings.T @ loadings + np.diag(noise)


def turn_to_independence(sources: Floats, rng: np.random.Generator) -> Floats:
    """Symmetric FastICA with tanh, from a random rotation."""
    count, n_samples = sources.shape
    turn = _orthogonal(np.random.RandomState(rng.integers(2**31)).normal(size=(count, count)))
    for _ in range(_MOST_TURNS):
        checkpoint()
        squashed = np.tanh(turn @ sources)
        slopes = (1 - squashed**2).mean(axis=1, keepdims=True)
        previous, turn = turn, _orthogonal(squashed @ sources.T / n_samples - slopes * turn)
        if abs(abs(np.einsum("ij,ij->i", turn, previous)) - 1).max() < 1e-4:
            break
    return turn @ sources


def _orthogonal(matrix: Floats) -> Floats:
    """The nearest orthogonal matrix."""
    spectrum, vectors = linalg.eigh(matrix @ matrix.T)
    inverse_roots = 1 / np.sqrt(np.maximum(spectrum, np.finfo(float).tiny))
    return (vectors * inverse_roots) @ (vectors.T @ matrix)
