"""CSLIM against exact Gaussian processes, its joint distribution, and as users meet it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from joint_distribution import LIMIT, draw_dag, draw_rates, draw_slab, geweke
from scipy import integrate, stats

from skcausal import CSLIM, PriorKnowledge
from skcausal.graph._constraints import resolve_knowledge
from skcausal.slim._process.bases import Sites
from skcausal.slim._process.kernels import GramDagChain, ProcessChain, Shear

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def kernel(points, length):
    points = np.reshape(points, (len(points), -1))
    return np.exp(-np.square(points[:, None] - points).sum(axis=2) / length**2)


def process(points, length, rng):
    return np.linalg.cholesky(kernel(points, length) + 1e-8 * np.eye(len(points))) @ rng.normal(
        size=len(points)
    )


def fit(X, n_components=None, **options):
    return CSLIM(
        n_components, **{"n_draws": 150, "n_warmup": 100, "random_state": 0, **options}
    ).fit(X)


@pytest.mark.parametrize("n_coordinates", [1, 2])
def test_bases_match_the_exact_process(n_coordinates):
    rng = np.random.default_rng(0)
    points = rng.exponential(size=(30, n_coordinates))[rng.integers(30, size=40)]
    sites, y = Sites(points, 1.6), rng.normal(size=(2, 40))
    for index, length in list(enumerate(sites.lengths))[1:]:
        covariance = np.eye(40) + 2 * kernel(points, length)
        gram, log_determinant = sites.smoother().generalized_gram(index, 2, y)
        np.testing.assert_allclose(gram, y @ np.linalg.solve(covariance, y.T), atol=0.03)
        assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1], abs=0.02)
    smoother, exact = sites.smoother(), kernel(points, sites.lengths[3])
    draws = np.array([smoother.posterior_draw(3, 2, y[0], rng) for _ in range(10_000)])
    gain = np.linalg.solve(exact + np.eye(40) / 2, exact)
    np.testing.assert_allclose(draws.mean(axis=0), y[0] @ gain, atol=0.03)
    np.testing.assert_allclose(np.cov(draws.T), exact - exact @ gain, atol=0.03)


SITES = Sites(np.array([[0.0], [1], [1], [3]]), 2)


def factor_z(noise_shape=3.0, n_steps=10_000, rate=2.0):
    rng = np.random.default_rng(0)
    smoother = SITES.smoother()
    pattern = np.full((2, 2), -1, np.int8)

    def draw_prior():
        (density, rates), bases = draw_rates(rng, 2), rng.integers(smoother.n_bases, size=2)
        return {
            "loadings": draw_slab(rng, (2, 2)) * (rng.random((2, 2)) < 0.95 * rates),
            "intercept": rng.normal(size=2),
            "noise_variance": rate / rng.gamma(3, size=2),
            "basis": bases,
            "loading_rate": rates,
            "edge_density": density,
            "factors": np.array([smoother.posterior_draw(b, 0, np.zeros(4), rng) for b in bases]),
        }

    chain = ProcessChain(
        np.zeros((2, 4)), smoother, pattern, None, (noise_shape, np.full(2, rate)), rng
    )
    chain.set_missing(np.eye(2, 4, dtype=bool))
    state = {**chain.state, "factors": chain.factors}
    for name, value in draw_prior().items():
        state[name][...] = value

    def step():
        mean = state["loadings"] @ chain.factors + state["intercept"][:, None]
        chain.variables[:] = rng.normal(mean, np.sqrt(state["noise_variance"])[:, None])
        chain.advance(3)
        return state

    def statistics(s):
        z = s["factors"]
        sizes = np.tanh(abs(s["loadings"])).ravel()
        return np.hstack(
            [
                sizes,
                (s["loadings"] == 0).ravel(),
                s["intercept"] ** 2,
                np.log(s["noise_variance"]),
                s["basis"],
                z[:, 0] * z[:, 1],
                z[:, 3] ** 2,
                (z[0] @ z[1]) ** 2,
            ]
        )

    return geweke(draw_prior, step, statistics, n_steps // 2, n_steps)


def dag_z(prior_shape=3.0, n_steps=8000):
    rng, free = np.random.default_rng(0), resolve_knowledge(None, ["a", "b"])
    structures = np.array([np.eye(4) + ratio * kernel(np.arange(4), 2) for ratio in (0, 1, 4)])
    inverses, grams = np.linalg.inv(structures), np.zeros((3, 3, 3))

    def draw_prior():
        return draw_dag(rng, free, 4) | {
            "intercept": rng.normal(size=2),
            "variance": 2 / rng.gamma(3, size=2),
            "structure": rng.integers(3, size=2),
        }

    log_determinants = np.linalg.slogdet(structures)[1]
    chain = GramDagChain(grams, log_determinants, 4, free, None, (prior_shape, 2), rng)
    state = chain.state
    for name, value in draw_prior().items():
        state[name][...] = value

    def step():
        roots = np.linalg.cholesky(
            structures[state["structure"].astype(int)] * state["variance"][:, None, None]
        )
        inputs = (roots @ rng.normal(size=(2, 4, 1)))[..., 0] + state["intercept"][:, None]
        design = np.vstack([np.linalg.solve(np.eye(2) - state["weights"], inputs), np.ones(4)])
        grams[:] = design @ inverses @ design.T
        chain.advance(3)
        return state

    def statistics(s):
        return np.hstack(
            [
                np.tanh(abs(s["weights"][[1, 0], [0, 1]])),
                s["intercept"] ** 2,
                np.log(s["variance"]),
                s["structure"],
            ]
        )

    return geweke(draw_prior, step, statistics, n_steps // 2, n_steps)


@pytest.mark.parametrize("joint_z", [factor_z, partial(factor_z, rate=0.05), dag_z])
def test_samplers_keep_the_joint_distribution_and_a_wrong_prior_shows(joint_z):
    assert joint_z() < LIMIT < joint_z(3.6, 3000)


def test_shear_against_quadrature():
    estimate, slope, precision = np.array([[0.3, 1, 400], [-0.2, 0.7, 200], [1, -1, 100]]).T
    odds = np.array([2, 4, np.inf])
    t, c = np.linspace(-2, 2, 801)[:, None, None], np.linspace(-4, 4, 1601)
    slab = (1 + c**2 / 2) ** -2.5 * c**2 / (c**2 + 0.04)
    slab /= integrate.quad(lambda x: (1 + x**2 / 2) ** -2.5 * x**2 / (x**2 + 0.04), -99, 99)[0]
    likelihood = stats.norm(estimate[:, None] - t * slope[:, None], precision[:, None] ** -0.5)
    on, off = np.trapezoid(likelihood.pdf(c) * slab, c), likelihood.pdf(0)[..., 0] / odds
    weight = stats.norm(0.1, 0.4).pdf(t.ravel()) * (on + off).prod(axis=1)
    weight /= weight.sum()
    mean = weight @ (np.trapezoid(likelihood.pdf(c) * slab * c, c) / (on + off))

    rows = np.column_stack([estimate, estimate, slope, precision, np.log(odds)])
    draws = Shear(3).draws(0.1, 0.4**-2, rows, 200_000, np.random.default_rng(0))
    np.testing.assert_allclose((draws == 0).mean(axis=0), weight @ (off / (on + off)), atol=0.006)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.006)


def test_chains_agree_on_which_loadings_are_zero():
    """A slow source can be added to a rough one at little cost, which fills in its zeros."""
    rng, times = np.random.default_rng(0), np.arange(300.0)
    sources = np.array([process(times, length, rng) for length in (3, 18)])
    loadings = rng.uniform(0.5, 1.5, (2, 10))
    loadings[1, 0] = 0
    X = sources.T @ loadings + rng.normal(0, 0.3, (300, 10))
    assert CSLIM(2, random_state=0).fit(X).summary().r_hat.max() < 1.05


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 300, 300))
    sources = np.array([process(times, length, rng) for length in (3, 15)])
    loadings = np.array([[1, 1, -1, 0, 0.7, 0], [0, 1, 1, 1, 0, -1]])
    frame = pd.DataFrame(
        sources.T @ loadings + rng.normal(0, 0.3, (300, 6)), columns=list("abcdef")
    )
    return frame.assign(t=times), sources


def test_sources_lengths_and_intervals_from_uneven_unsorted_gappy_times(series):
    frame, sources = series
    train = frame.sample(240, random_state=0)
    gaps = np.random.default_rng(0).random(train.shape) < [0.1] * 6 + [0]
    model, test = fit(train.mask(gaps), 2, time="t"), frame.drop(train.index)
    order = np.argsort(model.length_scales_)
    np.testing.assert_allclose(model.length_scales_[order], [3, 15], rtol=0.2)
    assert (
        abs(np.corrcoef(sources[:, train.index], model.sources_.T[order])[[0, 1], [2, 3]]).min()
        > 0.97
    )
    forecast, values = model.forecast(test.t, 0.9), test[list("abcdef")].to_numpy()
    inside = (forecast["lower"].to_numpy()[:, :6] < values) & (
        values < forecast["upper"].to_numpy()[:, :6]
    )
    assert inside.mean() == pytest.approx(0.9, abs=0.05)
    assert model.score(test) > model.score(test.assign(t=1e6)) + 2
    assert model.residuals(test).std() == pytest.approx(0.28, abs=0.04)
    assert np.std((model.impute(train.mask(gaps)) - train).to_numpy()[gaps]) < 0.4
    masked = model.score_masked(frame, random_state=0)
    assert masked.log_likelihood == pytest.approx(stats.norm.logpdf(0.32, scale=0.32), abs=0.2)


def test_the_unit_of_time_does_not_matter(series):
    frame = series[0][:60].assign(t=np.arange(60) // 2)
    dated = frame.assign(t=pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(frame.t, "D"))
    days, seconds = (fit(table, 1, time=6, n_draws=10, n_warmup=0) for table in (frame, dated))
    assert seconds.length_scales_ == pytest.approx(86400 * days.length_scales_)
    assert seconds.score(dated) == pytest.approx(days.score(frame))
    with pytest.raises(ValueError, match="time column 't' holds NaN"):
        days.score(frame.assign(t=np.nan))


def test_without_time_rows_are_steps_and_scores_are_stationary(series):
    X = series[0].drop(columns="t")
    model = fit(X, 2)
    assert model.length_scales_.max() > 8
    assert model.score(X) == pytest.approx(
        stats.multivariate_normal(X.mean(), X.cov()).logpdf(X).mean(), abs=0.2
    )
    np.testing.assert_allclose(model.sample(20_000, 0).corr(), X.corr(), atol=0.2)


def test_spatial_data():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10, (150, 2))
    field = process(places, 2.5, rng)
    X = np.column_stack([places, field[:, None] + rng.normal(0, 0.3, (150, 3))])
    model = fit(X[:120], 1, time=[0, 1], loading_pattern=[[1, 1, 1]])
    assert model.length_scales_[0] == pytest.approx(2.5, rel=0.25)
    assert np.std(model.forecast(places[120:])["mean"].x2 - field[120:]) < 0.25


@pytest.mark.parametrize("gaps", [False, True])
def test_dag_is_oriented_by_length_scales(gaps):
    rng = np.random.default_rng(0)
    a, b, c = np.array(
        [process(np.arange(400), length, rng) for length in (2, 12, 5)]
    ) + rng.normal(0, 0.2, (3, 400))
    X = pd.DataFrame({"t": np.arange(400), "c": c - 0.6 * (b + 0.8 * a), "b": b + 0.8 * a, "a": a})
    X.loc[::37, "b"] *= np.nan if gaps else 1
    model = fit(X, time="t", structure="dag")
    assert model.edges().set_index(["cause", "effect"]).weight.to_dict() == pytest.approx(
        {("a", "b"): 0.8, ("b", "c"): -0.6}, abs=0.1
    )
    np.testing.assert_allclose(model.length_scales_, [5, 12, 2], rtol=0.35)
    held = model.sample(4000, 0, interventions={2: 10.0})
    assert (held.b == 10).all()
    assert held.c.mean() == pytest.approx(-6, abs=1)
    forced = fit(X, time="t", structure="dag", prior_knowledge=PriorKnowledge([(1, 3)]), n_draws=10)
    assert forced.posterior_["weights"][:, :, 2, 0].all()


def test_precise_data_give_the_nearest_length_of_the_grid():
    """The usual bumps are too coarse for them, and a shorter length would make up for that."""
    rng, times = np.random.default_rng(0), np.arange(1500)
    X = np.outer(process(times, 9, rng), [1, 0.8, 0.6]) + 0.01 * rng.normal(size=(1500, 3))
    model = fit(X, 1)
    assert model.length_scales_[0] == pytest.approx(9, rel=0.06)
