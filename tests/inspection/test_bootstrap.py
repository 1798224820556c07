"""The bootstrap."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import (
    QUICK,
    QUIET,
    SHORT,
    chain,
    quick,
    smooth,
    smooth_chain,
    two_factors,
)
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.feature_selection import VarianceThreshold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skcausal import (
    SNIM,
    GaussianDMG,
    HighDimLiNGAM,
    LatentConnectivity,
    ProbitDMG,
)
from skcausal._table.times import compact_blocks
from skcausal.datasets import make_modular
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.inspection._fitted_effects import edge_weights, fitted_total_effects
from skcausal.inspection._resampling import Scheme, keep_row_numbers, make_resampler

pytestmark = QUIET


@pytest.mark.parametrize("name", QUICK)
def test_every_estimator_is_bootstrapped_and_left_as_it_was(name):
    estimator = quick(name).set_params(random_state=np.random.default_rng(0))
    before = pickle.dumps(estimator)
    result = bootstrap(estimator, chain(80), n_resamples=2, random_state=0)
    edges = result.edges(0.5)
    if result.total_effect_draws is None:
        assert (result.edge_frequencies.loc[["a", "b"]] >= 0.5).all().any()  # a shared factor
        with pytest.raises(ValueError, match=r"structure='dag'.*directed=True"):
            result.total_effects()
    else:
        assert {"a", "b"} in [set(pair) for pair in zip(edges.cause, edges.effect, strict=True)]
    assert pickle.dumps(estimator) == before


def test_bootstrap_intervals_hold_the_truth():
    result = bootstrap(HighDimLiNGAM(), chain(), n_resamples=20, random_state=0)
    edge = result.edges().set_index(["cause", "effect"]).loc["a", "b"]
    total = result.total_effects().set_index(["cause", "effect"]).loc["a", "c"]
    assert 1.7 < edge.lower < 2 < edge.upper < 2.3
    assert -1.3 < total.lower < -1 < total.upper < -0.7
    assert result.edge_frequencies.loc["b", "a"] == 1
    assert result.edge_frequencies.loc["a", "b"] == 0
    assert len(result.edges(min_frequency=0.9)) == 2


def test_bootstrap_depends_on_the_seed_alone(capsys):
    def draws(**options):
        return bootstrap(HighDimLiNGAM(), chain(100), n_resamples=3, **options).edge_draws

    first = draws(random_state=0)
    assert_frame_equal(first, draws(random_state=0, n_jobs=2, verbose=1))
    assert "3/3" in capsys.readouterr().err
    assert not first.equals(draws(random_state=1))


def test_an_empty_graph_gives_empty_tables_and_no_effect():
    X = np.random.default_rng(0).uniform(size=(200, 2))
    result = bootstrap(HighDimLiNGAM(), X, n_resamples=2, random_state=0)
    assert result.edges().empty
    assert result.total_effects().empty
    assert not result.edge_frequencies.to_numpy().any()
    table = estimate_effect(HighDimLiNGAM(), 0, 1, X, n_resamples=2, random_state=0)
    assert not table[["estimate", "lower", "upper", "nonzero"]].to_numpy().any()


def test_pipelines_are_followed():
    pipeline, X = make_pipeline(FunctionTransformer(np.log), HighDimLiNGAM()), np.exp(chain())
    table = estimate_effect(pipeline, "a", "c", X, n_resamples=3, random_state=0)
    assert_allclose(table["estimate"], [-1, 0], atol=0.1)
    assert not check_assumptions(pipeline, X)["flagged"].any()
    assert not hasattr(pipeline[-1], "adjacency_matrix_")


def test_resamples_that_lose_a_column_are_explained():
    X = chain(60).assign(rare=np.arange(60) == 0).astype(float)
    with pytest.raises(ValueError, match=r"resample.*'rare'"):
        bootstrap(HighDimLiNGAM(), X, random_state=0)
    with pytest.raises(ValueError, match="other columns"):
        bootstrap(make_pipeline(VarianceThreshold(), HighDimLiNGAM()), X, random_state=0)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="one of skcausal's"):
        bootstrap(StandardScaler(), chain(40))
    with pytest.raises(ValueError, match="n_blocks must be"):
        bootstrap(HighDimLiNGAM(), chain(40), n_blocks=2)


def test_total_effects_of_curves_are_slopes_between_the_quartiles():
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))
    b = np.tanh(2 * a) + 0.3 * b
    X = pd.DataFrame({"a": a, "b": b, "c": -2 * b + 0.3 * c})
    result = bootstrap(SNIM(order=list("abc"), **SHORT), X, n_resamples=3, random_state=0)
    start, end = result.contrasts["a"]
    assert_allclose([start, end], [-0.674, 0.674], atol=0.15)
    totals = result.total_effects(min_frequency=1).set_index(["cause", "effect"])
    assert sorted(totals.index) == [("a", "b"), ("a", "c"), ("b", "c")]
    slope = (np.tanh(2 * end) - np.tanh(2 * start)) / (end - start)
    assert_allclose(
        totals.loc[("a", "c"), ["total_effect", "lower", "upper"]], -2 * slope, rtol=0.1
    )


def test_probit_refits_keep_their_levels_and_give_differences_of_probabilities():
    rng = np.random.default_rng(0)
    dose = np.append(rng.integers(2, size=599), 2)  # most resamples would end at another level
    X = pd.DataFrame({"dose": dose, "well": dose + rng.normal(size=600) > 0.5})
    result = bootstrap(ProbitDMG("well ~ dose", **SHORT), X, n_resamples=6, random_state=0)
    assert result.contrasts["dose"] == (0, 2)
    shares = X.groupby("dose")["well"].mean()
    truth = (stats.norm.cdf(stats.norm.ppf(shares[:2]) @ [-1, 2]) - shares[0]) / 2
    assert_allclose(result.total_effect_draws.loc["dose", "well"], truth, atol=0.05)


def test_factors_are_matched_between_refits():
    X = two_factors(np.random.default_rng(0).exponential(size=(300, 2)))
    result = bootstrap(quick("SLIM-factor"), X, n_resamples=2, random_state=0)
    assert result.edge_frequencies.shape == (8, 2)
    whole, swapped = result.estimator, copy.copy(result.estimator)
    swapped.components_ = whole.components_[::-1] * [[1], [-1]]
    assert edge_weights(swapped, whole) == edge_weights(whole, whole)
    assert_allclose(result.edge_draws.mean(axis=1), result.edge_estimates, atol=0.3)


@pytest.mark.parametrize("directed", [False, True])
def test_modules_are_matched_and_connections_given_by_class(directed):
    truth = make_modular(200, 18, n_components=3, n_classes=2, directed=directed, random_state=1)
    labels = np.array(["young", "old"])[truth.target]
    estimator = LatentConnectivity(3, directed=directed)
    result = bootstrap(estimator, truth.data, labels, n_resamples=4, random_state=0)
    whole, edges = result.estimator, result.edges()
    assert_array_equal(result.edge_frequencies.to_numpy().argmax(axis=1), whole.labels_)
    assert set(edges["class"]) == {"all", "young", "old"}
    matrices = whole.adjacency_matrices_ if directed else whole.latent_covariances_
    young = edges[edges["class"] == "young"]
    ends = (young[end].str[-1].astype(int) for end in ("effect", "cause"))
    assert_array_equal(young["weight"], matrices[1, *ends])

    order, turned = np.array([1, 2, 0]), copy.copy(whole)
    turned.components_ = whole.components_[order]
    turned.latent_covariances_ = whole.latent_covariances_[:, order][:, :, order]
    if directed:
        turned.adjacency_matrices_ = matrices[:, order][:, :, order]
        turned.causal_orders_ = np.argsort(order)[whole.causal_orders_]
        assert fitted_total_effects(turned, whole, {}) == pytest.approx(
            fitted_total_effects(whole, whole, {})
        )
    assert edge_weights(turned, whole) == edge_weights(whole, whole)


@pytest.mark.parametrize("n_blocks", [None, 4])
def test_each_class_keeps_its_share_of_a_resample(n_blocks):
    truth = make_modular(20, 6, n_components=2, n_classes=3, random_state=0)
    model = LatentConnectivity(2, random_state=0).fit(truth.data, truth.target)
    rows = make_resampler(model, truth.data, truth.target, Scheme(2, n_blocks)).draw(
        np.random.default_rng(0)
    )
    assert_array_equal(np.bincount(truth.target[rows]), 20 if n_blocks is None else 10)


def test_halves_of_a_series_give_the_standard_error_of_its_mean():
    rng, model, estimates = np.random.default_rng(0), HighDimLiNGAM().fit(chain(50)), []
    samplers = [
        make_resampler(model, np.zeros((2000, 3)), None, Scheme(2, count)) for count in (20, None)
    ]
    for _ in range(40):
        series = smooth(rng, 2000, 6)
        estimates.append(
            [np.var([series[s.draw(rng)].mean() for _ in range(30)]) for s in samplers]
        )
    by_blocks, by_rows = np.mean(estimates, axis=0) / (np.sqrt(np.pi) * 6 / 2000)
    assert 0.8 < by_blocks < 1.2
    assert by_rows < 0.2


def test_blocks_follow_the_time_column_and_are_patches_in_space():
    hours = np.random.default_rng(0).permutation(60)
    X = smooth_chain(60).assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"))
    model = quick("CSLIM-dag", time="t").fit(X)
    rows = make_resampler(model, X, None, Scheme(2, None)).draw(np.random.default_rng(0))
    assert sorted(np.bincount(hours[rows] // 3, minlength=20)) == [0] * 10 + [3] * 10
    grid = np.argwhere(np.ones((8, 8))).astype(float)
    for block in compact_blocks(grid, np.arange(64), 4):
        assert_array_equal(np.ptp(grid[block], axis=0), [3, 3])


@pytest.mark.parametrize(
    "table", [pd.DataFrame, np.asarray, lambda X: pl.DataFrame(X.to_dict("list"))]
)
def test_a_series_without_times_keeps_its_gaps(table):
    X, rows, names = smooth_chain(60), np.r_[0:20, 40:60], list("abc")
    expected = quick("CSLIM-dag", time="t").fit(X.iloc[rows].assign(t=rows)).adjacency_matrix_
    pipeline = make_pipeline(FunctionTransformer(), make_pipeline(quick("CSLIM-dag")))
    model = keep_row_numbers(pipeline, rows, names).fit(table(X.iloc[rows]))[-1][-1][-1]
    assert model.variable_names_ == names
    assert_allclose(model.adjacency_matrix_, expected)
    assert expected.any()


@pytest.mark.parametrize("estimator", [GaussianDMG, ProbitDMG])
def test_mixed_graphs_without_edges_pass_through_all_tools(estimator):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=[7, 3])
    model = estimator(random_state=0, **SHORT).fit(X)
    assert model.edges().empty
    assert "7" in model.to_dot()
    assert bootstrap(model, X, n_resamples=2, random_state=0).total_effects().empty
    assert not check_assumptions(model, X)["flagged"].any()
    assert not estimate_effect(model, 0, 1)["estimate"].any()


def test_a_scaler_may_move_the_levels():
    X = chain(100).assign(b=lambda X: 1.0 * (X.b > 2))
    model = ProbitDMG("b ~ a; c ~ b", **SHORT)
    pipeline = make_pipeline(StandardScaler(), model).set_output(transform="pandas")
    totals = bootstrap(pipeline, X, n_resamples=2, random_state=0).total_effects()
    assert totals.set_index(["cause", "effect"]).loc[("b", "c"), "upper"] < 0
