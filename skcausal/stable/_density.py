"""The stable law in Nolan's S0 parameterisation: a fast log-density, and draws."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from .._core.parameters import check_real
from .._core.typing import Floats
from ._quadrature import Quadrature, far_end

SMALLEST_ALPHA = 0.3
_KNEE = 0.25
_NODES = (1 - np.cos(np.pi * (np.arange(9) + 0.5) / 9)) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, 8))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))


class _Table:
    """Polynomials in asinh(x / knee), on panels that are halved until they are accurate."""

    def __init__(self, alpha: float, skew: float) -> None:
        self.alpha, self.exact = alpha, Quadrature(alpha, skew)
        self.end = np.arcsinh(far_end(alpha) / _KNEE)
        edges = np.linspace(-self.end, self.end, 25)
        starts, width, panels = edges[:-1], edges[1] - edges[0], []
        for depth in range(10):
            places = starts[:, None] + width * _NODES
            values = self.exact(_KNEE * np.sinh(places.ravel())).reshape(places.shape)
            # A plunging light tail is left to quadrature, and marked by NaN.
            values[values < -1000] = np.nan
            accurate = abs(values @ _TO_CHEBYSHEV[-2:].T).sum(axis=1) < 5e-6
            done = accurate | np.isnan(values).all(axis=1) | (depth == 9)
            powers = values @ _TO_POWERS.T / width ** np.arange(8, -1, -1)
            powers[~accurate] = np.nan
            panels.append(np.column_stack([starts, powers])[done])
            width /= 2
            starts = np.concatenate([starts[~done], starts[~done] + width])
        table = np.concatenate(panels)
        table = table[np.argsort(table[:, 0])]
        self.polynomials = PPoly(table[:, 1:].T, np.append(table[:, 0], self.end))

    def __call__(self, x: Floats) -> Floats:
        place = np.arcsinh(x / _KNEE)
        inside = np.clip(place, -self.end, self.end)
        out = self.polynomials(inside) - (1 + self.alpha) * abs(place - inside)
        left = np.isnan(out) & np.isfinite(x)
        out[left] = self.exact(np.clip(x[left], -1e150, 1e150))
        out[np.isinf(x)] = -np.inf
        return out


_table = lru_cache(maxsize=256)(_Table)


def stable_logpdf(
    x: ArrayLike, alpha: float, skew: float = 0.0, location: float = 0.0, scale: float = 1.0
) -> Floats:
    """Log-density of the stable law, in the S0 parameterisation.

    S0 is continuous in all its parameters, through ``alpha=1`` too. The error is under 1e-4, or
    1e-4 of the value where that is below -100, for ``alpha`` from 0.5 to 2. From 0.3 to 0.5 the
    same method runs without that promise; a lower ``alpha`` is refused.

    Parameters
    ----------
    x : array-like
        Points, of any shape.
    alpha : float
        Tail index in [0.3, 2]. At 2 the law is normal, with variance ``2 * scale**2``.
    skew : float, default=0.0
        In [-1, 1]: scipy's ``beta``.
    location : float, default=0.0
        The paper's S1 location is ``location - skew * scale * tan(pi * alpha / 2)``.
    scale : float, default=1.0
        The dispersion is ``scale ** alpha``.

    Returns
    -------
    log_density : ndarray
        Shaped like ``x``; minus infinity outside the support.

    Examples
    --------
    >>> import numpy as np
    >>> from skcausal.distributions import stable_logpdf
    >>> (np.pi * np.exp(stable_logpdf([0, 1], alpha=1))).round(4)  # Cauchy
    array([1. , 0.5])
    """
    alpha = check_real("alpha", alpha, SMALLEST_ALPHA, 2)
    skew = check_real("skew", skew, -1, 1)
    scale = check_real("scale", scale, 0, closed="neither")
    points = (np.asarray(x, dtype=np.float64) - check_real("location", location)) / scale
    if np.isnan(points).any():
        raise ValueError("x holds NaN. Drop those points first.")
    return _table(alpha, skew)(points.ravel()).reshape(points.shape) - np.log(scale)


def draw_stable(
    alpha: float, skew: ArrayLike, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Standard S0 draws, by the method of Chambers, Mallows and Stuck."""
    angle, exponential = np.pi * (rng.random(shape) - 0.5), rng.standard_exponential(shape)
    alpha = alpha if abs(alpha - 1) > 1e-7 else 1 + 1e-7  # S0 is continuous there
    shift = np.multiply(skew, np.tan(np.pi * alpha / 2))
    rest = np.cos((1 - alpha) * angle) + shift * np.sin((1 - alpha) * angle)
    leading = (np.sin(alpha * angle) + shift * np.cos(alpha * angle)) / np.cos(angle)
    return leading * abs(rest / (exponential * np.cos(angle))) ** (1 / alpha - 1) - shift
