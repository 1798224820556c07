"""GaussianDMG as users meet it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

from skcausal import GaussianDMG
from skcausal.datasets import load_political_democracy
from skcausal.exceptions import IdentifiabilityWarning
from skcausal.plotting import plot_graph


def fit(model, X, **options):
    return GaussianDMG(model, **{"n_draws": 500, "random_state": 0, **options}).fit(X)


@pytest.fixture(scope="module")
def bollen():
    data = load_political_democracy()
    data.fit = GaussianDMG(data.model, random_state=0).fit(data.data)
    return data


@pytest.fixture
def mediation():
    x, m, y = np.random.default_rng(0).normal(size=(3, 2000))
    m = 3 + 0.5 * x + m
    return pd.DataFrame(
        {"id": [f"p{i}" for i in range(2000)], "x": 10 * x, "m": m, "y": y - m + 0.2 * x}
    )


def test_bollen_agrees_with_lavaan(bollen):
    both = bollen.reference.fillna({"rhs": ""}).merge(bollen.fit.summary(), on=["lhs", "op", "rhs"])
    assert len(both) == len(bollen.reference)
    free = both.query("se > 0")
    distance = abs(free["mean"] - free.est) / free.se
    assert distance[free.op != "~~"].max() < 0.6
    assert distance.max() < 1.5
    assert free.r_hat.max() < 1.02
    assert 0.2 < bollen.fit.posterior_predictive_p(bollen.data, 0) < 0.8
    # lavaan's std.all
    expected = {"ind60 =~ x1": 0.92, "dem65 ~ dem60": 0.885, "y2 ~~ y6": 0.356, "y1 ~~ y1": 0.277}
    np.testing.assert_allclose(
        bollen.fit.summary().standardized[list(expected)], list(expected.values()), atol=0.04
    )
    assert len(plot_graph(bollen.fit).texts) >= 14


def test_latent_scores_have_an_honest_spread():
    rng = np.random.default_rng(0)
    latent = 2 * rng.normal(size=1500)
    X = pd.DataFrame(
        np.outer(latent, [1, -0.5, 3]) + rng.normal(size=(1500, 3)) * [1, 1, 4], columns=list("abc")
    )
    X = X.mask(rng.random(X.shape) < 0.2)
    model = fit("f =~ a + b + c", X)
    mean, sd = model.latent_scores(X)
    assert ((mean.f - latent) / sd.f).std() == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(model.transform(X), mean)
    gaps = X.a.isna()
    np.testing.assert_allclose(model.impute(X).a[gaps], mean.f[gaps], atol=0.15)
    assert model.impute(X).a[~gaps].equals(X.a[~gaps])
    assert 0.05 < model.posterior_predictive_p(X, 0) < 0.95


def test_fixed_variance_gives_the_same_standardised_solution(bollen):
    marker = fit("f =~ y1 + y2 + y3; g =~ x1 + x2 + x3", bollen.data, n_draws=2000).summary()
    unit = "f =~ NA*y1 + y2 + y3; g =~ NA*x1 + x2 + x3; f ~~ 1*f; g ~~ 1*g"
    other = fit(unit, bollen.data, n_draws=2000).summary().query("op != '~1'")
    np.testing.assert_allclose(other.standardized, marker.standardized[other.index], atol=0.05)


def test_mediation_effects_and_interventions(mediation):
    model = fit("m ~ a*x\ny ~ b*m + x\nindirect := a*b", mediation)
    row = model.summary().loc["indirect := a*b"]
    assert row.lower < -0.05 < row.upper
    assert model.variable_names_ == ["x", "m", "y"]
    assert model.causal_order_.tolist() == [0, 1, 2]
    assert model.total_effects_[2, 0] == pytest.approx(-0.03, abs=0.007)
    np.testing.assert_allclose(model.covariance_, mediation.cov(numeric_only=True), rtol=0.02)
    held = model.sample(20_000, 0, interventions={2: 5.0})
    assert (held.m == 5).all()
    assert held.y.mean() == pytest.approx(-5, abs=0.12)
    same = fit([("x", "m"), ("m", "y"), ("x", "y")], mediation)
    np.testing.assert_allclose(same.adjacency_matrix_, model.adjacency_matrix_, atol=0.003)
    np.testing.assert_allclose(model.residuals(mediation).std(axis=0), [10, 1, 1], rtol=0.05)
    assert fit("m ~ x\ny ~ x\nm ~~ 0*y", mediation).posterior_predictive_p(mediation) < 0.001


def test_scores_are_gaussian_on_what_is_observed(mediation):
    model, numbers = fit("m ~ x; y ~ m + x", mediation), mediation.iloc[:, 1:]
    rows = mediation[:5].assign(m=np.nan)
    law = stats.multivariate_normal(numbers[["x", "y"]].mean(), numbers[["x", "y"]].cov())
    np.testing.assert_allclose(model.score_samples(rows), law.logpdf(rows[["x", "y"]]), rtol=0.003)
    assert model.score(rows.assign(x=np.nan, y=np.nan)) == pytest.approx(0)


def test_feedback_loop_is_recovered():
    rng = np.random.default_rng(0)
    u, v, first, second = rng.normal(size=(4, 3000))
    a, b = np.linalg.solve([[1, -0.5], [0.7, 1]], [u + first, v + second + 0.5 * first])
    model = fit("a ~ b + u; b ~ a + v; a ~~ b", pd.DataFrame({"a": a, "b": b, "u": u, "v": v}))
    np.testing.assert_allclose(model.adjacency_matrix_[[0, 1], [1, 0]], [0.5, -0.7], atol=0.06)
    np.testing.assert_allclose(model.total_effects_[0], [0, 0.5, 1 / 1.35, 0.5 / 1.35], atol=0.06)
    assert not hasattr(model, "causal_order_")


def test_growth_and_mimic_models_report_lavaans_intercepts():
    rng = np.random.default_rng(0)
    level, slope, z = rng.normal([[10], [2], [50]], 1, (3, 1000))
    X = pd.DataFrame(
        level[:, None] + np.outer(slope, range(4)) + rng.normal(size=(1000, 4))
    ).add_prefix("t")
    text = "i =~ 1*t0 + 1*t1 + 1*t2 + 1*t3; s =~ 0*t0 + 1*t1 + 2*t2 + 3*t3\n"
    text += "t0 + t1 + t2 + t3 ~ 0*1; i + s ~ 1"
    np.testing.assert_allclose(fit(text, X).summary()["mean"][["i ~1", "s ~1"]], [10, 2], atol=0.12)
    X = (
        pd.DataFrame(z[:, None] + level[:, None] + rng.normal(size=(1000, 3)))
        .add_prefix("t")
        .assign(z=z)
    )
    model = fit("f =~ t0 + t1 + t2; f ~ z", X)
    means = model.summary()["mean"]
    assert means["f ~1"] == 0
    assert means["t0 ~1"] + 50 * means["f ~ z"] == pytest.approx(60, abs=0.15)
    assert model.sample(5000, 0).t1.mean() == pytest.approx(60, abs=0.2)


@pytest.mark.parametrize("partners", [range(30), range(1, 30), [29] * 29, None])
def test_default_prior_is_weak_on_any_graph(partners):
    X = np.random.default_rng(0).normal(0, 50, (60, 30))
    pairs = zip(range(30), partners, strict=False) if partners else np.argwhere(np.tri(30))
    table = fit("\n".join(f"x{i} ~~ x{j}" for i, j in pairs), X, n_draws=200).summary()
    variances = table.query("op == '~~' and lhs == rhs").set_index("lhs")["mean"]
    assert variances.mean() == pytest.approx(X.var(axis=0, ddof=1).mean(), rel=0.08)


def test_users_priors_are_conjugate(mediation):
    X = mediation[:20]
    table = fit(
        "x ~~ x", X, prior_degrees_of_freedom=9, prior_scale={"x": 400}, n_draws=5000
    ).summary()
    assert table["mean"]["x ~~ x"] == pytest.approx((400 + 19 * X.x.var()) / (9 + 19 - 2), rel=0.02)
    pinned = fit("m ~ w*x", X, weight_priors={"w": (0.3, 1e-4)}).summary().loc["m ~ x"]
    assert (pinned["mean"], pinned.sd) == pytest.approx((0.3, 1e-4), rel=0.1)


def exact_regression_evidence(design, target, sd, log_prior):
    """With normal priors on the weights, by quadrature over the variance."""
    variances = np.geomspace(1e-3, 30, 600)
    signal = design * sd**2 @ design.T
    terms = [
        stats.multivariate_normal.logpdf(target, cov=signal + v * np.eye(len(target)))
        for v in variances
    ]
    prior = log_prior(variances) + np.log(variances)
    return logsumexp(terms + prior) + np.log(np.log(variances[1] / variances[0]))


def half_t_on_the_root(variances):
    return stats.t.logpdf(np.sqrt(variances), 2, scale=0.5**0.5) - 0.5 * np.log(variances)


@pytest.mark.parametrize(("options", "law"), [
    ({}, half_t_on_the_root),
    ({"prior_degrees_of_freedom": 1}, stats.invgamma(1.5, scale=0.5).logpdf),
])  # fmt: skip
def test_evidence_against_exact_values(mediation, options, law):
    X = mediation[["x", "m"]][:30]
    x, m = stats.zscore(X).T
    ones, jacobian = np.ones((30, 1)), 30 * np.log(X.std(ddof=0)).sum()
    alone = [exact_regression_evidence(ones, column, np.array([10.0]), law) for column in (x, m)]
    found = fit("x ~~ x; m ~~ m", X, **options).evidence(X, random_state=0)
    assert (found.method, found.value) == (
        "monte_carlo",
        pytest.approx(sum(alone) - jacobian, abs=0.01),
    )
    exact = alone[0] + exact_regression_evidence(
        np.column_stack([ones, x]), m, np.array([10.0, 5]), law
    )
    found = fit("m ~ x", X, **options).evidence(X, random_state=0)
    assert found.method == "variational"
    assert exact - jacobian - 0.2 < found.value < exact - jacobian


def test_variational_bound_with_a_latent_lies_under_the_evidence():
    rng = np.random.default_rng(0)
    X = stats.zscore(rng.normal(size=(12, 1)) + rng.normal(size=(12, 2)))
    model = fit("f =~ 1*x0 + 1*x1; x0 + x1 ~ 0*1", X, prior_degrees_of_freedom=2, prior_scale=4)
    own, other, shared = 2 / rng.gamma(3, size=(3, 400_000))
    determinant = own * other + shared * (own + other)
    squares = 12 * (own + other + 2 * shared) - 2 * shared * (X[:, 0] @ X[:, 1])
    exact = logsumexp(
        -0.5 * squares / determinant - 6 * np.log(determinant * 4 * np.pi**2)
    ) - np.log(4e5)
    assert exact - 1.5 < model.evidence(X).value < exact


def test_variational_posterior_is_near_the_sampled_one(bollen):
    sampled, fitted = (
        fit(bollen.model, bollen.data, inference=name).summary().query("sd > 0")
        for name in ("gibbs", "variational")
    )
    assert (abs(fitted["mean"] - sampled["mean"]) / sampled.sd).max() < 0.6


@pytest.mark.parametrize(
    ("criterion", "size"), [("marginal_likelihood", 8), ("bic", 8), ("auto", 60)]
)
def test_bidirected_graph_is_learned(criterion, size):
    graph = abs(np.subtract.outer(np.arange(size), np.arange(size))) == 1
    X = np.random.default_rng(0).multivariate_normal(
        np.zeros(size), np.eye(size) + 0.4 * graph, 1000
    )
    model = fit(None, X, criterion=criterion, n_draws=50, n_warmup=20)
    assert model.covariance_[graph].all()
    assert np.count_nonzero(np.triu(model.covariance_, 2)) <= 1  # chance may pass one
    again = fit(model.model_, X, n_draws=50, n_warmup=20)
    np.testing.assert_array_equal(again.covariance_ != 0, model.covariance_ != 0)


@pytest.mark.parametrize(
    ("model", "culprit"), [("f =~ x + m", "f =~ m"), ("m ~ x; m ~~ x", "m ~ x")]
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_unidentified_models_are_reported(mediation, model, culprit):
    with pytest.warns(IdentifiabilityWarning, match=f"not identified: .*'{culprit}'"):
        fit(model, mediation, n_draws=10)


@pytest.mark.parametrize(("model", "options", "message"), [
    ("mm ~ x", {}, "Did you mean 'm'"),
    ("f =~ NA*x + m + y", {}, "scale"),
    ("m ~ id", {}, "'id' holds text"),
    ("m ~ x", {"weight_priors": {"x ~ m": (0, 1)}}, r"free weights are \['m ~ x'\]"),
    ("m ~ x", {"prior_scale": {("x", "m"): 1e6}}, "positive definite"),
    ("m ~~ 1*m + 5*x; x ~~ 1*x", {}, "no valid covariance"),
    ("m ~ 1*x; x ~ 1*m", {}, "no equilibrium"),
    ("m ~ 0.1*y + x; y ~ m", {"inference": "variational"}, "no feedback loop"),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore::skcausal.exceptions.IdentifiabilityWarning")
def test_bad_models_are_explained(mediation, model, options, message):
    with pytest.raises(ValueError, match=message):
        fit(model, mediation, **options)


def test_a_table_too_large_for_memory_is_refused_before_it_is_read():
    with pytest.raises(ValueError, match="GB"):
        GaussianDMG().fit(np.broadcast_to(0.0, (10**10, 100)))
