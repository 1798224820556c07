"""The chain on summaries against the chain on the rows."""

import numpy as np
import pytest

from skcausal import SLIM
from skcausal.slim._dag import sampler
from skcausal.slim._dag.summaries import MANY_ROWS

NOISES = {
    "skewed": lambda rng, shape: rng.exponential(size=shape),
    "heavy": lambda rng, shape: rng.standard_t(3, shape) / 1.5,
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "flat": lambda rng, shape: rng.uniform(-1.7, 1.7, shape),
    "gaussian": lambda rng, shape: rng.normal(size=shape),
}


def chain_of_three(noise, faint=0.0, seed=0):
    a, b, c = NOISES[noise](np.random.default_rng(seed), (3, MANY_ROWS))
    b += 0.8 * a
    return np.column_stack([a, b, c - 0.6 * b + faint * a])


def both_fits(X, monkeypatch, **options):
    model = SLIM(n_draws=1000, temperature=1.0, checks=False, random_state=0, **options)
    summarized = dict(vars(model.fit(X)))
    monkeypatch.setattr(sampler, "MANY_ROWS", np.inf)
    return summarized, vars(model.fit(X))


@pytest.mark.parametrize("noise", ["skewed", "heavy", "flat"])
def test_weights_have_the_exact_posterior(noise, monkeypatch):
    fits = both_fits(chain_of_three(noise, 0.2), monkeypatch)
    ours, exact = (fit["posterior_"]["weights"][..., [1, 2, 2], [0, 0, 1]] for fit in fits)
    spread = exact.std(axis=(0, 1))
    assert not np.array_equal(ours, exact)
    np.testing.assert_array_less(abs(ours.mean(axis=(0, 1)) - exact.mean(axis=(0, 1))), spread / 4)
    np.testing.assert_allclose(ours.std(axis=(0, 1)), spread, rtol=0.15)


def test_weights_that_a_few_rows_decide_have_the_exact_spread(monkeypatch):
    fits = both_fits(chain_of_three("cauchy", 0.2), monkeypatch)
    ours, exact = (fit["posterior_"]["weights"][..., [1, 2, 2], [0, 0, 1]] for fit in fits)
    # The exact chain mixes slowly here, and its own spreads vary by a quarter between seeds.
    np.testing.assert_allclose(ours.std(axis=(0, 1)), exact.std(axis=(0, 1)), rtol=0.5)


def test_a_temperature_widens_by_its_root():
    X, spreads = chain_of_three("skewed", 0.2), []
    for temperature in 1.0, 9.0:
        model = SLIM(temperature=temperature, checks=False, random_state=0).fit(X)
        spreads.append(model.posterior_["weights"][..., [1, 2, 2], [0, 0, 1]].std(axis=(0, 1)))
    np.testing.assert_allclose(spreads[1], 3 * spreads[0], rtol=0.15)


def test_a_doubtful_edge_has_the_exact_probability(monkeypatch):
    fits = both_fits(chain_of_three("heavy", 0.022), monkeypatch)
    ours, exact = (fit["edge_probabilities_"] for fit in fits)
    assert 0.1 < exact[2, 0] < 0.9
    np.testing.assert_allclose(ours, exact, atol=0.06)


def test_gaussian_noise_leaves_directions_open(monkeypatch):
    fits = both_fits(chain_of_three("gaussian"), monkeypatch)
    ours, exact = (fit["edge_probabilities_"] for fit in fits)
    assert 0.1 < exact[1, 0] < 0.9
    np.testing.assert_allclose(ours, exact, atol=0.1)
