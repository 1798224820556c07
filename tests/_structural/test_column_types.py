"""The four graph learners on binary, ordinal, count and censored columns."""

import itertools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import LEARNERS, QUIET, learner, pairs_of, quick
from matplotlib.figure import Figure
from scipy import stats
from sklearn.model_selection import cross_val_score

from skcausal import SLIM, HighDimLiNGAM, PriorKnowledge, ProbitDMG
from skcausal.exceptions import IdentifiabilityWarning, TableWarning
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.plotting import plot_effect_curve, plot_graph

pytestmark = QUIET
every_learner = pytest.mark.parametrize("name", LEARNERS)
GRADES = ["low", "middle", "high"]
CLINIC_EDGES = {("dose", "level"), ("level", "cured"), ("dose", "visits"), ("cured", "grade")}


def trial(n_rows=1000, seed=1):
    rng = np.random.default_rng(seed)
    treated = rng.integers(2, size=n_rows)
    return pd.DataFrame(
        {"treated": treated, "cured": 1 * (rng.random(n_rows) < 0.1 + 0.3 * treated)}
    )


def clinic(n_rows=600, seed=0):
    rng = np.random.default_rng(seed)
    dose, luck, chance = rng.uniform(-2, 2, n_rows), *rng.normal(size=(2, n_rows))
    level = 0.8 * dose + rng.laplace(0, 0.6, n_rows)
    cured = level + luck > 0.3
    grade = np.digitize(1.2 * cured + chance, [0, 1.2])
    return pd.DataFrame({
        "dose": dose,
        "level": level.clip(-0.7),
        "cured": np.where(cured, "yes", "no"),
        "visits": rng.poisson(np.exp(0.6 + 0.5 * dose)),
        "grade": pd.Categorical.from_codes(grade, GRADES, ordered=True),
    })  # fmt: skip


@pytest.fixture(scope="module", params=LEARNERS)
def model(request):
    return learner(request.param).fit(clinic())


def test_types_and_graph_of_a_mixed_table(model):
    kinds = ["continuous", "censored", "binary", "count", "ordinal"]
    assert list(model.column_types_.values()) == kinds
    assert model.levels_ == {"cured": ["no", "yes"], "grade": GRADES}
    assert pairs_of(model) == CLINIC_EDGES


def test_samples_look_like_the_table(model):
    X, drawn = clinic(), model.sample(5000, random_state=0)
    assert drawn.grade.dtype == X.grade.dtype
    assert (drawn.visits == drawn.visits.round()).all() and drawn.visits.min() == 0
    for share in (
        lambda t: t.cured == "yes", lambda t: t.level == -0.7, lambda t: t.visits == 0,
        lambda t: (t.grade == "high") & (t.cured == "yes"),
    ):  # fmt: skip
        assert share(drawn).mean() == pytest.approx(share(X).mean(), abs=0.04)
    held = model.sample(3, random_state=0, interventions={"cured": "no", "grade": "high"})
    assert (held.cured == "no").all() and (held.grade == "high").all()


def test_weights_are_changes_of_the_mean(model):
    """An effect on a level, against the generator's own."""
    step = stats.norm.cdf(1.2) - stats.norm.sf(1.2)
    direct = estimate_effect(model, "cured", "grade", clinic(), n_resamples=4, random_state=0)
    assert direct.estimate["direct"] == pytest.approx(step, abs=0.12)
    assert (direct.start["direct"], direct.end["direct"]) == ("no", "yes")
    if hasattr(model, "total_effects_"):
        assert model.adjacency_matrix_[4, 2] == pytest.approx(direct.estimate["direct"], abs=0.02)
        assert model.underlying_matrix_[1, 0] == pytest.approx(0.8, abs=0.08)
        slope = np.polyfit(clinic().dose, clinic().visits, 1)[0]
        seen = (clinic().level > -0.7).mean()
        assert model.adjacency_matrix_[1, 0] == pytest.approx(0.8 * seen, abs=0.08)
        assert model.adjacency_matrix_[3, 0] == pytest.approx(slope, rel=0.1)


def test_scores_of_rows_do_not_depend_on_each_other(model):
    X = clinic(40, seed=1)
    scores = model.score_samples(X)
    np.testing.assert_allclose(model.score_samples(X[::-3]), scores[::-3])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).score_samples(X), scores)


