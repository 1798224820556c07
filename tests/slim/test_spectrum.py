"""CSLIM on the spectrum of a long series, against dense algebra and its chain on the rows."""

import numpy as np
import pandas as pd
import pytest
from joint_distribution import LIMIT, draw_rates, draw_slab, geweke
from scipy import fft, linalg, stats

from skcausal import CSLIM
from skcausal._core import memory
from skcausal.slim._process import grid, sampler, spectrum_sampler
from skcausal.slim._process.at_rows import Series, _Sources
from skcausal.slim._process.bases import Basis
from skcausal.slim._process.cosines import lowest_covariances, mean_spectrum
from skcausal.slim._process.grid import Grid, find_grid
from skcausal.slim._process.kernels import SpectrumChain, SpectrumSmoother
from skcausal.slim._process.spectrum import Spectrum

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

N_ROWS = 10_000
STEPS = np.arange(N_ROWS, dtype=float)
LOADINGS = np.array([[1, -0.8, 0.6, 0, 0], [0, 0.5, 0, 1, 0.7]])
LENGTHS = np.geomspace(0.7, N_ROWS - 1, 60)[[6, 20]]  # on the prior's grid: 1.9 and 18
SHORT = {"n_chains": 2, "n_warmup": 100, "n_draws": 100, "random_state": 0}


def kernel(n_steps, length):
    return linalg.toeplitz(np.exp(-np.square(np.arange(n_steps) / length)))


def series(noise=0.3, n_rows=N_ROWS):
    """Rows, and their sources: parts of longer, circular processes."""
    rng, lags = np.random.default_rng(0), fft.fftfreq(2 * n_rows, 0.5 / n_rows)
    spectra = abs(fft.rfft(np.exp(-np.square(lags / LENGTHS[:, None]))))
    white = fft.rfft(rng.normal(size=(2, 2 * n_rows)))
    sources = fft.irfft(np.sqrt(spectra) * white)[:, :n_rows].T
    return sources @ LOADINGS + rng.normal(0, noise, (n_rows, 5)), sources


@pytest.fixture
def served(monkeypatch):
    """For each fit, whether the spectrum served it."""
    function, outcomes = sampler.sample_on_spectrum, []

    def spy(*arguments):
        draws = function(*arguments)
        outcomes.append(draws is not None)
        return draws

    monkeypatch.setattr(sampler, "sample_on_spectrum", spy)
    return outcomes


@pytest.mark.parametrize("length", [0.05, 0.7, 3, 40, 500])
@pytest.mark.parametrize("n_steps, count", [(301, 41), (6, 6), (1, 1)])
def test_covariances_are_those_of_the_transformed_kernel(length, n_steps, count):
    exact = fft.dctn(kernel(n_steps, length), norm="ortho")[:count, :count]
    order = np.r_[0:count:2, 1:count:2]
    found = linalg.block_diag(*lowest_covariances(n_steps, count, length))
    np.testing.assert_allclose(found, exact[np.ix_(order, order)], atol=1e-10)


@pytest.mark.parametrize("length", [0.05, 0.7, 3, 40])
def test_the_mean_spectrum_is_that_of_the_kernels_fourier_series(length):
    lags, edges = np.arange(-300, 301), np.array([20, 60, 300, 3000])
    density = np.cos(np.outer(np.pi * np.arange(3000) / 3000, lags)) @ np.exp(
        -((lags / length) ** 2)
    )
    expected = [own.mean() for own in np.split(density, edges)[1:-1]]
    found = mean_spectrum(3000, edges, np.array([length]))[0]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-12)


def test_the_summary_keeps_the_products_and_sheds_what_a_trend_leaks():
    runs, steps = [slice(0, 2000), slice(2000, 2001), slice(2001, 2261)], np.arange(2261)
    spectrum = Spectrum(Grid(1, steps * 1.0, runs, steps), np.array([0.05, 3]), 42)
    noise = np.random.default_rng(0).normal(size=(37, len(steps)))
    summary = spectrum.summarize(np.vstack([np.ones(len(steps)), steps, steps**2 / 1e3, noise]))
    assert spectrum.counts.sum() == len(steps)
    np.testing.assert_allclose(summary[0], spectrum.constant, atol=1e-9)
    np.testing.assert_allclose(summary[:3, spectrum.n_lowest :], 0, atol=1e-9)
    np.testing.assert_allclose(summary[3:] @ summary[3:].T, noise @ noise.T, atol=80)
    for row in np.flatnonzero(spectrum.counts > 1):
        assert not summary[:, row - 1 : row + 1].any()


