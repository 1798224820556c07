"""CSLIM on summaries of a long series, against its chain on the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from skcausal import CSLIM
from skcausal.slim._process import grid, stretches
from skcausal.slim._process.stretches import find_stretches

N_ROWS = 10_000
STEPS = np.arange(N_ROWS, dtype=float)[:, None]
LOADINGS = np.array([[1, -0.8, 0.6, 0, 0], [0, 0.5, 0, 1, 0.7]])


def series(widths=(20, 80), n_rows=N_ROWS):
    """One variable a row, and the sources."""
    rng = np.random.default_rng(0)
    sources = np.array([gaussian_filter1d(rng.normal(size=n_rows), width) for width in widths])
    sources /= sources.std(axis=1, keepdims=True)
    return LOADINGS.T @ sources + rng.normal(0, 0.3, (5, n_rows)), sources


def test_summaries_are_those_of_a_line_through_each_stretch():
    rng, variables = np.random.default_rng(1), series()[0]
    times = STEPS + rng.uniform(0, 0.1, STEPS.shape)
    shuffled = rng.permutation(N_ROWS)
    found = find_stretches(variables[:, shuffled], times[shuffled])
    cut = times.reshape(-1, found.width), variables[2].reshape(-1, found.width)
    scatter = sum(np.polyfit(t - t[0], y, 1, full=True)[1][0] for t, y in zip(*cut, strict=True))
    assert found.scatter[2] == pytest.approx(scatter)
    np.testing.assert_allclose(found.means[2], cut[1].mean(axis=1))
    np.testing.assert_allclose(found.times[:, 0], cut[0].mean(axis=1))


def test_no_stretch_crosses_a_break():
    found = find_stretches(series()[0], STEPS + 1e6 * (STEPS > 5001))
    assert not ((found.times > 5001) & (found.times < 1e6)).any()


def test_what_a_mean_would_lose_keeps_the_chains_on_the_rows():
    variables, shared = series()[0], np.random.default_rng(1).normal(0, 0.15, N_ROWS)
    assert find_stretches(variables, STEPS).width == 8
    assert find_stretches(series(widths=(2, 80))[0], STEPS) is None
    assert find_stretches(variables + shared, STEPS) is None
    assert find_stretches(np.where(STEPS.T == 7, np.nan, variables), STEPS) is None
    assert find_stretches(variables, np.maximum(STEPS, 50 * STEPS - 49 * 9900)) is None
    assert find_stretches(variables[:, 1:], STEPS[1:]) is None


def test_the_posterior_is_that_of_the_chain_on_the_rows(monkeypatch):
    X = series()[0].T
    monkeypatch.setattr(grid, "MANY_ROWS", np.inf)  # or even steps would go to the spectrum
    quick = CSLIM(2, random_state=0).fit(X)
    monkeypatch.setattr(stretches, "MANY_ROWS", np.inf)
    exact = CSLIM(2, random_state=0).fit(X)
    # A tenth of the noise's degrees of freedom are left out, which moves its mean by chance.
    for name, shift in ("loadings", 0.4), ("intercept", 0.4), ("noise_scale", 1.3):
        ours, theirs = (np.concatenate(model.posterior_[name]) for model in (quick, exact))
        ours, theirs = (own[:, theirs.all(axis=0)] for own in (ours, theirs))
        assert 0 < abs((ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0)).max() < shift
        np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.25)
    np.testing.assert_allclose(quick.length_scales_, exact.length_scales_)
    assert (quick.sources_ - exact.sources_).std() < 0.03
    bands = (model.forecast([5000.5, 10_005, 10_030]) for model in (quick, exact))
    np.testing.assert_allclose(*bands, atol=0.15)


def test_uneven_unsorted_times_and_a_spare_factor():
    rng, (variables, sources) = np.random.default_rng(1), series((60, 240), 3 * N_ROWS)
    rows = rng.choice(3 * N_ROWS, N_ROWS + 3, replace=False)
    frame = pd.DataFrame(variables.T[rows], columns=list("abcde")).assign(t=rows)
    assert find_stretches(variables[:, rows], rows[:, None] * 1.0)
    model = CSLIM(3, time="t", random_state=0).fit(frame)
    matches = abs(np.corrcoef(sources[:, rows], model.sources_.T)[:2, 2:])
    assert matches.max(axis=1).min() > 0.99
    np.testing.assert_allclose(model.posterior_["noise_scale"].mean(axis=(0, 1)), 0.3, atol=0.01)
