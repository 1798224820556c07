"""Maximum likelihood by EM, on loadings that are feasible at every step."""

from dataclasses import dataclass

import numpy as np

from .._core.parallel import Progress
from .._core.typing import Floats
from ._classes import Covariances
from ._modular import Profile, profile
from ._modules import feasible

_MOST_REASSIGNMENTS = 15
# Among thousands of variables, a few with no real loading never stop changing modules.
_SETTLED_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Solution:
    loadings: Floats
    value: float  # higher is better
    n_iter: int
    converged: bool


def maximize_likelihood(
    covariances: Covariances, start: Floats, max_iter: int, tol: float, progress: Progress
) -> Solution:
    shares = covariances.degrees / covariances.degrees.sum()
    current = profile(covariances, start)
    n_iter, reassigning = 0, True
    while n_iter < max_iter:
        n_iter += 1
        progress.advance(0)
        loadings = _step(covariances, current, leave_out=reassigning)
        moved = int(np.count_nonzero((loadings > 0) & (current.loadings == 0))) / len(loadings)
        previous, current = current, profile(covariances, loadings)
        gain = shares @ (current.log_likelihoods() - previous.log_likelihoods())
        if converged := abs(gain) < tol and not reassigning:
            break
        reassigning &= moved > _SETTLED_SHARE and n_iter < _MOST_REASSIGNMENTS
    return Solution(current.loadings, float(shares @ current.log_likelihoods()), n_iter, converged)


def _step(covariances: Covariances, current: Profile, leave_out: bool) -> Floats:
    """Regress each variable on each module's expected activity, and keep the best.

    A variable is part of its own module's activity, which holds it there. With `leave_out`, the
    choice uses activities inferred from the other variables alone.
    """
    shrinkers, noise = current.shrinkers(), current.noise[:, None, None]
    precision = covariances.degrees / current.noise
    cross = current.products @ shrinkers  # of variables with expected activities
    moments = current.compose(
        current.raw_spectrum * (1 - current.noise[:, None] / current.spectrum) ** 2
    )
    energy = np.linalg.diagonal(moments + noise * shrinkers)
    curvature = precision @ energy + 1e-300
    weights = np.tensordot(precision, cross, 1) / curvature
    merit = weights * np.sqrt(curvature)
    if leave_out:
        reach = current.loadings @ shrinkers  # how each variable enters the activities
        leverage = np.minimum(np.einsum("cpk,pk->cp", reach, current.loadings), 1 - 1e-6)
        fitted = np.einsum("cpk,pk->cp", cross, current.loadings)
        own = reach * ((covariances.variances - fitted) / (1 - leverage))[:, :, None]
        merit = np.tensordot(precision, cross - own, 1) / np.sqrt(curvature)
    return feasible(weights, merit)
