"""Score matching under an augmented Lagrangian (Monti and Hyvarinen, Section 4)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.parallel import Progress
from .._core.typing import Floats
from ._classes import Covariances
from ._likelihood import Solution
from ._modular import Profile, profile
from ._modules import feasible

Objective = Callable[[Floats], tuple[float, Floats]]


def score_matching(
    covariances: Covariances, held: Profile, loadings: Floats
) -> tuple[float, Floats]:
    """Eq. 4 and its gradient in W, for the G and v that are `held`, as if W were orthonormal.

    Each class is weighted by its rows and its noise, so that its units do not matter.
    """
    shrinkers, products = held.shrinkers(), covariances.times(loadings)
    weights = covariances.degrees / covariances.degrees.sum() / held.noise
    pull = np.tensordot(weights, products @ (shrinkers - 0.5 * shrinkers @ shrinkers), 1)
    traces = len(loadings) - np.linalg.trace(shrinkers)
    constant = weights @ (0.5 * held.total_variance - held.noise * traces)
    return float(constant - np.vdot(loadings, pull)), -2 * pull


def augmented(
    objective: Objective, multipliers: Floats, penalty: float, loadings: Floats
) -> tuple[float, Floats]:
    value, gradient = objective(loadings)
    excess = loadings.T @ loadings - np.eye(loadings.shape[1])
    value += np.vdot(multipliers + 0.5 * penalty * excess, excess)
    return float(value), gradient + 2 * loadings @ (multipliers + penalty * excess)


def armijo(
    objective: Objective, project: Callable[[Floats], Floats], loadings: Floats, step: float
) -> tuple[Floats, float, float]:
    """One projected step: the new loadings, the decrease, and the step to try next."""
    value, gradient = objective(loadings)
    for _ in range(40):
        trial = project(loadings - step * gradient)
        decrease = value - objective(trial)[0]
        if decrease >= 1e-4 * np.vdot(gradient, loadings - trial):
            return trial, decrease, 1.5 * step
        step /= 2
    return loadings, 0.0, step


def match_scores(
    covariances: Covariances, start: Floats, max_iter: int, tol: float, progress: Progress
) -> Solution:
    loadings, held = start, profile(covariances, start)
    objective = partial(score_matching, covariances, held)
    gradient = objective(start)[1]
    penalty = 0.3 * np.linalg.norm(gradient, 2) + 1e-12
    multipliers, step = -0.25 * (start.T @ gradient + gradient.T @ start), 0.1 / penalty
    n_iter = 0
    while n_iter < max_iter // 2:
        for _ in range(10):
            progress.advance(0)
            lagrangian = partial(augmented, objective, multipliers, penalty)
            loadings, _, step = armijo(lagrangian, partial(np.maximum, 0), loadings, step)
        excess, n_iter = loadings.T @ loadings - np.eye(start.shape[1]), n_iter + 1
        multipliers, penalty = multipliers + penalty * excess, 1.3 * penalty
        objective = partial(
            score_matching, covariances, profile(covariances, _orthonormal(loadings))
        )
        if abs(excess).max() < 1e-3:
            break

    # The constraints hold only in the limit, so the last steps stay on one feasible pattern.
    loadings = feasible(loadings, loadings)
    pattern, converged = loadings > 0, False
    while n_iter < max_iter and not converged:
        progress.advance(0)
        objective = partial(score_matching, covariances, profile(covariances, loadings))
        value, gradient = objective(loadings)
        trial = feasible(-gradient * pattern, pattern - 1e-300 * gradient)
        decrease = value - objective(trial)[0]
        loadings = trial if decrease > 0 else loadings
        converged = decrease < tol
        n_iter = n_iter + 1
    held = profile(covariances, loadings)
    # Restarts are compared on weights that do not depend on their own noise levels.
    traces = (1 / held.spectrum).sum(axis=1) + (len(start) - start.shape[1]) / held.noise
    return Solution(
        loadings, float(covariances.degrees * held.total_variance @ traces), n_iter, converged
    )


def _orthonormal(loadings: Floats) -> Floats:
    left, _, right = np.linalg.svd(loadings, full_matrices=False)
    return left @ right