def test_drawn_noise_passes_the_checks_and_a_lost_edge_does_not(model):
    X = clinic(seed=1)
    assert not check_assumptions(model, X).flagged["dependence"]
    X["grade"] = pd.Categorical.from_codes(np.digitize(X.visits, [1, 3]), GRADES, ordered=True)
    assert ("visits", "grade") in check_assumptions(model, X).variables["dependence"]


def test_residuals_of_a_level_have_its_sign(model):
    X = clinic()
    residuals = pd.DataFrame(model.residuals(X), columns=X.columns)
    assert ((residuals.cured > 0) == (X.cured == "yes")).all()
    assert abs(residuals.cured.corr(X.dose)) < 0.1


def test_the_coding_is_shown(model):
    edge = model.edges().set_index("cause").loc["cured"]
    assert (edge.cause_levels, edge.effect_levels) == ("no < yes", "low < middle < high")
    assert 'label="cured\\nno < yes"' in model.to_dot()
    ax = plot_graph(model, ax=Figure().add_subplot())
    assert "cured\nno < yes" in {text.get_text() for text in ax.texts}
    if hasattr(model, "summary"):
        assert model.summary().effect_levels["level -> cured"] == "no < yes"
        assert model.to_arviz().posterior["thresholds"].threshold[0] == "cured | t1"
    if hasattr(model, "effect_curve"):
        ax = plot_effect_curve(model, "cured", "grade", ax=Figure().add_subplot())
        assert [label.get_text() for label in ax.get_xticklabels()] == ["no", "yes"]


def test_mixed_graphs_show_the_coding_too():
    fitted = ProbitDMG("cured ~ dose", n_draws=20, random_state=0).fit(clinic(100))
    assert fitted.edges().effect_levels[0] == fitted.summary().lhs_levels.iloc[0] == "no < yes"


@every_learner
def test_probabilities_and_densities_add_up_to_one(name):
    X = clinic(300)[["level", "cured", "visits"]]
    fitted, step = learner(name, prior_knowledge=PriorKnowledge(tiers=[[0], [1, 2]])).fit(X), 0.05
    places = np.arange(step / 2, 7, step)  # even in log(level + 1.7), so as to reach the tail
    rows = list(itertools.product([-0.7, *np.exp(places) - 1.7], ["no", "yes"], range(40)))
    grid = pd.DataFrame(rows, columns=X.columns)
    width = np.where(grid.level > -0.7, step * (grid.level + 1.7), 1)
    assert np.exp(fitted.score_samples(grid)) @ width == pytest.approx(1, abs=0.01)


@every_learner
def test_a_trial_lifts_a_rate(name):
    X = trial()
    lift = X.groupby("treated").cured.mean().diff()[1]
    assert len(learner(name).fit(X).edges()) == 1
    fitted = learner(name, prior_knowledge=PriorKnowledge(tiers=[["treated"], ["cured"]])).fit(X)
    effect = estimate_effect(fitted, "treated", "cured", X, random_state=0).loc["total"]
    assert effect.estimate == pytest.approx(lift, abs=0.015)
    error = np.sqrt((X.groupby("treated").cured.var() / X.treated.value_counts()).sum())
    assert effect.upper - effect.lower == pytest.approx(3.92 * error, rel=0.3)
    assert fitted.edges().weight[0] == pytest.approx(lift / (1 + (name == "SNIM")), abs=0.02)


def test_two_binary_columns_show_no_direction():
    probability = SLIM(random_state=0).fit(trial()).edge_probabilities_
    assert probability.sum() > 0.99 and 0.25 < probability[1, 0] < 0.75
    with pytest.warns(IdentifiabilityWarning, match="hardly tell the direction"):
        HighDimLiNGAM().fit(trial())


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])
def test_a_treatment_that_multiplies_is_not_reversed_in_silence(name):
    rng = np.random.default_rng(0)
    treated = rng.integers(2, size=600)
    X = pd.DataFrame({"treated": treated, "titre": rng.lognormal(0.7 * treated, 0.7)})
    with pytest.warns(IdentifiabilityWarning, match="'titre -> treated' may be reversed"):
        learner(name).fit(X)