def joint_z(miscount=0, n_steps=6000, size=2, n_factors=3):
    """Two correlated rows, a bin too narrow to pool, and a bin of 9 frequencies."""
    rng, width, height = np.random.default_rng(0), 9, size + n_factors
    roots = np.array([[[1, 0], [0, 1]], [[1.6, 0.2], [0.8, -0.4]], [[0.9, 0.5], [-1.8, 0.25]]])
    variances, constant = np.array([[1, 1], [1.5, 0.4], [0.3, 0.05]]), np.eye(4 + width)[0] * 2
    grams = np.hstack([np.square(roots).sum(axis=1), variances.repeat([2, height], axis=1)])
    bases = [Basis(np.zeros(2, np.intc), *own) for own in zip(roots, grams[..., None], strict=True)]
    counts = np.append(np.ones(3 + height), width - height + 1 + miscount)

    def draw_prior():
        (density, rates), basis = draw_rates(rng, n_factors), rng.integers(3, size=n_factors)
        factors = rng.normal(size=(n_factors, 4 + width))
        factors[:, :2] = (roots[basis] @ factors[:, :2, None])[..., 0]
        factors[:, 2:] *= np.sqrt(variances[basis]).repeat([2, width], axis=1)
        is_on = rng.random((size, n_factors)) < 0.95 * rates
        return {
            "loadings": draw_slab(rng, is_on.shape) * is_on,
            "intercept": rng.normal(size=size),
            "noise_variance": 2 / rng.gamma(3, size=size),
            "basis": basis,
            "loading_rate": rates,
            "edge_density": density,
            "factors": factors,
        }

    chain = SpectrumChain(
        np.zeros((size, len(counts))),
        constant[: len(counts)],
        SpectrumSmoother(bases, counts),
        np.full((size, n_factors), -1, np.int8),
        None,
        (3 - miscount / 2, np.full(size, 2.0)),
        rng,
    )
    state = {**chain.state, "factors": chain.factors}
    for name, value in draw_prior().items():
        state[name][...] = value[:, : len(counts)] if name == "factors" else value

    def step():
        factors = np.pad(chain.factors, [(0, 0), (0, width - height)])
        mean = state["loadings"] @ factors + np.outer(state["intercept"], constant)
        both = np.vstack([rng.normal(mean, np.sqrt(state["noise_variance"])[:, None]), factors])
        both = np.hstack([both[:, :4], np.linalg.qr(both[:, 4:].T, mode="r").T])
        chain.variables[:], chain.factors[:] = both[:size], both[size:]
        chain.advance(3)
        return state

    def statistics(s):
        z = s["factors"]
        pooled = (
            z[:, 4:] @ z[:, 4:].T / np.sqrt(np.outer(*[variances[s["basis"].astype(int), 1]] * 2))
        )
        return np.hstack(
            [
                np.tanh(abs(s["loadings"])).mean(axis=0),
                (s["loadings"] == 0).mean(axis=0),
                s["intercept"] ** 2,
                np.log(s["noise_variance"]),
                s["basis"],
                [z[:, 0] @ z[:, 1], z[:, 0] @ z[:, 0], z[:, 2] @ z[:, 2]],
                pooled[np.triu_indices(n_factors)] ** 2,
            ]
        )

    return geweke(draw_prior, step, statistics, n_steps // 2, n_steps)


def test_the_chain_keeps_the_joint_distribution_and_a_miscount_shows():
    assert joint_z() < LIMIT < joint_z(miscount=1, n_steps=2000)


def test_sources_at_the_rows_ignore_the_stand_ins_for_gaps():
    rng, n_steps, lengths = np.random.default_rng(0), 12, np.array([0.05, 3])
    variables, loadings = rng.normal(size=(2, n_steps)), np.array([[1], [-0.5]])
    variables[0, 3:6] = variables[1, 5:7] = np.nan
    precisions = np.square(loadings).T @ ~np.isnan(variables)
    covariance = np.linalg.inv(np.linalg.inv(kernel(n_steps, 3)) + np.diag(precisions[0]))
    mean = covariance @ np.nansum(loadings * (variables - 1), axis=0)
    state = {"loadings": loadings, "intercept": np.ones(2), "noise_variance": np.ones(2)}
    rows = Series.interpolated(variables, STEPS[:n_steps], lengths)
    sources = _Sources(
        rows, {}, lambda *_: np.zeros((1, n_steps)), state | {"basis": np.ones(1)}, rng
    )
    draws = np.array([sources.sweep() or sources.values[0].copy() for _ in range(4000)])
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.04)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.04)


