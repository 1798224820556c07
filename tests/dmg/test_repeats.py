"""ProbitDMG on counts of answer patterns, against closed forms and its chain on the rows."""

import numpy as np
import pandas as pd
import pytest
from joint_distribution import LIMIT, largest_z
from scipy import optimize, stats

from skcausal import ProbitDMG
from skcausal.dmg._ordinal import replicates, sampling
from skcausal.dmg._ordinal.expansion import CellPosterior, Expansion


def multinomial(points):
    shares = np.array([0.2, 0.3]) + 0.06 * points
    return np.column_stack([shares, 1 - shares.sum(axis=1)])


def test_the_expansion_of_a_quadratic_is_exact():
    def cells(points):
        x, y, z = points.T
        return np.column_stack([50 + x * y - 2 * z**2 + y, 60 + x**2 + 3 * x * z - z])

    points = np.random.default_rng(0).normal(size=(5, 3))
    np.testing.assert_allclose(Expansion.around(cells, np.array([1, 2, -1]))(points), cells(points))


@pytest.mark.parametrize("planted", [0, 1])
def test_the_chain_draws_a_skewed_dirichlet_posterior(planted):
    """The planted error is one count too many."""
    rng, counts = np.random.default_rng(0), np.array([8.0, 12, 20])
    posterior = CellPosterior(counts + np.array([planted, 0, 0]), 0)
    expansion = Expansion.around(multinomial, posterior.mode(multinomial, 2))
    draws = multinomial(posterior.sample(expansion, 8000, rng))
    ours, exact = (
        np.hstack([(own - counts / 40) ** power for power in (1, 2, 3)])
        for own in (draws, rng.dirichlet(counts + 1, 40_000))
    )
    assert (largest_z(exact, ours) > LIMIT) == planted


@pytest.fixture
def completions(monkeypatch):
    """Whether each try of the patterns was kept."""
    outcomes, complete = [], sampling.complete_posterior

    def spy(*arguments):
        outcomes.append((draws := complete(*arguments)) is not None)
        return draws

    monkeypatch.setattr(sampling, "complete_posterior", spy)
    return outcomes


def items(n_rows, loadings, cuts):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_rows, 1)) * loadings + rng.normal(size=(n_rows, len(cuts)))
    return pd.DataFrame(dict(zip("abc", map(np.digitize, values.T, cuts), strict=False)))


def test_the_posterior_is_that_of_the_chain_on_the_rows(monkeypatch, completions):
    X = items(20_000, [1, 0.7, 0.8], [[0], [-0.5, 0.6], [0.4]]).astype(float)
    X.iloc[:2000, 2] = np.nan
    model = ProbitDMG("f =~ a + b + c", random_state=0)
    quick = model.fit(X).summary().query("sd > 0")
    monkeypatch.setattr(sampling, "find_repeats", lambda *_: None)
    exact = model.fit(X).summary().loc[quick.index]
    assert completions == [True]
    assert (abs(quick["mean"] - exact["mean"]) / exact.sd).max() < 0.3
    np.testing.assert_allclose(quick.sd, exact.sd, rtol=0.15)


def test_a_probit_on_a_level_has_its_closed_form(completions):
    X = items(200_000, [1, 1], [[0], [0.5]])
    weight = ProbitDMG("b ~ a", random_state=0).fit(X).summary().loc["b ~ a"]
    shares, sizes = X.groupby("a").b.mean(), X.a.value_counts().sort_index()
    scores = stats.norm.ppf(shares)
    error = np.sqrt(np.sum(shares * (1 - shares) / sizes / stats.norm.pdf(scores) ** 2))
    assert completions == [True]
    assert weight["mean"] == pytest.approx(scores[1] - scores[0], abs=0.1 * error)
    assert weight.sd == pytest.approx(error, rel=0.05)


def test_a_rare_item_has_the_likelihood_s_estimate(completions):
    X = items(200_000, [1, 0.8, 0.6], [[0], [0.5], [3]])
    summary = ProbitDMG("f =~ a + b + c", std_lv=True, n_draws=500, random_state=0).fit(X).summary()
    summary = summary.query("op in ['=~', '|']")
    table, (nodes, weights) = X.value_counts(), np.polynomial.hermite_e.hermegauss(60)
    signs = 2 * np.array(table.index.tolist()) - 1

    def cost(values):
        scores = signs * (nodes[:, None, None] * values[:3] - values[3:])
        return -np.log(weights @ stats.norm.cdf(scores).prod(axis=2)) @ table

    best = optimize.minimize(cost, summary["mean"], method="Nelder-Mead", tol=1e-6).x
    assert completions == [True]
    assert (abs(summary["mean"] - best) / summary.sd).max() < 0.3


@pytest.mark.filterwarnings("ignore")
def test_a_variance_near_zero_sends_the_chains_back_to_the_rows(completions):
    X = items(20_000, [0, 0], [[0], [0.5]])
    model = ProbitDMG("f =~ 1*a + 1*b", n_chains=2, random_state=0).fit(X)
    assert completions == [False]
    assert 0 < model.summary().loc["f ~~ f", "mean"] < 0.05


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("text", "fits"), [("f =~ a + b + c", True), ("b ~ a; c ~ b", False)])
def test_fit_measures_of_patterns_are_those_of_drawn_rows(monkeypatch, text, fits):
    X = items(10_000, [1, 0.7, 0.8], [[0], [-0.5, 0.6], [0.4]]).astype(float)
    X.iloc[:3000, 1] = np.nan
    model = ProbitDMG(text, n_chains=2, n_draws=200, n_warmup=100, random_state=0).fit(X)
    with monkeypatch.context() as patch:
        patch.delattr(replicates, "_as_rows")
        quick = model.fit_measures()
    monkeypatch.setattr(replicates, "_has_few_patterns", lambda *_: False)
    exact = model.fit_measures()
    np.testing.assert_allclose(quick.drop("ppp"), exact.drop("ppp"), atol=0.002)
    assert quick.ppp == pytest.approx(exact.ppp, abs=0.15)
    assert 0.3 < quick.ppp < 0.7 if fits else quick.ppp == 0
