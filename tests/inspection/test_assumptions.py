"""The checks of assumptions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import (
    LOADINGS,
    QUICK,
    QUIET,
    SHORT,
    chain,
    quick,
    smooth,
    smooth_chain,
    two_factors,
)
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline

from skcausal import (
    SLIM,
    GaussianDMG,
    HighDimLiNGAM,
    LatentConnectivity,
    ProbitDMG,
)
from skcausal._checks.residual_tests import (
    correlation_p_values,
    dependence_p_values,
    heavy_tail_p_values,
)
from skcausal._checks.unmixing import (
    decorrelate_errors,
    draw_noise,
    least_squares_factors,
    refit_noise,
)
from skcausal.datasets import load_twins, make_modular
from skcausal.inspection import check_assumptions
from skcausal.slim._process.series import innovations

pytestmark = QUIET


def flagged(report):
    return list(report.index[report["flagged"]])


@pytest.mark.parametrize("name", ["SLIM", "SNIM", "HighDimLiNGAM", "StableGraphical"])
def test_data_that_obey_the_model_pass(name):
    assert flagged(check_assumptions(quick(name), chain(law="laplace"))) == []


def test_false_alarms_keep_to_significance():
    reports = [
        check_assumptions(HighDimLiNGAM(), chain(200, seed=seed), significance=0.1)
        for seed in range(40)
    ]
    assert sum(report["flagged"].drop("gaussian").any() for report in reports) <= 7


def test_dependence_test_allows_for_errors_in_the_weights():
    rng, is_ancestor, p_values = np.random.default_rng(0), np.tri(2, k=-1, dtype=bool), []
    for _ in range(300):
        cause, noise = rng.uniform(size=(2, 400))
        residuals = np.c_[cause, noise + 0.1 * cause]  # two standard errors off
        p_values.append([dependence_p_values(residuals, is_ancestor * k)[0, 1] for k in (1, 0)])
    allowed_for, ignored = (np.array(p_values) < 0.05).mean(axis=0)
    assert 0.02 < allowed_for < 0.09
    assert ignored > 0.15


def test_tail_test_has_its_level_at_the_boundary():
    pareto = 1 + np.random.default_rng(0).pareto(2, size=(200, 1000))
    assert 0.03 < (heavy_tail_p_values(np.r_[pareto, -pareto[::-1, ::-1]]) < 0.05).mean() < 0.07


def test_a_hidden_cause_is_flagged():
    hidden, x, y, z = np.random.default_rng(0).uniform(size=(4, 2000))
    X = pd.DataFrame({"x": x + hidden, "y": y + hidden, "z": z})
    row = check_assumptions(HighDimLiNGAM(), X).loc["dependence"]
    assert row["variables"] == [("x", "y")]
    assert "n_latents" in row["advice"]


def test_a_curve_is_flagged_until_snim_fits_it():
    dose, noise = np.random.default_rng(0).normal(size=(2, 300))
    X = np.c_[dose, np.cos(2 * dose) + 0.3 * noise]
    assert "SNIM" in check_assumptions(HighDimLiNGAM(), X).loc["dependence", "advice"]
    assert flagged(check_assumptions(quick("SNIM"), X)) == []


def test_gaussian_noise_and_heavy_tails_are_told_apart():
    reports = (check_assumptions(HighDimLiNGAM(), chain(law="normal", seed=s)) for s in range(10))
    assert sum(flagged(report) == ["gaussian"] for report in reports) >= 8
    X = chain(law="standard_cauchy")
    assert "StableGraphical" in check_assumptions(HighDimLiNGAM(), X).loc["heavy tails", "advice"]
    assert flagged(check_assumptions(quick("StableGraphical"), X)) == []


def test_only_dependence_that_a_mixed_graph_omits_is_flagged():
    X = chain(law="normal")
    omits = GaussianDMG("c ~ b\na ~~ 0*b", random_state=0, **SHORT)
    assert check_assumptions(omits, X).loc["dependence", "variables"] in (
        [("a", "b")],
        [("b", "a")],
    )
    assert flagged(check_assumptions(omits.set_params(model="c ~ b\na ~~ b"), X)) == []


@pytest.mark.parametrize("estimator", [GaussianDMG, ProbitDMG])
def test_a_hidden_cause_of_an_ancestor_and_its_descendant_is_flagged(estimator):
    a, b, c = np.random.default_rng(0).normal(size=(3, 1500))
    show = np.sign if estimator is ProbitDMG else np.asarray
    b, model = show(a + b), estimator("b ~ a; c ~ b", **SHORT)
    X = pd.DataFrame({"a": a, "b": b, "c": show(b + c)})
    assert flagged(check_assumptions(model, X)) == []
    found = check_assumptions(model, X.assign(c=show(b + c + a))).loc["dependence", "variables"]
    assert {"a", "c"} in map(set, found)


@pytest.mark.parametrize("estimator", [GaussianDMG, ProbitDMG])
def test_items_that_share_more_than_their_factor_are_flagged(estimator):
    trait, extra, *errors = np.random.default_rng(0).normal(size=(8, 1500))
    model = estimator("trait =~ a + b + c + d + e + f", **SHORT)
    for shared, expected in (0, []), (1, [{"b", "c"}]):
        items = np.array(errors) + trait + shared * np.outer([0, 1, -1, 0, 0, 0], extra)
        items = np.digitize(items, [-1, 0, 1]) if estimator is ProbitDMG else items
        report = check_assumptions(model, pd.DataFrame(items.T, columns=list("abcdef")))
        assert list(map(set, report.loc["dependence", "variables"][:1])) == expected


@pytest.mark.parametrize("n_coordinates", [1, 2])
def test_innovations_whiten_an_exact_process(n_coordinates):
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(600, n_coordinates))
    distances = cdist(points, points, "sqeuclidean")
    root = np.linalg.cholesky(50 * np.exp(-distances / 0.1**2) + np.eye(600))
    white = innovations(root @ rng.normal(size=(600, 8)), points, np.full(8, 0.1), np.full(8, 50))
    assert white.var() == pytest.approx(1, abs=0.08)
    assert stats.kstest(white.ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize("noise", [0.1, 0])
def test_series_raise_no_alarm_by_their_smoothness(noise):
    tables = [smooth_chain(300, (10, 20, 30), noise, seed) for seed in range(5)]
    for model, alarms in (quick("CSLIM-dag", order=list("abc")), [0]), (HighDimLiNGAM(), [4, 5]):
        reports = (check_assumptions(model, X) for X in tables)
        assert sum("dependence" in flagged(report) for report in reports) in alarms


def test_series_with_a_curve_or_without_a_direction_are_flagged():
    X = smooth_chain(400).assign(t=np.arange(400.0)).sample(frac=1, random_state=0)
    model = quick("CSLIM-dag", time="t")
    assert flagged(check_assumptions(model, X)) == []
    assert "dependence" in flagged(check_assumptions(model, X.assign(b=X.b + X.a**2)))
    report = check_assumptions(quick("CSLIM-dag"), chain(law="normal"))
    assert "equally smooth on" in report.loc["gaussian", "finding"]


def test_unmixed_noises_and_factors_are_independent():
    rng, scale = np.random.default_rng(0), np.linspace(0.5, 1.5, 8)
    sources = rng.exponential(size=(20_000, 2)) - 1
    rows = sources @ LOADINGS + scale * rng.normal(size=(20_000, 8))
    assert_allclose(refit_noise(rows, LOADINGS.T, np.ones(8)), scale, rtol=0.05)
    rows, loadings = rows / scale, (LOADINGS / scale).T
    factors, covariance = least_squares_factors(rows, loadings)
    parts = np.c_[draw_noise(rows, loadings, rng)[0], factors]
    assert_allclose(np.cov(parts.T)[:8], np.eye(8, 10), atol=0.03)
    mixed = np.array([[1, 0.8], [0.8, 4]])
    errors = decorrelate_errors(rng.multivariate_normal([0, 0], mixed, 20_000), mixed, rng)
    assert abs(np.corrcoef(errors.T)[0, 1]) < 0.02
    assert_allclose(np.cov((factors - sources).T), covariance, atol=0.02)


@pytest.mark.parametrize("name", ["SLIM-factor", "CSLIM"])
def test_a_missing_factor_is_flagged(name):
    rng = np.random.default_rng(0)
    series = np.transpose([smooth(rng, 400, length) for length in (3, 12)])
    X = two_factors(series if name == "CSLIM" else rng.exponential(size=(400, 2)))
    assert flagged(check_assumptions(quick(name), X)) == []
    row = check_assumptions(quick(name, n_components=1), X).loc["dependence"]
    assert row["advice"].startswith("Raise n_components")


@pytest.mark.parametrize("name", ["SLIM-factor", "CSLIM"])
def test_factors_that_could_be_rotated_are_flagged(name):
    report = check_assumptions(
        quick(name), two_factors(np.random.default_rng(0).normal(size=(300, 2)))
    )
    assert report.loc["gaussian", "variables"] == [("factor0", "factor1")]


@pytest.mark.parametrize("directed", [False, True])
def test_a_missing_module_is_flagged(directed):
    truth = make_modular(300, 18, n_components=3, n_classes=2, directed=directed, random_state=0)
    X = truth.data * (1 + 2 * truth.target[:, None]) + 10 * truth.target[:, None]
    for count, expected in (3, []), (2, ["dependence"]):
        model = LatentConnectivity(count, directed=directed)
        assert flagged(check_assumptions(model, X, truth.target)) == expected


def test_directions_between_gaussian_modules_are_flagged_in_their_class():
    rng = np.random.default_rng(0)
    normal = rng.permuted([stats.norm.ppf((np.arange(300) + 0.5) / 300)] * 2, axis=1)
    first, second = 8 * np.c_[normal, rng.exponential(size=(2, 300))]
    X = np.repeat(np.c_[first, first + second], 4, axis=1) + rng.normal(size=(600, 8))
    y = np.repeat(["normal", "skewed"], 300)
    model = LatentConnectivity(2, directed=True, random_state=0).fit(X, y)
    (pair,) = check_assumptions(model, X, y).loc["gaussian", "variables"]
    assert set(pair) == {"module0 in 'normal'", "module1 in 'normal'"}
    with pytest.raises(ValueError, match="y must give one class label"):
        check_assumptions(model, X)
    with pytest.raises(ValueError, match="labels that were not fitted"):
        check_assumptions(model, X, np.zeros(600))


@pytest.mark.parametrize("name", QUICK)
def test_every_estimator_is_checked_and_left_as_it_was(name):
    X = chain(200, law="standard_cauchy")
    X = X / (X.std() if name.startswith("Latent") else 1)
    model = quick(name).fit(X)
    before = pickle.dumps(model)
    report = check_assumptions(model, pl.DataFrame(X.to_dict("list")))
    assert_frame_equal(report, check_assumptions(make_pipeline(model), X))
    assert report["flagged"].any() == (not name.startswith("Stable"))
    assert pickle.dumps(model) == before


def test_checks_refuse_what_they_cannot_judge():
    with pytest.raises(ValueError, match="20 rows, and the checks need 30"):
        check_assumptions(quick("ProbitDMG"), chain(20))
    X = chain(60)
    X.loc[20:, "a"] = np.nan
    with pytest.raises(ValueError, match="20 rows without gaps"):
        check_assumptions(SLIM(**SHORT), X)
    with pytest.raises(ValueError, match="significance"):
        check_assumptions(HighDimLiNGAM(), X, significance=5)


def test_averaged_draws_keep_their_level_and_find_correlations():
    rng = np.random.default_rng(0)

    def alarms(correlation):
        """Only the signs of 40 errors are seen, and 20 pairs correlate."""
        first, second = rng.normal(size=(2, 400, 20))
        signs = np.sign(np.c_[first, second + correlation * first])
        p_values = correlation_p_values(signs * abs(rng.normal(size=(32, 400, 40))))
        return p_values[np.triu_indices(40, 1)] < 0.05, p_values.diagonal(20) < 0.05

    assert 0.025 < alarms(0)[0].mean() < 0.07
    assert alarms(0.25)[1].mean() > 0.7


def test_edges_left_out_of_the_twins_model_are_found():
    report = check_assumptions(ProbitDMG("A1 ~~ A2; D1 ~~ D2", **SHORT), load_twins().data)
    assert ("A2", "D2") in report.loc["dependence", "variables"]
