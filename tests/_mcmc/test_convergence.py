import arviz
import numpy as np
import pytest
from scipy import signal

from skcausal._mcmc.convergence import rank_diagnostics, split_r_hat


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 40)])
def test_diagnostics_are_those_of_arviz(shape):
    noise = np.random.default_rng(0).normal(size=shape)
    slow, opposed = (signal.lfilter([1], [1, -memory], noise) for memory in (0.9, -0.4))
    chains = np.arange(shape[0])[:, None]
    draws = np.array([noise, slow, opposed, slow.clip(0), slow + chains, noise * (1 + chains)])
    sizes, r_hats = rank_diagnostics(draws)
    np.testing.assert_allclose(sizes, [arviz.ess(own) for own in draws], rtol=0.01)
    np.testing.assert_allclose(r_hats, [arviz.rhat(own) for own in draws], rtol=1e-3)
    expected = [arviz.rhat(own, method="split") for own in draws]
    np.testing.assert_allclose(split_r_hat(draws), expected)
