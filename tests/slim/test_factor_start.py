import numpy as np
from sklearn.decomposition import FactorAnalysis, FastICA

from skcausal.slim._factor.start import _factor_covariance, turn_to_independence


def test_the_turn_is_scikit_learns_fast_ica():
    rng = np.random.default_rng(0)
    mixed = rng.normal(size=(3, 3)) @ rng.laplace(size=(3, 500))
    sources = np.linalg.svd(mixed, full_matrices=False)[2] * np.sqrt(500)
    ica = FastICA(whiten=False, random_state=np.random.default_rng(1).integers(2**31))
    turned = turn_to_independence(sources, np.random.default_rng(1))
    np.testing.assert_allclose(turned, ica.fit_transform(sources.T).T, atol=1e-8)


def test_the_factor_covariance_is_scikit_learns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 7)) + rng.normal(size=(400, 7))
    root = np.linalg.cholesky(np.cov(X.T, bias=True)).T
    expected = FactorAnalysis(2, tol=0.01).fit(X).get_covariance()
    np.testing.assert_allclose(_factor_covariance(root, 2, 2 * 0.01 / 400), expected, atol=1e-8)