@every_learner
def test_half_of_each_column_at_a_limit(name):
    a, b, c = np.random.default_rng(0).exponential(size=(3, 600)) - 1
    X = pd.DataFrame({"c": 0.8 * (0.8 * a + b) + c, "a": a, "b": 0.8 * a + b}).clip(lower=0)
    assert {frozenset(pair) for pair in pairs_of(learner(name).fit(X))} == {
        frozenset("ab"), frozenset("bc"),
    }  # fmt: skip


@every_learner
def test_detected_types_take_new_values_and_declared_ones_refuse_them(name):
    X = clinic(200).assign(
        cured=lambda t: 1 * (t.cured == "yes"), grade=lambda t: t.grade.cat.codes
    )
    new = X[:3].assign(cured=[0.5, 7, -1], grade=9, visits=[-2, 2.5, 1e6], level=[-5, 0, 1e9])
    fitted = quick(name).fit(X)
    assert np.isfinite(fitted.score_samples(new)).all() and np.isfinite(fitted.residuals(new)).all()
    held = {"cured": 0.25, "visits": -1.5, "level": -3.0}
    assert fitted.sample(2, interventions=held).iloc[0][list(held)].to_dict() == held
    for column, kind in ("cured", "binary"), ("visits", "count"):
        fitted = quick(name, column_types={column: kind}).fit(X)
        with pytest.raises(ValueError, match=f"'{column}' holds .*column_types"):
            fitted.score(new)
        with pytest.raises(ValueError, match=f"'{column}' holds"):
            fitted.sample(interventions=held)


@every_learner
def test_every_spelling_of_a_column_gives_the_same_fit(name):
    X = clinic(150).drop(columns="level")
    expected, codes = quick(name).fit(X).score_samples(X), X.grade.cat.codes
    as_text = X.assign(grade=X.grade.astype(str))
    for table, types in (
        (X.assign(cured=X.cured == "yes", grade=codes + 1), None),
        (as_text, {"grade": GRADES}),
        (as_text.to_numpy(), {3: GRADES}),
        (pl.from_pandas(as_text).cast({"grade": pl.Enum(GRADES)}), None),
    ):
        fitted = quick(name, column_types=types).fit(table)
        np.testing.assert_allclose(fitted.score_samples(table), expected, rtol=1e-6)
        assert np.isfinite(fitted.score(fitted.sample(5, random_state=0)))


@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_gaps_are_filled_with_levels(name):
    X = clinic()
    gaps = np.random.default_rng(0).random(X.shape) < 0.12
    fitted = learner(name, n_candidates=12 if name == "SNIM" else 2).fit(X.mask(gaps))
    edges = fitted.edge_probabilities_
    # In SNIM, level -> grade is plausible, and beside it cured -> grade has an equivalent reverse.
    sure = (edges + edges.T > 0.9) & (edges > edges.T) if name == "SNIM" else edges > 0.9
    assert {(X.columns[j], X.columns[i]) for i, j in np.argwhere(sure)} == CLINIC_EDGES
    filled = fitted.impute(X.mask(gaps))
    assert (filled == X).to_numpy()[~gaps].all()
    assert (filled.cured == X.cured)[gaps[:, 2]].mean() > 0.7
    assert (filled.visits == filled.visits.round()).all() and filled.level.min() >= -0.7
    both = [X[:5].assign(cured=level) for level in ("no", "yes", None)]
    no, yes, either = map(fitted.score_samples, both)
    np.testing.assert_allclose(np.logaddexp(no, yes), either, atol=0.1)


@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_a_hidden_cause_of_mixed_columns(name):
    rng = np.random.default_rng(0)
    hidden = rng.standard_t(2, 400)
    X = pd.DataFrame(hidden[:, None] + rng.laplace(size=(400, 4)), columns=list("abcd"))
    X["d"] = X.d > 0
    fitted = learner(name, n_latents=1).fit(X)
    assert abs(stats.spearmanr(fitted.transform(X)[:, 0], hidden)[0]) > 0.8
    assert 0.05 < abs(fitted.components_[0, 3]) < 0.4  # on the probability


def test_refits_keep_the_types_and_folds_score_rare_levels():
    X = clinic(200)
    result = bootstrap(HighDimLiNGAM(), X, n_resamples=10, random_state=0).edges()
    assert result.set_index(["cause", "effect"]).frequency["dose", "visits"] > 0.6
    assert "no < yes" in set(result.effect_levels)
    X["grade"] = np.where(X.index == 0, 3, X.grade.cat.codes)
    assert np.isfinite(cross_val_score(HighDimLiNGAM(), X, error_score="raise")).all()


