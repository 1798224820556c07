"""Tabulated laws, against scipy."""

import numpy as np
import pytest
from scipy import stats

from skcausal._noise.tabulated import Tabulated


@pytest.mark.parametrize("exact", [stats.norm, stats.t(1.5), stats.skewnorm(4), stats.laplace])
def test_densities_masses_and_quantiles(exact):
    law, z = Tabulated(exact.logpdf), np.linspace(-1.5, 6, 40)
    np.testing.assert_allclose(law.log_density(z), exact.logpdf(z), atol=2e-3)
    np.testing.assert_allclose(law.above(z), exact.sf(z), atol=1e-5)
    lower, upper = np.array([[-np.inf, -np.inf, -0.3, 0.2, 4], [np.inf, -0.5, 0.1, np.inf, 5]])
    quantiles, log_mass = law.between(lower, upper, np.array(0.3))
    mass = exact.sf(lower) - exact.sf(upper)
    np.testing.assert_allclose(log_mass, np.log(mass), atol=2e-3)
    np.testing.assert_allclose(quantiles, exact.isf(exact.sf(lower) - 0.3 * mass), atol=2e-3)


def test_far_cells_stay_finite():
    lower, upper = np.array([[50, 1e200, -np.inf], [51, np.inf, -1e15]])
    quantiles, log_mass = Tabulated(stats.norm.logpdf).between(lower, upper, np.array(0.5))
    assert np.isfinite(log_mass).all() and (lower <= quantiles).all() and (quantiles <= upper).all()
