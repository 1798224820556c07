"""The bootstrap, effects with intervals, and the checks of assumptions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimators import QUICK, SHORT
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.feature_selection import VarianceThreshold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skcausal import SLIM, SNIM, GaussianDMG, HighDimLiNGAM, StableGraphical
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.inspection._residual_tests import dependence_p_values, heavy_tail_p_values

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skcausal.exceptions.IdentifiabilityWarning",
)

NO_GRAPH = ["SLIM-factor", "CSLIM", "LatentConnectivity", "LatentConnectivity-shrunk"]
GRAPHS = [name for name in QUICK if name not in NO_GRAPH]


def chain(n_rows=300, law="exponential", seed=0):
    """a -> b -> c with weights 2 and -0.5, in columns that are not in causal order."""
    a, b, c = getattr(np.random.default_rng(seed), law)(size=(3, n_rows))
    return pd.DataFrame({"c": c - 0.5 * (b + 2 * a), "a": a, "b": b + 2 * a})


def quick(name):
    return clone(QUICK[name]).set_params(random_state=0)


def flagged(report):
    return list(report.index[report["flagged"]])


@pytest.mark.filterwarnings("ignore:bootstrap treats rows as independent")
@pytest.mark.parametrize("name", GRAPHS)
def test_bootstrap_joins_neighbours_and_leaves_the_estimator(name):
    estimator = quick(name).set_params(random_state=np.random.default_rng(0))
    before = pickle.dumps(estimator)
    edges = bootstrap(estimator, chain(80), n_resamples=2, random_state=0).edges(0.5)
    assert {"a", "b"} in [set(pair) for pair in zip(edges.cause, edges.effect, strict=True)]
    assert pickle.dumps(estimator) == before


@pytest.mark.parametrize("name", NO_GRAPH)
def test_models_without_a_graph_are_refused(name):
    with pytest.raises(ValueError, match=r"structure='dag'|compare_connectivity"):
        bootstrap(quick(name), chain(40))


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
    assert flagged(check_assumptions(pipeline, X)) == []
    assert not hasattr(pipeline[-1], "adjacency_matrix_")


def test_resamples_that_lose_a_column_are_explained():
    X = chain(60).assign(rare=np.arange(60) == 0).astype(float)
    with pytest.raises(ValueError, match=r"resample.*'rare'"):
        bootstrap(HighDimLiNGAM(), X, random_state=0)
    with pytest.raises(ValueError, match="other columns"):
        bootstrap(make_pipeline(VarianceThreshold(), HighDimLiNGAM()), X, random_state=0)


def test_bootstrap_warns_of_series_and_refuses_non_linear_totals():
    with pytest.warns(UserWarning, match="series"):
        bootstrap(quick("CSLIM-dag"), chain(30), n_resamples=2, random_state=0)
    with pytest.raises(ValueError, match="interventions"):
        bootstrap(quick("SNIM"), chain(30), n_resamples=2, random_state=0).total_effects()


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (quick("SLIM"), "posterior"),
        (GaussianDMG("b ~ a\nc ~ b", **SHORT), "posterior"),
        (HighDimLiNGAM(), "bootstrap"),
        (StableGraphical(), "bootstrap"),
    ],
)
def test_effect_along_a_chain(estimator, method):
    options = {"X": chain(), "n_resamples": 4, "random_state": 0}
    table = estimate_effect(estimator, "a", "c", **options)
    assert_allclose(table["estimate"], [-1, 0], atol=0.15)
    assert table.lower["total"] < table.upper["total"] < -0.7
    assert set(table["method"]) == {method}
    assert estimate_effect(estimator, 0, 1, **options)["nonzero"].max() == 0


def test_effect_of_a_latent_is_the_product_that_the_model_defines():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 4)) + rng.normal(size=(200, 1)), columns=list("wxyz"))
    syntax = "f =~ w + p*x + y\nz ~ q*x\npath := p*q"
    model = GaussianDMG(syntax, random_state=0, **SHORT).fit(X)
    expected = model.summary().query("op == ':='")[["mean", "lower", "upper"]].iloc[0]
    found = estimate_effect(model, "f", "z").loc["total", ["estimate", "lower", "upper"]]
    assert_allclose(found.astype(float), expected)


def test_effect_errors_name_the_remedy():
    with pytest.raises(ValueError, match=r"effect_curve.*interventions"):
        estimate_effect(SNIM(), "a", "b", chain())
    model = HighDimLiNGAM().fit(X := chain(50))
    with pytest.raises(ValueError, match="X is needed"):
        estimate_effect(model, "a", "b")
    with pytest.raises(ValueError, match=r"effect names 'B'.*mean 'b'"):
        estimate_effect(model, "a", "B", X)
    with pytest.raises(ValueError, match="both 'a'"):
        estimate_effect(model, "a", 1, X)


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


def test_checks_refuse_what_they_cannot_judge():
    for name in "CSLIM-dag", "ProbitDMG":
        with pytest.raises(ValueError, match="held-out"):
            check_assumptions(quick(name), chain())
    X = chain(60)
    X.loc[20:, "a"] = np.nan
    with pytest.raises(ValueError, match="20 rows without gaps"):
        check_assumptions(SLIM(**SHORT), X)
    with pytest.raises(ValueError, match="significance"):
        check_assumptions(HighDimLiNGAM(), X, significance=5)