def test_the_user_can_overrule_a_type():
    X = trial(200).assign(score=np.random.default_rng(0).poisson(50, 200))
    fitted = HighDimLiNGAM(column_types={"cured": "continuous", 2: "count"}).fit(X)
    assert list(fitted.column_types_.values()) == ["binary", "continuous", "count"]


@pytest.mark.parametrize(("options", "message"), [
    ({"column_types": "binary"}, "column_types must be a dict"),
    ({"column_types": {"dose": "poisson"}}, r"column_types\['dose'\] must be one of"),
    ({"column_types": {"dosis": "count"}}, "Did you mean 'dose'"),
    ({"column_types": {"dose": "count"}}, "'dose' holds .* not a count"),
    ({"column_types": {"visits": "binary"}}, "too many to be binary"),
    ({"warp": "sqrt"}, "warp must be"),
    ({"warp": {"cured": "log"}}, "'cured', which is binary"),
    ({"warp": {"dose": "log"}}, "'dose' holds .* no logarithm"),
    ({"outliers": "drop"}, "outliers must be"),
    ({"method": "direct", "warp": "auto"}, "method='direct' .* cannot serve warp='auto'"),
])  # fmt: skip
def test_bad_descriptions_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        HighDimLiNGAM(**options).fit(clinic(100))


@every_learner
def test_unordered_categories_are_refused_with_the_remedy(name):
    with pytest.raises(ValueError, match=r"'grade' has 3 values with no order.*column_types"):
        quick(name).fit(clinic(100).astype({"grade": str}))


@pytest.mark.parametrize(
    "name", ["HighDimLiNGAM-direct", "StableGraphical-dispersion", "SLIM-factor"]
)
def test_options_for_continuous_columns_say_so(name):
    X = clinic(100)
    with pytest.warns(UserWarning, match="'level', 'cured', 'visits', 'grade' are discrete"):
        fitted = quick(name).fit(X)
    assert set(fitted.column_types_.values()) == {"continuous"}
    assert np.isfinite(fitted.score(X))


def test_a_new_label_is_scored_with_a_warning_and_a_new_spelling_is_the_old_one():
    X = clinic(200)
    fitted = quick("HighDimLiNGAM").fit(X)
    assert fitted.score(X.assign(cured=X.cured.str.upper())) == fitted.score(X)
    with pytest.warns(TableWarning, match="'cured' holds 'maybe'"):
        assert -np.inf < fitted.score(X.assign(cured="maybe")) < fitted.score(X) - np.log(200)


@every_learner
def test_a_copy_of_a_censored_column_is_refused(name):
    X = clinic(100)
    with pytest.raises(ValueError, match="duplicate columns: 'level', 'twice'"):
        quick(name).fit(X.assign(twice=2 * X.level))


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])
def test_true_zeros_are_not_a_detection_limit(name):
    rng = np.random.default_rng(0)
    smoked = np.where(rng.random(800) < 0.5, 0, rng.uniform(1, 30, 800))
    X = pd.DataFrame({"smoked": smoked, "breath": 4 - 0.05 * smoked + rng.laplace(0, 0.2, 800)})
    model = learner(name).fit(X)
    assert model.column_types_["smoked"] == "continuous"
    assert model.adjacency_matrix_[1, 0] == pytest.approx(-0.05, abs=0.003)
    assert learner(name, column_types={0: "censored"}).fit(X).column_types_["smoked"] == "censored"


@pytest.mark.parametrize(("share", "warp"), [(1, "log"), (0.5, "log"), (0, "log"), (0, "auto")])
def test_non_detects_may_be_written_below_the_limit(share, warp):
    first, second, third = np.random.default_rng(0).laplace(0, 0.5, (3, 1500))
    second += 0.8 * first
    X = np.exp(pd.DataFrame({"a": first, "b": second, "c": 0.8 * second + third}))
    limit = X.b.quantile(0.3)
    X["b"] = X.b.where(X.b > limit, share * limit)
    model = learner("HighDimLiNGAM", warp=warp).fit(X)
    assert pairs_of(model) == {("a", "b"), ("b", "c")}
    assert model.underlying_matrix_[2, 1] == pytest.approx(0.8, abs=0.08)
    assert (model.sample(2000, 0).b == share * limit).mean() == pytest.approx(0.3, abs=0.05)
