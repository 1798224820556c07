"""The G-Inverse Wishart against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import linalg, optimize, stats
from scipy.special import logsumexp, softmax

from skcausal._kernels.bartlett import fit_conditionally
from skcausal.distributions import GInverseWishart

CHAIN = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]], dtype=bool)
SCALE = np.array([[3, 1, 0.5], [1, 2, -0.8], [0.5, -0.8, 4]])


def random_scale(size, seed=0):
    return stats.wishart.rvs(size + 5, np.eye(size), random_state=seed)


@pytest.mark.parametrize("sizes", [[4], [1, 1, 1, 1], [2, 1, 3]])
def test_complete_empty_and_block_graphs_are_inverse_wisharts(sizes):
    graph = linalg.block_diag(*[np.ones((size, size)) for size in sizes])
    scale, total = random_scale(len(graph)), len(graph)
    law, point = GInverseWishart(graph, 6, scale), random_scale(total, 1) * graph / 10
    draws, expected = law.sample(20_000, 0), 0
    for nodes in np.split(np.arange(total), np.cumsum(sizes)[:-1]):
        cells = np.ix_(nodes, nodes)
        exact = stats.invwishart(6 + 2 * total - len(nodes) - 1, scale[cells])
        expected += exact.logpdf(point[cells])
        errors = (draws.mean(axis=0)[cells] - exact.mean()) / draws.std(axis=0)[cells]
        assert abs(errors).max() < 5 / np.sqrt(20_000 / 3)  # successive draws are correlated
    assert law.logpdf(point) == pytest.approx(expected)
    assert law.log_normalizer(20).standard_error < 1e-9


def chain_by_quadrature(delta):
    """Log normaliser and mean, over log variances and the disc of the two correlations."""
    axis, (nodes, weights) = np.linspace(-3.5, 3.5, 24), np.polynomial.legendre.leggauss(20)
    a, b, c, radius, angle = np.meshgrid(
        axis, axis, axis, (nodes + 1) / 2, np.arange(20) * np.pi / 10, indexing="ij", sparse=True
    )
    s1, s2, s3 = (
        np.exp(v / 2) * np.sqrt(u / delta) for v, u in zip((a, b, c), np.diag(SCALE), strict=True)
    )
    r, q = radius * np.cos(angle), radius * np.sin(angle)
    trace = (
        SCALE[0, 0] * (1 - q**2) / s1**2
        + SCALE[1, 1] / s2**2
        + SCALE[2, 2] * (1 - r**2) / s3**2
        + 2
        * (
            SCALE[0, 2] * r * q / (s1 * s3)
            - SCALE[0, 1] * r / (s1 * s2)
            - SCALE[1, 2] * q / (s2 * s3)
        )
    ) / (1 - radius**2)
    log_mass = -0.5 * (trace + (delta + 6) * np.log((s1 * s2 * s3) ** 2 * (1 - radius**2)))
    volume = s1**3 * s2**4 * s3**3 * radius * weights[:, None] / 2 * np.pi / 10 * (7 / 23) ** 3
    log_mass += np.log(volume)
    mass = softmax(log_mass)
    return logsumexp(log_mass), [(mass * v).sum() for v in (s1**2, s2**2, r * s1 * s2, q * s2 * s3)]


def test_three_node_chain_matches_quadrature():
    exact, means = chain_by_quadrature(9)
    law, cells = GInverseWishart(CHAIN, 9, SCALE), ([0, 1, 0, 1], [0, 1, 1, 2])
    estimate = law.log_normalizer(50_000, 0)
    assert abs(estimate.value - exact) < 4 * estimate.standard_error + 1e-3 < 0.02
    np.testing.assert_allclose(law.sample(100_000, 0).mean(axis=0)[cells], means, rtol=0.015)
    draws, log_weights = law.importance_sample(100_000, 0)
    np.testing.assert_allclose(softmax(log_weights) @ draws[:, *cells], means, rtol=0.015)
    assert law.logpdf(SCALE, normalized=False) == -np.inf


def test_standard_error_is_honest_on_a_large_district():
    graph = abs(np.subtract.outer(np.arange(25), np.arange(25))) <= 2
    law = GInverseWishart(graph, 20, random_scale(25) / 3 + 20 * np.eye(25))
    estimates = [law.log_normalizer(1000, seed) for seed in range(12)]
    spread = np.std([estimate.value for estimate in estimates], ddof=1)
    assert 0.4 < np.mean([estimate.standard_error for estimate in estimates]) / spread < 2.5
    assert spread < 0.3


def test_conditional_fitting_maximises_the_likelihood():
    def loss(p):
        matrix = np.array([[p[0], p[3], 0], [p[3], p[1], p[4]], [0, p[4], p[2]]])
        return np.linalg.slogdet(matrix)[1] + np.linalg.solve(matrix, SCALE).trace()

    best = optimize.minimize(loss, [3, 2, 4, 1, -0.8], tol=1e-10).x
    covariance, inverse = fit_conditionally(SCALE, CHAIN, 1e-13, 500)
    np.testing.assert_allclose(covariance[[0, 1, 2, 0, 1], [0, 1, 2, 1, 2]], best, atol=1e-4)
    np.testing.assert_allclose(covariance @ inverse, np.eye(3), atol=1e-10)


@pytest.mark.parametrize(("arguments", "message"), [
    ((np.triu(CHAIN), 1, SCALE), "graph"), ((CHAIN, 0, SCALE), "degrees_of_freedom"),
    ((CHAIN, 1, -SCALE), "scale"), ((CHAIN, 1, np.eye(2)), "scale"),
])  # fmt: skip
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=f"^{message} must"):
        GInverseWishart(*arguments)
