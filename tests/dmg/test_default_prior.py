"""The default prior leaves the answer to the data, however the model is written."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

from skcausal import GaussianDMG, ProbitDMG
from skcausal.dmg._learning.importance import log_marginal
from skcausal.dmg._model.priors import weak_prior
from skcausal.exceptions import IdentifiabilityWarning


def summary(text, X, **options):
    return GaussianDMG(text, random_state=0, **options).fit(X).summary()


def growth_text(times):
    level, slope = (
        " + ".join(f"{value}*t{k}" for k, value in enumerate(own))
        for own in ([1] * len(times), times)
    )
    columns = " + ".join(f"t{k}" for k in range(len(times)))
    return f"s =~ {slope}; i =~ {level}; {columns} ~ 0*1; i + s ~ 1"


def growth_rows(rng, n_rows, slope_variance, n_waves=5):
    level, slope = rng.normal([[2], [0.3]], [[1], [slope_variance**0.5]], (2, n_rows))
    noise = rng.normal(size=(n_rows, n_waves))
    return pd.DataFrame(level[:, None] + np.outer(slope, range(n_waves)) + noise).add_prefix("t")


def factor_rows(loadings, n_rows):
    rng = np.random.default_rng(0)
    values = np.outer(rng.normal(size=n_rows), loadings) + rng.normal(size=(n_rows, len(loadings)))
    return pd.DataFrame(values, columns=list("abcdefgh")[: len(loadings)])


def test_a_small_slope_variance_is_not_inflated():
    rng, text = np.random.default_rng(0), growth_text(range(5))
    rows = pd.DataFrame(summary(text, growth_rows(rng, 400, 0.02)).loc["s ~~ s"] for _ in range(12))
    assert rows["mean"].mean() == pytest.approx(0.02, abs=0.008)
    assert ((rows.lower < 0.02) & (rows.upper > 0.02)).sum() >= 10


@pytest.mark.parametrize(("shift", "first_time", "unit"), [(500, 0, 1), (0, 2001, 1), (-40, 6, 12)])
def test_a_slope_depends_on_no_origin(shift, first_time, unit):
    X, names = growth_rows(np.random.default_rng(0), 150, 0.1), ["s ~1", "s ~~ s", "t2 ~~ t2"]
    usual = summary(growth_text(range(5)), X).loc[names]
    moved = summary(growth_text(first_time + unit * np.arange(5)), X + shift).loc[names]
    for column in "mean", "sd":
        gap = moved[column] * [unit, unit**2, 1] - usual[column]
        assert (abs(gap) < 0.15 * usual.sd).all()


@pytest.mark.parametrize(
    ("old", "new"), [("i + s ~ 1", "i + s ~ 1; z ~ s; i ~~ s"), ("2002*t2", "t2")]
)
def test_time_has_no_origin_beside_an_outcome_or_a_free_loading(old, new):
    rng = np.random.default_rng(0)
    X = growth_rows(rng, 400, 0.3)
    X["z"] = X.t4 - X.t0 + 3 * rng.normal(size=len(X))
    late = growth_text(2000 + np.arange(5)).replace(old, new)
    usual, moved = (
        summary(own, X).loc[["s ~1", "s ~~ s"]] for own in (late.replace("200", ""), late)
    )
    assert (abs(moved["mean"] - usual["mean"]) < 0.2 * usual.sd).all()


def test_standardised_estimates_do_not_depend_on_what_gives_the_scale():
    X = factor_rows([0.5, 1.5, 1, 1], 150)
    texts = "f =~ a + b + c + d", "f =~ b + c + d + a", "f =~ NA*c + a + b + d; f ~~ 4*f"
    fits = [GaussianDMG(text, random_state=0).fit(X) for text in texts]
    found = pd.concat([own.summary().query("op == '=~'").standardized for own in fits], axis=1)
    assert np.ptp(found.to_numpy(), axis=1).max() < 0.015
    assert np.ptp([own.covariance_ for own in fits], axis=0).max() < 0.03


def test_a_first_loading_near_zero_turns_no_other():
    X = factor_rows([0, 1, 1, -1], 300)
    table = summary("f =~ NA*a + b + c + d; f ~~ 1*f", X).query("op == '=~'")
    np.testing.assert_allclose(table["mean"], [0, 1, 1, -1], atol=0.2)
    assert table.sd.max() < 0.12


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_marker_near_zero_is_reported_and_leaves_the_standardised_estimates():
    X = factor_rows([0, 1, 1, -1], 300)
    with pytest.warns(IdentifiabilityWarning, match="scale from 'a'.*List '[bcd]' first"):
        weak = summary("f =~ a + b + c + d", X).standardized
    usual = summary("f =~ b + a + c + d", X).standardized
    np.testing.assert_allclose(abs(weak[usual.index[:4]]), abs(usual[:4]), atol=0.015)
    with pytest.warns(IdentifiabilityWarning, match="scale from 'a'"):
        summary("f =~ a + b + c + d", X, inference="variational", n_draws=50)


@pytest.mark.parametrize("estimator", [GaussianDMG, ProbitDMG])
def test_a_composite_mixes(estimator):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 2))
    y = np.outer(x @ [0.8, -0.4], [1, 1.5, 0.5]) + rng.normal(size=(400, 3))
    X = pd.DataFrame(np.hstack([x, y]), columns=list("uvabc"))
    X = X.assign(c=X.c > 0) if estimator is ProbitDMG else X
    model = estimator("f =~ a + b + c; f ~ u + v; f ~~ 0*f", n_draws=500, random_state=0).fit(X)
    table = model.summary().loc[["f ~ u", "f ~ v", "f =~ b", "f =~ c"]]
    assert (abs(table["mean"] - [0.8, -0.4, 1.5, 0.5]) < 3 * table.sd).all()
    assert table.ess.min() > 200


def test_the_marginal_likelihood_of_a_star_matches_plain_monte_carlo():
    graph, rng, count = (
        np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1]]) > 0,
        np.random.default_rng(0),
        400_000,
    )
    prior, rows = weak_prior(graph), rng.normal(size=(4, 3))
    # Variances from a wide law, uniform correlations, and the prior's density written out.
    wide = stats.lognorm(2.5, scale=0.5)
    variances = wide.rvs((count, 3), rng)
    correlation = np.eye(3) + np.zeros((count, 1, 1))
    correlation[:, 0, 1:] = correlation[:, 1:, 0] = rng.uniform(-1, 1, (count, 2))
    keep = np.linalg.det(correlation) > 0
    variances, sd = variances[keep], np.sqrt(variances[keep])
    covariance = correlation[keep] * sd[:, None] * sd[..., None]
    precision, log_det = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
    log_weights = np.log(sd) @ [2, 1, 1] - wide.logpdf(variances).sum(axis=1)
    log_weights -= 0.5 * prior.exponent[0] * log_det + np.log(variances) @ prior.variance_power
    log_weights -= np.log(np.linalg.diagonal(precision) / 2 + prior.scale_rate) @ prior.scale_shape
    likelihood = -0.5 * (len(rows) * log_det + np.tensordot(precision, rows.T @ rows))
    exact = logsumexp(log_weights + likelihood) - logsumexp(log_weights)
    found = log_marginal(prior, graph, rows.T @ rows, len(rows), 20_000, rng)
    assert found == pytest.approx(exact, abs=0.03)


def test_the_evidence_prefers_a_true_factor_to_the_saturated_model():
    X = factor_rows([1] * 6, 200)
    texts = "g =~ " + " + ".join(X), "; ".join(f"{a} ~~ {b}" for a in X for b in X if a < b)
    true, saturated = (
        GaussianDMG(text, n_draws=200, random_state=0).fit(X).evidence(X, random_state=0).value
        for text in texts
    )
    assert true > saturated


@pytest.mark.parametrize("criterion", ["auto", "bic"])
def test_independent_columns_get_no_edges(criterion):
    X = np.random.default_rng(1).normal(size=(150, 18))
    assert len(GaussianDMG(criterion=criterion, n_draws=100, random_state=0).fit(X).edges()) <= 1
