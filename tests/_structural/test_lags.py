"""Effects over time, in the four graph learners."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, learner
from lagged import NAMES, WEIGHTS, economy, least_squares, weights_of
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcausal import HighDimLiNGAM, PriorKnowledge
from skcausal.datasets import make_lingam
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.metrics import edge_f1, structural_hamming_distance

pytestmark = QUIET
every_learner = pytest.mark.parametrize("name", LEARNERS)
linear_learners = pytest.mark.parametrize("name", ["HighDimLiNGAM", "StableGraphical", "SLIM"])
PANEL = {"condition": "land", "time": "year"}


def lingam(**options):
    return HighDimLiNGAM(random_state=0, **options)


@cache
def fitted(name):
    return learner(name, lags=2).fit(economy())


def response_of_gdp(weights, n_steps):
    """To a unit of oil: a product of three geometric filters, two steps late."""
    series = [1.0]
    for name in NAMES:
        series = np.convolve(series, weights[name, name, 1] ** np.arange(n_steps))
    gain = weights["oil", "cpi", 0] * weights["cpi", "gdp", 2]
    return np.r_[0, 0, gain * series][: n_steps + 1]


@every_learner
def test_edges_within_and_across_steps_are_found(name):
    model = fitted(name)
    assert set(weights_of(model)) == set(WEIGHTS)
    matrices = np.array([model.adjacency_matrix_, *model.lag_matrices_])
    assert {(NAMES[j], NAMES[i], lag) for lag, i, j in np.argwhere(matrices)} == set(WEIGHTS)


@linear_learners
def test_weights_are_near_the_truth_in_any_units(name):
    units = pd.Series({"gdp": 100, "oil": 0.1, "cpi": 1})
    model = learner(name, lags=2).fit(economy() * units + 50)
    found = {(j, i, k): own * units[j] / units[i] for (j, i, k), own in weights_of(model).items()}
    assert found == pytest.approx(WEIGHTS, abs=0.08)
    assert model.lag_matrices_[1, 0, 2] == pytest.approx(-50, abs=8)


def test_intervals_of_lagged_edges_are_as_wide_as_theory_says():
    edge = fitted("SLIM").edges().set_index(["cause", "effect", "lag"]).loc["oil", "oil", 1]
    # Laplace noise holds twice the information that least squares uses.
    widest = 2 * 1.96 * np.sqrt((1 - 0.6**2) / 400)
    assert 0.55 * widest < edge["upper"] - edge["lower"] < 1.1 * widest
    probabilities = fitted("SLIM").lag_probabilities_
    assert_array_equal(probabilities > 0.5, fitted("SLIM").lag_matrices_ != 0)


@every_learner
def test_the_depth_is_learned(name):
    assert learner(name, lags="auto").fit(economy()).lags_ == 2


def test_independent_rows_get_no_lags():
    study = make_lingam(400, 4, random_state=0)
    model = lingam(lags="auto").fit(study.data)
    assert model.lag_matrices_.shape == (0, 4, 4)
    assert structural_hamming_distance(study.edges, model) == 0


def test_subjects_who_differ_in_their_weights_make_no_shared_edges():
    """Each has lagged effects of its own, whose mean is 0. More rows do not make them shared."""
    rng = np.random.default_rng(0)
    weights = 0.5 * np.eye(4) + 0.12 * rng.normal(size=(15, 4, 4))
    rows = rng.laplace(size=(400, 15, 4))
    for t in range(1, 400):
        rows[t] += np.einsum("sij,sj->si", weights, rows[t - 1])
    X = pd.DataFrame(rows.swapaxes(0, 1).reshape(-1, 4), columns=list("abcd"))
    model = lingam(lags=1, condition="subject").fit(X.assign(subject=np.repeat(range(15), 400)))
    assert set(weights_of(model)) == {(name, name, 1) for name in "abcd"}


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])
def test_short_panels_escape_the_bias_of_their_own_intercepts(name):
    X = economy(4, 500, levels=2).drop(columns="gdp")
    now, before = (X["oil"].to_numpy().reshape(-1, 4)[:, k : k + 3] for k in (1, 0))
    before = before - before.mean(axis=1, keepdims=True)
    assert (now * before).sum() / (before**2).sum() < 0.2
    truth = {edge: own for edge, own in WEIGHTS.items() if "gdp" not in edge}
    assert weights_of(learner(name, lags=1, **PANEL).fit(X)) == pytest.approx(truth, abs=0.12)


def test_unbalanced_panels_with_gaps_are_read_in_any_order():
    X = economy(25, 40, levels=3).sample(frac=0.9, random_state=0)
    X = X[X["year"] < 12 + X["land"].str[-1].astype(int) * 2]
    assert weights_of(lingam(lags=2, **PANEL).fit(X)) == pytest.approx(WEIGHTS, abs=0.1)


@every_learner
@pytest.mark.parametrize("n_before", [0, 1, 5])
def test_the_density_of_a_step_integrates_to_one(name, n_before):
    """Each point of the grid ends a series of its own, which gaps in time set apart."""
    X = economy(200)[["oil"]].assign(t=range(200))
    model, grid = learner(name, lags=2, time="t").fit(X), np.sinh(np.linspace(-5, 5, 401))
    rows = np.c_[np.tile(X["oil"][:n_before], (len(grid), 1)), grid]
    times = 10 * np.arange(len(grid))[:, None] + np.arange(n_before + 1)
    scores = model.score_samples(pd.DataFrame({"oil": rows.ravel(), "t": times.ravel()}))
    density = np.exp(scores.reshape(rows.shape)[:, -1])
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=0.02)
    if n_before == 5:
        assert np.trapezoid(density * grid, grid) == pytest.approx(0.6 * X["oil"][4], abs=0.35)


def test_the_density_of_a_new_subject_integrates_to_one():
    X = economy(20, 12, levels=2)[["oil", "land", "year"]]
    model, grid = lingam(lags=1, **PANEL).fit(X), np.linspace(-30, 30, 301)
    land, year = np.divmod(np.arange(4 * len(grid)), 4)
    rows = np.c_[np.tile([3.0, 5.0, 4.0], (len(grid), 1)), grid].ravel()
    scores = model.score_samples(pd.DataFrame({"oil": rows, "land": land, "year": year}))
    assert np.trapezoid(np.exp(scores[3::4]), grid) == pytest.approx(1, abs=0.01)


@every_learner
def test_a_score_depends_on_the_past_within_reach_and_on_nothing_later(name):
    X = economy(12, seed=1)
    changed = X.assign(cpi=X["cpi"] + 5 * (X.index == 5))
    moved = abs(fitted(name).score_samples(changed) - fitted(name).score_samples(X)) > 1e-9
    assert np.flatnonzero(moved).tolist() == [5, 6, 7]


def test_the_held_out_score_nears_the_entropy_of_the_noise():
    assert fitted("SLIM").score(economy(2000, seed=1)) == pytest.approx(
        -3 * np.log(2 * np.e), abs=0.1
    )


@pytest.mark.parametrize("is_panel", [False, True])
def test_cross_validation_chooses_the_depth(is_panel):
    X = economy(25, 18, levels=1) if is_panel else economy()
    model, cv = (lingam(**PANEL), GroupKFold(3)) if is_panel else (lingam(), TimeSeriesSplit(3))
    search = GridSearchCV(model, {"lags": [0, 1, 2]}, cv=cv).fit(X, groups=X.get("land"))
    assert search.cv_results_["rank_test_score"].tolist() == [3, 2, 1]


@linear_learners
def test_samples_follow_the_fitted_recursion(name):
    rows = fitted(name).sample(20_000, random_state=0)
    assert least_squares(rows) == pytest.approx(weights_of(fitted(name)), abs=0.1)


@every_learner
def test_a_lasting_intervention_reaches_the_long_run_multiplier(name):
    low, high = (
        fitted(name).sample(300, random_state=0, interventions={"oil": value})[20:].mean()
        for value in (-1.0, 1.0)
    )
    expected = [-0.5 / 0.7 * 0.7 / 0.6, 1, 0.7 / 0.6]
    assert_allclose((high - low) / 2, expected, atol=0.3)


def test_samples_go_on_from_the_last_step():
    X = economy()
    X.loc[399, "oil"] = 15
    model = lingam(lags=2).fit(X)
    first = [model.sample(1, random_state=seed)["oil"][0] for seed in range(30)]
    assert np.mean(first) == pytest.approx(0.6 * 15, abs=1.5)


def test_the_impulse_response_is_that_of_the_fitted_weights():
    model, options = fitted("HighDimLiNGAM"), {"n_resamples": 4, "random_state": 0}
    weights = weights_of(model)
    found = estimate_effect(model, "oil", "gdp", economy(), n_steps=6, **options)["estimate"]
    assert_allclose(found["total"], response_of_gdp(weights, 6), atol=1e-12)
    assert not found["direct"].any()
    own = estimate_effect(model, "oil", "oil", economy(), n_steps=3, contrast=(1, 3), **options)
    memory = weights["oil", "oil", 1]
    assert_allclose(own["estimate"]["total"], 2 * memory ** np.arange(4))
    assert_allclose(own["estimate"]["direct"][1:], [2 * memory, 0, 0])


@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_posterior_responses_are_near_the_true_one(name):
    found = estimate_effect(fitted(name), "oil", "gdp", n_steps=6, level=0.99).loc["total"]
    truth = response_of_gdp(WEIGHTS, 6)
    assert_allclose(found["estimate"], truth, atol=0.1)
    assert ((found["lower"] < truth) & (truth < found["upper"]))[2:].all()
    assert (found["upper"][2:] < 0).all()


def test_the_bootstrap_keeps_the_steps_together():
    edges = bootstrap(lingam(lags=2), economy(), n_resamples=30, random_state=0).edges(0.5)
    edges = edges.set_index(["cause", "effect", "lag"])
    assert set(edges.index) == set(WEIGHTS)
    own = edges.loc["oil", "oil", 1]
    assert own["upper"] - own["lower"] == pytest.approx(3.92 * np.sqrt(0.64 / 400), rel=0.5)


def test_effects_in_a_pipeline_are_in_the_units_of_its_last_step():
    X = economy()
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), lingam(lags=2))
    found = estimate_effect(pipeline, "oil", "gdp", X, n_steps=4, n_resamples=4, random_state=0)
    expected = response_of_gdp(weights_of(fitted("HighDimLiNGAM")), 4)
    assert_allclose(found["estimate"]["total"], expected * X["oil"].std() / X["gdp"].std(), 1e-3)


def test_too_few_lags_leave_memory_in_the_innovations():
    X = economy()
    assert not check_assumptions(fitted("HighDimLiNGAM"), X)["flagged"].any()
    seasonal = X.assign(gdp=X["gdp"] + 3 * np.resize([1, 0, 0, -1, 0], len(X)))
    assert check_assumptions(lingam(lags=2), seasonal).loc["serial", "variables"] == ["gdp"]


def test_a_missing_value_is_filled_from_both_sides():
    """For one Gaussian autoregression, that is w / (1 + w^2) times the sum of the neighbours."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    for t in range(1, 600):
        x[t] += 0.8 * x[t - 1]
    gaps, X = np.arange(5, 595, 4), pd.DataFrame({"x": x, "y": rng.normal(size=600)})
    X.loc[gaps, "x"] = np.nan
    model = learner("SLIM", lags=1).fit(X)
    assert weights_of(model) == pytest.approx({("x", "x", 1): 0.8}, abs=0.05)
    assert_allclose(model.impute(X)["x"][gaps], 0.8 / 1.64 * (x[gaps - 1] + x[gaps + 1]), atol=0.3)