def test_which_times_make_a_grid():
    def of(times):
        return find_grid(times[:, None], len(times))

    found = of(np.round((STEPS + 3 * (STEPS > 99) + 70.5 * (STEPS > 5999)) / 7, 3))
    assert found.step == pytest.approx(1 / 7, rel=1e-4)
    assert found.runs == [slice(0, 6003), slice(6003, N_ROWS + 3)]
    assert list(found.slots[99:101]) == [99, 103]
    gappy = np.where(STEPS % 20 == 0, np.nan, STEPS)[None]
    assert found.spread(gappy, np.arange(N_ROWS)) is None
    block = np.where((STEPS > 50) & (STEPS < 60), np.nan, STEPS)
    assert found.spread(np.array([block, STEPS]), np.arange(N_ROWS)) is None
    assert found.spread(np.array([block, block]), np.arange(N_ROWS)) is not None
    assert of(STEPS[1:]) is None
    assert of(STEPS + np.random.default_rng(0).uniform(0, 0.1, N_ROWS)) is None
    assert of(STEPS + STEPS // 10) is None
    assert of(STEPS + STEPS // 2000 * 100) is None
    assert find_grid(STEPS[:, None], N_ROWS + 1) is None


def test_the_posterior_is_that_of_the_chain_on_the_rows(monkeypatch, served):
    X = series()[0]
    monkeypatch.setattr(spectrum_sampler, "fitted_lengths", lambda *given: given[2])  # one grid
    quick = CSLIM(2, random_state=0).fit(X)
    monkeypatch.setattr(grid, "MANY_ROWS", np.inf)
    exact = CSLIM(2, random_state=0).fit(X)
    assert served == [True, False]
    # Up to a tenth of a bin is replaced, which moves an amplitude by a chance 0.3.
    for name in "loadings", "intercept", "noise_scale":
        ours, theirs = (np.concatenate(model.posterior_[name]) for model in (quick, exact))
        ours, theirs = (own[:, theirs.all(axis=0)] for own in (ours, theirs))
        assert abs((ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0)).max() < 0.7
        np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.2)
    np.testing.assert_allclose(quick.length_scales_, exact.length_scales_)
    assert (quick.sources_ - exact.sources_).std() < 0.03
    bands = (model.forecast([-3, 5000.5, 10_000, 10_005]) for model in (quick, exact))
    np.testing.assert_allclose(*bands, atol=0.2)


def test_precise_data_give_the_true_lengths_and_loadings(served):
    model = CSLIM(2, **SHORT).fit(series(noise=0.02)[0])
    assert served == [True]
    np.testing.assert_allclose(np.sort(model.length_scales_), LENGTHS, rtol=0.02)
    loadings = np.concatenate(model.posterior_["loadings"])[..., model.length_scales_.argsort()]
    is_on = LOADINGS.T != 0
    errors = (abs(loadings.mean(axis=0)) - abs(LOADINGS.T))[is_on] / loadings.std(axis=0)[is_on]
    assert abs(errors).max() < stats.norm.isf(0.001)


def test_a_long_pause_does_not_coarsen_the_lengths_or_bend_the_loadings(served):
    """The grid of lengths then has steps of 40%."""
    frame = pd.DataFrame(series()[0]).add_prefix("x").assign(t=STEPS + 1e9 * (STEPS >= 5000))
    model = CSLIM(2, time="t", **SHORT).fit(frame)
    order = model.length_scales_.argsort()
    assert served == [True]
    np.testing.assert_allclose(model.length_scales_[order], LENGTHS, rtol=0.04)
    np.testing.assert_allclose(abs(model.components_[order]), abs(LOADINGS), atol=0.1)


def test_shuffled_dates_with_a_break_drops_gaps_and_a_spare_factor(served):
    rng, (X, sources) = np.random.default_rng(1), series(n_rows=11_000)
    rows = rng.permutation(np.r_[:4000, 4500:11_000])[100:]
    hidden = rng.random(X.shape) < 0.02
    frame = pd.DataFrame(np.where(hidden, np.nan, X)[rows], columns=list("abcde"))
    frame["t"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(20 * rows, unit="ms")
    model = CSLIM(3, time="t", **SHORT).fit(frame)
    assert served == [True]
    assert abs(np.corrcoef(sources[rows].T, model.sources_.T)[:2, 2:]).max(axis=1).min() > 0.97
    np.testing.assert_allclose(np.sort(model.length_scales_[:2]), 0.02 * LENGTHS, rtol=0.1)
    np.testing.assert_allclose(model.posterior_["noise_scale"].mean(axis=(0, 1)), 0.3, atol=0.03)


@pytest.mark.parametrize("flaw", ["outlier", "burst"])
def test_what_the_summary_hides_at_an_end_sends_the_fit_to_the_rows(flaw, served):
    X, sources = series()
    if flaw == "outlier":
        X[0, 2] += 20
    else:
        X[:40] += 8 * sources[:40, :1] * LOADINGS[0]
    CSLIM(2, **SHORT).fit(X)
    assert served == [False]


def test_the_memory_for_the_rows_is_asked_for_only_if_they_are_needed(monkeypatch):
    X, model = series()[0], CSLIM(2, max_memory=5, **SHORT)
    monkeypatch.setattr(memory, "machine_bytes", lambda: 5e7)
    model.fit(X)
    X[::5, 0] = np.nan
    with pytest.raises(ValueError, match="Fit fewer rows"):
        model.fit(X)
