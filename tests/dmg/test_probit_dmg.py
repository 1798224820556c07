"""ProbitDMG as users meet it."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.model_selection import cross_val_score

from skcausal import ProbitDMG
from skcausal.datasets import load_twins

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(model, X, **options):
    return ProbitDMG(model, **{"n_draws": 200, "n_warmup": 100, "random_state": 0, **options}).fit(
        X
    )


@pytest.fixture(scope="module")
def survey():
    x, first, second = np.random.default_rng(0).normal(size=(3, 1500))
    agrees = np.digitize(0.8 * x + first, [-0.5, 0.7])
    return pd.DataFrame({"x": x, "agrees": agrees, "y": 1.5 * agrees + second})


def test_twins_match_the_published_table():
    twins = load_twins()
    model = fit(twins.model, twins.data, n_draws=1000)
    table = model.contingency_table()
    np.testing.assert_allclose(table["mean"], twins.table.paper_posterior_mean, atol=0.006)
    assert table.sd.iloc[0] == pytest.approx(np.sqrt(0.46 * 0.54 / 597), rel=0.25)
    assert ((table.lower < table["mean"]) & (table["mean"] < table.upper)).all()
    cells = np.exp(model.score_samples(twins.table[list(twins.data)]))
    np.testing.assert_allclose(cells, table["mean"], atol=0.003)
    assert cells.sum() == pytest.approx(1, abs=0.001)
    margin = model.contingency_table(["D2"])["mean"]
    np.testing.assert_allclose(margin, table["mean"].groupby("D2").sum(), atol=0.001)
    assert "A1 ~~ A2" in fit(None, twins.data).summary().index


def test_ordinal_regression_matches_maximum_likelihood(survey):
    def loss(p):
        bounds = np.array([-np.inf, p[1], p[2], np.inf])
        lower, upper = (bounds[survey.agrees + k] - p[0] * survey.x for k in (0, 1))
        return -np.log(stats.norm.cdf(upper) - stats.norm.cdf(lower)).sum()

    best = optimize.minimize(loss, [1, -0.5, 0.5])
    table = fit("agrees ~ x; y ~ agrees", survey, n_draws=500).summary()
    found = table.loc[["agrees ~ x", "agrees | t1", "agrees | t2"]]
    np.testing.assert_allclose(found["mean"], best.x, atol=0.01)
    # The optimiser's own hess_inv is a running guess, which rounding alone can double.
    hessian = optimize.approx_fprime(best.x, lambda p: optimize.approx_fprime(p, loss, 1e-4), 1e-4)
    np.testing.assert_allclose(found.sd, np.sqrt(np.linalg.inv(hessian).diagonal()), rtol=0.15)
    assert table["mean"]["y ~ agrees"] == pytest.approx(1.5, abs=0.08)


@pytest.mark.parametrize("parents", ["observed", "underlying"])
def test_scores_samples_and_conditionals_agree(survey, parents):
    gappy = survey.mask(np.random.default_rng(0).random(survey.shape) < 0.1)
    model = fit("agrees ~ x; y ~ agrees", gappy + [5, 0, 5], parents=parents)
    rows = model.sample(60_000, 0)
    assert rows.agrees.value_counts(normalize=True).sort_index().tolist() == pytest.approx(
        model.contingency_table()["mean"].tolist(), abs=0.01
    )
    conditional = model.level_probabilities(rows[:400], "agrees")
    assert conditional.mean().tolist() == pytest.approx(
        model.contingency_table()["mean"].tolist(), abs=0.05
    )
    axis = np.arange(-3, 15, 0.1)
    line = pd.DataFrame({"x": np.nan, "agrees": np.nan, "y": axis})
    density = np.exp(model.score_samples(line)) * 0.1
    assert (density.sum(), density @ axis) == pytest.approx((1, rows.y.mean()), abs=0.02)
    filled = model.impute(rows[:400].assign(agrees=np.nan))
    np.testing.assert_array_equal(filled.agrees, conditional.idxmax(axis=1))
    np.testing.assert_allclose(model.residuals(rows[:1000]).mean(axis=0), 0, atol=0.12)


def test_only_observed_parents_screen_off_and_respond_to_interventions(survey):
    observed, underlying = (
        fit("agrees ~ x; y ~ agrees", survey, parents=p) for p in ("observed", "underlying")
    )
    assert observed.score(survey) > underlying.score(survey) + 0.02
    held = observed.sample(5000, 0, interventions={"agrees": 2})
    assert (held.agrees == 2).all()
    assert held.y.mean() == pytest.approx(3, abs=0.1)
    with pytest.raises(ValueError, match="parents='observed'"):
        underlying.sample(interventions={"agrees": 2})


def test_latent_factor_of_likert_items():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=1000)
    items = np.digitize(
        np.outer(factor, [1, 1.5, -1, 0.7]) + rng.normal(size=(1000, 4)), [-1, 0, 1.2]
    )
    model = fit("f =~ x0 + x1 + x2 + x3", items)
    loadings = model.summary().query("op == '=~'").standardized
    np.testing.assert_allclose(loadings, [0.707, 0.832, -0.707, 0.573], atol=0.07)
    scores = model.transform(items)[:, 0]
    assert np.corrcoef(scores, factor)[0, 1] > 0.85
    assert np.polyfit(scores, factor, 1)[0] == pytest.approx(1, abs=0.15)


def test_every_spelling_of_a_column_gives_the_same_fit(survey):
    survey = survey[:200].assign(high=lambda frame: (frame.y > 1) * 1).drop(columns="y")
    words = np.array(["never", "often", "always"])
    spellings = [
        survey,
        survey.assign(agrees=2 * survey.agrees + 1.0, high=survey.high == 1),
        survey.assign(
            agrees=pd.Categorical(words[survey.agrees], words, ordered=True),
            high=np.where(survey.high, "yes", "no"),
        ),
        survey.convert_dtypes(),
    ]
    fits = [fit("agrees ~ x; high ~ agrees", table, n_draws=20) for table in spellings]
    scores = [model.score(table) for model, table in zip(fits, spellings, strict=True)]
    assert np.ptp(scores) < 1e-12
    assert fits[2].column_types_ == {"x": "continuous", "agrees": "ordinal", "high": "binary"}
    assert set(fits[2].sample(300, 0).agrees) == set(words)
    assert fit("agrees ~ x", survey, column_types={"agrees": "continuous"}).levels_ == {}


def test_empty_levels_and_separation_give_finite_results():
    x = np.linspace(-2, 2, 60)
    X = pd.DataFrame(
        {"x": x, "split": x > 0, "rare": x < -1.95, "item": 1 + 2 * (np.arange(60) % 2)}
    )
    types = {"item": [0, 1, 2, 3, 4], "rare": [False, True]}
    model = fit("split + item + rare ~ x", X, column_types=types)
    assert 1 < model.summary()["mean"]["split ~ x"] < 15
    chances = model.contingency_table("item")["mean"]
    assert ((chances[[0, 2, 4]] > 1e-5) & (chances[[0, 2, 4]] < 0.06)).all()
    assert np.isfinite(cross_val_score(model, X, cv=2, error_score="raise")).all()


def test_bad_columns_and_models_are_explained(survey):
    model = fit("agrees ~ x", survey[:100], n_draws=10)
    with pytest.raises(ValueError, match=r"'agrees' holds 7.*column_types=\{'agrees': \[...\]\}"):
        model.score(survey.assign(agrees=7))
    with pytest.raises(ValueError, match="'agrees' has 3 values with no order"):
        fit(None, survey.assign(agrees=np.array(["red", "green", "blue"])[survey.agrees]))
    with pytest.raises(ValueError, match="directed cycle through 'agrees', 'y'"):
        fit("agrees ~ y + x; y ~ agrees", survey)
    with pytest.raises(ValueError, match="too many to be binary"):
        fit(None, survey, column_types={"agrees": "binary"})
    with pytest.raises(ValueError, match=r"discrete columns \['agrees'\]"):
        model.level_probabilities(survey, "x")