def test_a_curve_across_steps_is_learned():
    x, noise = np.random.default_rng(0).uniform(-2, 2, size=(2, 400))
    X = pd.DataFrame({"x": x, "y": np.roll(x, 1) ** 2 + 0.3 * noise})
    model = learner("SNIM", lags=1).fit(X)
    assert set(weights_of(model)) == {("x", "y", 1)}
    curve = model.effect_curve("x", "y", [-1.5, 0, 1], lag=1)["mean"].to_numpy()
    assert_allclose(curve - curve[1], [2.25, 0, 1], atol=0.2)


@linear_learners
def test_the_lagged_weight_of_a_yes_no_column_is_a_difference_of_probabilities(name):
    rng = np.random.default_rng(0)
    is_on = np.zeros(1500, dtype=bool)
    for t in range(1, len(is_on)):
        is_on[t] = rng.random() < (0.8 if is_on[t - 1] else 0.3)
    X = pd.DataFrame({"on": np.where(is_on, "yes", "no"), "y": rng.laplace(size=len(is_on))})
    X["y"] += 2 * np.roll(is_on, 1)
    expected = {("on", "on", 1): 0.5, ("on", "y", 1): 2}
    assert weights_of(learner(name, lags=1).fit(X)) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("lags", [2, "auto"])
