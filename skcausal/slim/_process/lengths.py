"""Add to the grid of lengths those of a long series' signals.

So many rows tell a length to a fraction of the grid's step. At the nearest point of the grid, the
loadings would make up for the rest, and be off by many standard deviations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ..._core.typing import Floats
from .kernels import Smoother

_REACH_OF_AMPLITUDES = 2  # in logs
_PRECISION = 5e-4  # of a log length
_SIDES = np.array([-1.7, 0, 1.7])  # in standard deviations. A chain on them has about that variance


def fitted_lengths(
    chain: Any, constant: Floats, lengths: Floats, smoother_for: Callable[[float], Smoother]
) -> Floats:
    """`chain` is a settled `SpectrumChain`. Each source adds three points to the grid."""
    state, points = chain.state, list(lengths[:, None])
    weights = state["loadings"].T / state["noise_variance"]
    residuals = chain.variables - state["loadings"] @ chain.factors
    residuals -= np.outer(state["intercept"], constant)
    precisions = np.vecdot(weights, state["loadings"].T)
    for factor in np.argsort(precisions):  # of two sources on one point, the clearer has it
        index, precision = int(state["basis"][factor]), precisions[factor]
        if precision > 0 and 1 < index < len(lengths) - 1:
            estimate = chain.factors[factor] + weights[factor] @ residuals / precision
            bounds = np.log(lengths[[index - 1, index + 1]])
            likely = _likely_lengths(estimate, precision, bounds, smoother_for)
            # The old point stays, unless it is among them: one short chain may have gone astray.
            is_among = likely[0] <= lengths[index] <= likely[-1]
            points[index] = likely if is_among else np.append(likely, lengths[index])
    return np.sort(np.concatenate(points))


def _likely_lengths(
    estimate: Floats, precision: float, bounds: Floats, smoother_for: Callable[[float], Smoother]
) -> Floats:
    """The best, and one on either side. Each length has the amplitude that suits it best."""

    def deviance(log_amplitude: float, smoother: Smoother) -> float:
        ratio = precision * np.exp(2 * log_amplitude)
        gram, log_determinant = smoother.generalized_gram(0, ratio, estimate[None])
        return float(precision * gram.item() + log_determinant)

    def profile(log_length: float) -> float:
        smoother, reach = smoother_for(np.exp(log_length)), _REACH_OF_AMPLITUDES * np.array([-1, 1])
        return float(optimize.minimize_scalar(deviance, bounds=reach, args=(smoother,)).fun)

    found = optimize.minimize_scalar(profile, bounds=bounds, options={"xatol": _PRECISION})
    step = np.ptp(bounds) / 8
    bend = profile(found.x - step) + profile(found.x + step) - 2 * found.fun
    return np.exp(found.x + _SIDES * step * np.sqrt(2 / max(bend, 2)))
