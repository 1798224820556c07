"""The stable law against closed forms, series and Fourier inversion."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from skcausal.distributions import stable_logpdf
from skcausal.stable._density import draw_stable

ALPHAS = [0.5, 0.63, 0.8, 0.97, 0.999, 1, 1.01, 1.1, 1.4, 1.7, 1.95, 1.9999]
SKEWS = [-1, -0.6, 0, 0.05, 0.9, 0.995]


def by_fourier_inversion(x, alpha, skew):
    """Gauss-Legendre panels on the S0 characteristic function."""
    edges = np.concatenate(
        [[0], np.geomspace(1e-12, 0.5, 60), np.arange(1, 33 ** (1 / alpha), 0.5)]
    )
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (1 + nodes)).ravel()
    turn = 2 / np.pi * t * np.log(t) if alpha == 1 else np.tan(np.pi * alpha / 2) * (t - t**alpha)
    integrand = np.exp(-(t**alpha)) * np.cos(x[:, None] * t + skew * turn)
    return integrand @ (half * weights).ravel() / np.pi


@pytest.mark.parametrize("alpha", ALPHAS)
def test_centre_matches_fourier_inversion(alpha):
    x = np.sinh(np.linspace(-3.4, 3.4, 61))
    for skew in SKEWS:
        exact = by_fourier_inversion(x, alpha, skew)
        clear = exact > 1e-9
        np.testing.assert_allclose(
            stable_logpdf(x[clear], alpha, skew), np.log(exact[clear]), atol=1e-4
        )


@pytest.mark.parametrize("alpha", [alpha for alpha in ALPHAS if alpha != 1])
def test_tails_match_the_series(alpha):
    x, k = np.geomspace(2e3, 1e40, 80), np.arange(1, 16)[:, None]
    for skew in SKEWS[1:]:
        shift = skew * np.tan(np.pi * alpha / 2)
        terms = -((-np.hypot(1, shift) * (x + shift) ** -alpha) ** k) * special.gamma(alpha * k + 1)
        terms *= np.sin(k * (np.pi * alpha / 2 + np.arctan(shift))) / special.factorial(k)
        exact = np.log(terms.sum(axis=0) / (np.pi * (x + shift)))
        np.testing.assert_allclose(stable_logpdf(x, alpha, skew), exact, atol=1e-4)
        np.testing.assert_allclose(stable_logpdf(-x, alpha, -skew), exact, atol=1e-4)


def test_closed_forms():
    x = np.sinh(np.linspace(-40, 40, 4001))
    np.testing.assert_allclose(
        stable_logpdf(x, 1, 0, 2, 3), stats.cauchy.logpdf(x, 2, 3), atol=1e-4
    )
    normal = stats.norm.logpdf(x, scale=np.sqrt(2))
    np.testing.assert_allclose(stable_logpdf(x, 2, 0.5), normal, atol=1e-5, rtol=1e-9)
    y = np.geomspace(1e-5, 1e30, 2000)
    levy = -0.5 / y - 1.5 * np.log(y) - 0.5 * np.log(2 * np.pi)
    np.testing.assert_allclose(stable_logpdf(y - 1, 0.5, 1), levy, atol=1e-4, rtol=1e-7)
    assert stable_logpdf([-1.01, np.inf], 0.5, 1).tolist() == [-np.inf, -np.inf]


def test_light_tail_matches_the_airy_form():
    # For alpha 3/2 and skew -1 this is the map-Airy law, rescaled.
    factor = 18 ** (-1 / 3)
    t = np.linspace(0.1, 30, 200) * factor
    airy, slope = special.airye(t**2)[:2]
    exact = np.log(2 * factor * (t * airy - slope)) - 4 / 3 * t**3
    np.testing.assert_allclose(stable_logpdf(t / factor - 1, 1.5, -1), exact, atol=1e-4)


@pytest.mark.parametrize(("alpha", "skew"), [(0.3, 0.5), (0.8, -1), (1, 0.7), (1.6, 0.9), (2, 0)])
def test_draws_follow_the_density(alpha, skew):
    places = np.linspace(-45, 45, 200_001)
    x = np.sinh(places)
    density = np.exp(stable_logpdf(x, alpha, skew)) * np.cosh(places)
    cdf = integrate.cumulative_trapezoid(density, places, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    draws = draw_stable(alpha, skew, (20_000,), np.random.default_rng(0))
    assert stats.kstest(np.interp(draws, x, cdf), "uniform").pvalue > 0.001


def test_parameters_out_of_range_are_refused():
    with pytest.raises(ValueError, match=r"alpha must be a number in \[0.3, 2\]"):
        stable_logpdf(0, 0.2)
    with pytest.raises(ValueError, match="NaN"):
        stable_logpdf(np.nan, 1.5)