@pytest.mark.parametrize("name", ["HighDimLiNGAM", "StableGraphical"])
def test_warps_are_learned_along_with_the_lags(name, lags):
    model = learner(name, lags=lags, warp="auto").fit(np.exp(economy(240) / 2))
    assert model.warps_ == dict.fromkeys(NAMES, (0, 0))
    assert weights_of(model) == pytest.approx(WEIGHTS, abs=0.15)


def test_an_experiment_cuts_a_variable_from_the_past():
    X = economy(200, 3)
    X.loc[X["land"] == "land 1", "gdp"] = np.random.default_rng(1).normal(3, 1, 200)
    model = learner("SLIM", lags=2, targets="auto", control="land 0", **PANEL).fit(X)
    assert model.targets_ == {"land 1": ["gdp"], "land 2": []}
    for label, expected in ("land 1", 0), ("land 2", -0.5):
        effect = estimate_effect(model, "cpi", "gdp", n_steps=2, condition=label)
        assert effect.loc[("total", 2), "estimate"] == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])
def test_knowledge_names_lags(name):
    def edges(**knowledge):
        model = learner(name, lags=2, prior_knowledge=PriorKnowledge(**knowledge))
        if name == "SLIM":  # one chance weight has a probability of 0.4, and must stay below 0.5
            model.set_params(n_draws=2000)
        return set(weights_of(model.fit(economy())))

    assert edges(required=[("gdp", "oil", 2)]) == {*WEIGHTS, ("gdp", "oil", 2)}
    assert edges(required=[("oil", "gdp")]) == {*WEIGHTS, ("oil", "gdp", 0)}
    assert edges(forbidden=[("cpi", "gdp", 1)]) == set(WEIGHTS)
    assert ("oil", "oil", 1) not in edges(forbidden=[("oil", "oil", 1)])
    assert not any(edge[:2] == ("cpi", "gdp") for edge in edges(forbidden=[("cpi", "gdp")]))
    in_tiers = edges(tiers=[["gdp"], ["cpi"], ["oil"]])
    assert ("cpi", "gdp", 2) in in_tiers and ("oil", "cpi", 0) not in in_tiers


