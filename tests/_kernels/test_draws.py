"""Bulk variates and noise laws against scipy."""

import numpy as np
import pytest
from scipy import integrate, stats

from skcausal._kernels.draws import Stream
from skcausal._noise import Signals, default_shapes

N = 200_001


@pytest.fixture
def stream():
    return Stream(np.random.default_rng(0))


def test_normals(stream):
    draws = stream.normals(N)
    assert stats.kstest(draws, "norm").pvalue > 0.001
    first, second = draws[:-1].reshape(2, -1)  # made in pairs
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.012


@pytest.mark.parametrize("shape", [0.1, 0.75, 1, 2.5, 1e4])
def test_gammas(stream, shape):
    assert stats.kstest(stream.gammas(N, shape), stats.gamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(("mean", "shape"), [(1, 1), (0.01, 3), (50, 0.2)])
def test_inverse_gaussians(stream, mean, shape):
    draws = stream.inverse_gaussians(np.full(N, 1 / mean), shape)
    assert stats.kstest(draws, stats.invgauss(mean / shape, scale=shape).cdf).pvalue > 0.001


@pytest.mark.parametrize("inverse_mean", [1e-16, 1e-200, 0])
def test_inverse_gaussians_of_huge_mean_are_levy(stream, inverse_mean):
    draws = stream.inverse_gaussians(np.full(N, float(inverse_mean)), 2)
    assert draws.min() > 0
    assert stats.kstest(draws, stats.levy(scale=2).cdf).pvalue > 0.001


@pytest.mark.parametrize(("power", "linear"), [(3, 0), (3, 4), (0.5, -6), (40, -20)])
def test_modified_half_normals(stream, power, linear):
    grid = np.linspace(1e-9, 15, 100_000)
    cdf = integrate.cumulative_trapezoid(grid**power * np.exp(linear * grid - grid**2), initial=0)
    draws = stream.modified_half_normals(30_000, power, 2, linear)
    assert stats.kstest(np.interp(draws, grid, cdf / cdf[-1]), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("kind", "law"), [("laplace", stats.laplace), ("student_t", stats.t(4))])
def test_fixed_laws(kind, law):
    z = np.sinh(np.linspace(-7, 7, 301))[None]
    np.testing.assert_allclose(
        Signals(kind).kernel().log_density(z, [0]), law.logpdf(z), rtol=1e-12
    )


def test_mixture_densities_and_draws():
    signals, rng = Signals("adaptive"), np.random.default_rng(0)
    z = np.linspace(-6, 6, 301)
    for shape, (weight, mean, spread) in enumerate(default_shapes().components):
        exact = stats.norm.pdf(z[:, None], mean, spread) @ weight
        found = np.exp(signals.kernel().log_density(z[None], [shape])[0])
        np.testing.assert_allclose(found, exact, rtol=1e-10, atol=1e-200)
        draws = signals.sample(np.full(2000, shape), rng)
        levels = stats.norm.cdf(draws[:, None], mean, spread) @ weight
        assert stats.kstest(levels, "uniform").pvalue > 1e-5


def test_shapes_are_standardised_and_come_in_mirror_pairs():
    weight, mean, spread = np.moveaxis(default_shapes().components, 1, 0)
    np.testing.assert_allclose((weight * mean).sum(axis=1), 0, atol=1e-4)
    size = (weight * stats.foldnorm.mean(abs(mean) / spread, scale=spread)).sum(axis=1)
    np.testing.assert_allclose(size, np.sqrt(2 / np.pi), rtol=1e-4)
    signals, z = Signals("adaptive"), np.tile(np.linspace(-3, 3, 61), (len(weight), 1))
    own = signals.kernel().log_density(z, np.arange(len(z)))
    mirrored = signals.kernel().log_density(-z, signals.mirrored_shapes())
    np.testing.assert_allclose(np.exp(own), np.exp(mirrored), atol=2e-3)


@pytest.mark.parametrize("law", [stats.norm, stats.laplace, stats.uniform, stats.gamma(3)])
def test_rough_evidence_is_close_to_the_exact_one(law):
    z = law.rvs(size=500, random_state=0)
    z = (z - z.mean()) / abs(z - z.mean()).mean() * np.sqrt(2 / np.pi)
    kernel, prior = Signals("adaptive").kernel(), default_shapes().prior
    exact = kernel.log_density(np.tile(z, (len(prior), 1)), np.arange(len(prior))).sum(axis=1)
    assert kernel.shape_posterior(z)[1] == pytest.approx(
        np.logaddexp.reduce(exact + np.log(prior)), abs=1.5
    )