def test_knowledge_beyond_the_depth_is_refused():
    knowledge = PriorKnowledge(required=[("oil", "gdp", 3)])
    with pytest.raises(ValueError, match="lags=3 or more"):
        lingam(lags=2, prior_knowledge=knowledge).fit(economy())
    assert lingam(lags="auto", prior_knowledge=knowledge).fit(economy()).lags_ == 3
    with pytest.raises(ValueError, match=r"add a lag, as in \('oil', 'oil', 1\)"):
        PriorKnowledge(forbidden=[("oil", "oil")])


def test_exports_and_metrics_carry_lags():
    model = fitted("HighDimLiNGAM")
    assert set(model.to_networkx().edges) == set(WEIGHTS)
    (line,) = (line for line in model.to_dot().splitlines() if '"cpi" -> "gdp"' in line)
    assert "lag 2" in line
    early = [("cpi", "gdp", 1) if edge[2] == 2 else edge for edge in WEIGHTS]
    assert structural_hamming_distance(list(WEIGHTS), model) == 0
    assert structural_hamming_distance(early, model) == 2
    assert edge_f1(early, model) == pytest.approx(0.8)
    assert edge_f1([("oil", "cpi"), ("cpi", "gdp")], model) == 1


@every_learner
def test_a_pickle_gives_the_same_results(name):
    model, X = fitted(name), economy(20, seed=1)
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.score_samples(X), model.score_samples(X))
    assert_array_equal(copy.sample(5, random_state=0), model.sample(5, random_state=0))


def test_a_fit_keeps_no_copy_of_the_table():
    X = economy(5000)
    assert len(pickle.dumps(lingam(lags=4).fit(X))) < X.to_numpy().nbytes / 4
