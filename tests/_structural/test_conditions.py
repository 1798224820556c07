"""Batches, experiments and covariates, in the four graph learners."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, learner, pairs_of, quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV, GroupKFold

from skcausal import HighDimLiNGAM
from skcausal.exceptions import IdentifiabilityWarning, TableWarning
from skcausal.graph import PriorKnowledge
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect

pytestmark = QUIET
every_learner = pytest.mark.parametrize("name", LEARNERS)
CHAIN = {("a", "b"), ("b", "c")}
TARGETS = {"hit a": ["a"], "hit b": ["b"]}


def solve(noise, cut=""):
    """a -> b -> c with weights 1 and -0.8, and d alone."""
    a, b, c, d = noise.T.copy()
    b += a * (cut != "b")
    return pd.DataFrame({"c": c - 0.8 * b, "b": b, "d": d, "a": a})


def batches(n_batches=4, size=150, seed=0):
    """a and d move together between the batches."""
    rng = np.random.default_rng(seed)
    batch = np.repeat(np.arange(n_batches), size)
    shifts = rng.normal(0, 3, (n_batches, 4))
    shifts[:, 2] = shifts[:, 3]
    X = solve(rng.laplace(size=(len(batch), 4))) + shifts[batch]
    return X.assign(batch=[f"plate {number}" for number in batch])


def experiments(size=200, seed=0):
    """With Gaussian noise, so that only the experiments tell directions."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(3, size, 4))
    noise[1, :, 0], noise[2, :, 1] = 2 * noise[1, :, 0] + 2, 0.5 * noise[2, :, 1] - 3
    parts = [solve(own, cut) for own, cut in zip(noise, "-ab", strict=True)]
    labels = np.repeat(["control", *TARGETS], size)
    return pd.concat(parts, ignore_index=True).assign(drug=labels)


def knockouts(n_repeats=15, seed=0):
    """One row for each experiment."""
    rng = np.random.default_rng(seed)
    parts, targets = [solve(rng.normal(size=(100, 4))).assign(strain="wild")], {}
    for number, gene in enumerate("abcd" * n_repeats):
        noise = rng.normal(size=(1, 4))
        noise[0, number % 4] -= 7
        parts.append(solve(noise, gene).assign(strain=f"{gene} {number}"))
        targets[f"{gene} {number}"] = [gene]
    return pd.concat(parts, ignore_index=True), targets


@every_learner
def test_batches_that_move_together_make_no_edge(name):
    X = batches()
    model = learner(name, condition="batch").fit(X)
    assert pairs_of(model) == CHAIN
    assert model.variable_names_ == list("cbda") == list(model.get_feature_names_out())
    assert abs(pd.DataFrame(model.residuals(X)).groupby(X["batch"]).mean()).max(axis=None) < 0.4


def test_without_condition_they_do():
    assert {("a", "d"), ("d", "a")} & pairs_of(HighDimLiNGAM().fit(batches().drop(columns="batch")))


@every_learner
@pytest.mark.parametrize("targets", [TARGETS, "auto"], ids=["known", "learned"])
def test_experiments_settle_gaussian_directions(name, targets):
    model = learner(name, condition="drug", targets=targets, control="control").fit(experiments())
    assert pairs_of(model) == CHAIN
    assert model.targets_ == TARGETS


def test_probabilities_of_targets():
    model = learner("SLIM", condition="drug", targets="auto", control="control").fit(experiments())
    expected = pd.DataFrame(0.0, model.conditions_, model.variable_names_)
    expected.loc["hit a", "a"] = expected.loc["hit b", "b"] = 1
    assert_allclose(model.target_probabilities_, expected, atol=0.2)


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "StableGraphical", "SLIM"])
def test_one_row_for_each_experiment(name):
    screens = [knockouts(seed=seed) for seed in range(5)]
    fits = [learner(name, condition="strain", targets=targets).fit(X) for X, targets in screens]
    assert sum(pairs_of(model) == CHAIN for model in fits) >= 4


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])  # a stable law expects such rows anyway
def test_targets_are_learned_from_single_rows(name):
    X, targets = knockouts()
    found = learner(name, condition="strain", targets="auto", control="wild").fit(X).targets_
    assert np.mean([found[label] == own for label, own in targets.items()]) > 0.8


def test_weights_are_those_of_a_regression_within_batches():
    rng, batch = np.random.default_rng(0), np.repeat(np.arange(5), 400)
    x = rng.normal(size=2000) + batch
    X = pd.DataFrame({"x": x, "y": 0.5 * x + rng.normal(size=2000) - 3 * batch, "batch": batch})
    within = X - X.groupby("batch").transform("mean")
    fit = stats.linregress(within["x"], within["y"])
    known = PriorKnowledge(required=[("x", "y")])
    edge = learner("SLIM", condition="batch", prior_knowledge=known).fit(X).edges().iloc[0]
    assert edge["weight"] == pytest.approx(fit.slope, abs=0.5 * fit.stderr)
    assert edge["upper"] - edge["lower"] == pytest.approx(3.92 * fit.stderr, rel=0.25)


@every_learner
def test_covariates_explain_a_dependence(name):
    rng = np.random.default_rng(0)
    age, site = rng.normal(50, 10, 600), rng.choice(["north", "south", "west"], 600)
    shared = 0.2 * age + 3 * (site == "south")
    X = pd.DataFrame({"age": age, "site": site})
    X = X.assign(x=shared + rng.laplace(size=600), y=rng.laplace(size=600) - shared)
    model = learner(name, covariates=["age", "site"]).fit(X)
    assert not pairs_of(model)
    effects = model.covariate_effects_
    assert_allclose(effects["age"], [0.2, -0.2], atol=0.02)
    assert_allclose(effects[["site=south", "site=west"]], [[3, 0], [-3, 0]], atol=0.4)


@every_learner
@pytest.mark.parametrize("label", ["control", "hit b", "never seen", "planned"])
def test_the_density_is_normalised_in_any_condition(name, label):
    X = experiments(80)[["a", "b", "drug"]]
    X["drug"] = pd.Categorical(X["drug"], ["control", *TARGETS, "planned"])
    model = quick(name, condition="drug", targets=TARGETS | {"planned": ["a"]}).fit(X)
    a, b = np.meshgrid(*[np.linspace(-25, 25, 201)] * 2)
    grid = pd.DataFrame({"a": a.ravel(), "b": b.ravel(), "drug": label})
    assert np.exp(model.score_samples(grid)).sum() * 0.25**2 == pytest.approx(1, abs=0.02)


def test_group_k_fold_prefers_the_right_graph():
    X = batches(8, 60)
    wrong = PriorKnowledge(forbidden=[("a", "b"), ("b", "a")])
    search = GridSearchCV(
        HighDimLiNGAM(condition="batch", random_state=0),
        {"prior_knowledge": [wrong, None]},
        cv=GroupKFold(4),
    )
    X[list("cbda")] -= 0.9 * X.groupby("batch").transform("mean")
    assert search.fit(X, groups=X["batch"]).best_params_ == {"prior_knowledge": None}


@every_learner
def test_samples_follow_their_condition(name):
    X = experiments()
    model = learner(name, condition="drug", targets=TARGETS).fit(X)
    rows = model.sample(2000, 0, condition="hit b")
    assert list(rows) == list(X)
    assert rows["b"].median() == pytest.approx(-3, abs=0.15)
    assert abs(rows["a"].corr(rows["b"], "spearman")) < 0.25
    assert set(model.sample(100, 0)["drug"]) == set(X["drug"])


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "SLIM"])
def test_an_experiment_cuts_an_effect(name):
    X = experiments()
    model = learner(name, condition="drug", targets=TARGETS).fit(X)
    usual, cut = (
        estimate_effect(model, "a", "c", X, condition=label, n_resamples=5, random_state=0)
        for label in (None, "hit b")
    )
    assert usual.loc["total", "estimate"] == pytest.approx(-0.8, abs=0.1)
    assert cut.loc["total", "estimate"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("n_batches", "is_whole"), [(4, False), (24, True)])
def test_the_bootstrap_keeps_conditions_or_takes_whole_subjects(n_batches, is_whole, monkeypatch):
    seen, fit = [], HighDimLiNGAM.fit
    monkeypatch.setattr(
        HighDimLiNGAM, "fit", lambda self, X, y: seen.append(X["batch"]) or fit(self, X)
    )
    bootstrap(HighDimLiNGAM(condition="batch"), batches(n_batches, 20), n_resamples=3)
    for labels in seen[1:]:
        assert labels.value_counts().tolist() == [20] * (n_batches // (1 + is_whole))
        assert labels.index.is_unique == is_whole


@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_gaps_are_filled_at_the_level_of_their_batch(name):
    X = batches()
    gappy = X.assign(d=X["d"].mask(np.arange(len(X)) % 4 == 0), b=X["b"].mask(X.index % 7 == 1))
    model = learner(name, condition="batch").fit(gappy)
    assert pairs_of(model) == CHAIN
    filled = model.impute(gappy)
    assert_array_equal(filled["batch"], X["batch"])
    assert (filled["d"] - X["d"])[::4].std() < 1.2 * np.sqrt(2) < X["d"].std()


def test_a_hidden_cause_across_batches():
    X, rng = batches(size=250), np.random.default_rng(1)
    X[["c", "d"]] += rng.standard_t(1.5, (len(X), 1))
    model = learner("SLIM", condition="batch", n_latents=1).fit(X)
    assert pairs_of(model) == CHAIN | {("latent0", "c"), ("latent0", "d")}


@every_learner
def test_a_yes_no_effect_across_experiments(name):
    X = experiments(300)
    X["c"] = np.where(X["c"] > 0.5, "yes", "no")
    model = learner(name, condition="drug", targets=TARGETS).fit(X)
    assert pairs_of(model) == CHAIN
    assert set(model.sample(100, 0)["c"]) == {"no", "yes"}


def test_an_unsettled_gaussian_direction_is_warned_of():
    X = experiments().query("drug == 'control'").assign(drug=["x", "y"] * 100)
    with pytest.warns(IdentifiabilityWarning, match="hardly tell the direction"):
        HighDimLiNGAM(condition="drug", random_state=0).fit(X)


@every_learner
def test_results_survive_pickling_and_follow_the_rows(name):
    X = experiments(60)
    model, rows = quick(name, condition="drug", targets="auto").fit(X), np.arange(180)[::-7]
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(copy.score_samples(X.iloc[rows]), model.score_samples(X)[rows])


def test_batches_pass_the_checks():
    X = batches()
    model = HighDimLiNGAM(condition="batch", random_state=0).fit(X)
    assert not check_assumptions(model, X, random_state=0)["flagged"].any()


@pytest.mark.parametrize(("options", "message"), [
    ({"condition": "drugs"}, "Did you mean 'drug'"),
    ({"condition": "drug", "targets": {"hit a": ["A"]}}, "Did you mean 'a'"),
    ({"condition": "drug", "control": "contorl"}, "Did you mean 'control'"),
    ({"condition": "drug", "targets": {"Hit a": ["a"]}}, "Did you mean 'hit a'"),
    ({"condition": "drug", "targets": "all"}, "'auto' or a dict"),
    ({"condition": "drug", "targets": TARGETS, "control": "hit a"}, "is a control"),
    ({"condition": "drug", "covariates": ["drug"]}, "in both"),
    ({"condition": ["drug", "d"]}, "one column"),
    ({"covariates": ["drug"], "targets": TARGETS}, "targets needs condition"),
    ({"condition": "drug", "method": "direct"}, "method='direct'.*condition"),
    ({"condition": "drug", "covariates": ["d"], "targets": {"hit a": ["d"]}}, "not modelled"),
    ({}, "covariates"),
])  # fmt: skip
def test_errors_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        HighDimLiNGAM(**options).fit(experiments(20))


def test_an_unknown_condition_cannot_be_sampled():
    model = HighDimLiNGAM(condition="drug").fit(experiments(20))
    with pytest.raises(ValueError, match="Did you mean 'control'"):
        model.sample(condition="contrl")


def mutants():
    return experiments(40).replace({"control": "WT", "hit a": "a_KO", "hit b": "b_KO"})


@pytest.mark.filterwarnings("ignore:The data hardly tell")
@pytest.mark.parametrize("name", ["HighDimLiNGAM", "StableGraphical"])
def test_a_covariate_that_repeats_the_conditions_warns(name):
    X = mutants().eval("treated = drug != 'WT'").assign(age=np.resize([20, 30, 50], 120))
    options = {"condition": "drug", "targets": "auto", "control": "WT"}
    with pytest.warns(IdentifiabilityWarning, match="names 'treated', which is constant.*Drop it"):
        learner(name, covariates=["age", "treated"], **options).fit(X)


def test_conditions_of_one_row_are_resampled_too():
    X = batches(1, 60).assign(batch=range(60))
    model = HighDimLiNGAM(condition="batch", targets={0: ["a"]}, random_state=0).fit(X)
    options = {"n_resamples": 20, "resample": "rows", "random_state": 0}
    for condition in None, 7:
        direct = estimate_effect(model, "a", "b", X, condition=condition, **options).loc["direct"]
        assert direct["upper"] - direct["lower"] > 2 / np.sqrt(60)  # two standard errors


@pytest.mark.filterwarnings("ignore:The data hardly tell")
def test_absent_labels_say_what_follows():
    X, targets = mutants(), {"a_KO": ["a"], "b_KO": ["b"]}
    with pytest.warns(UserWarning, match="'WT'.*has no control.*untreated rows may be given"):
        HighDimLiNGAM(condition="drug", targets="auto", control="control").fit(X)
    with pytest.raises(ValueError, match="Did you mean 'a_KO'"):
        HighDimLiNGAM(condition="drug", targets={"a_K0": ["a"]}).fit(X)
    with pytest.warns(UserWarning, match="names 'a_KO'.*The other labels are 'WT'\\. In a fold"):
        HighDimLiNGAM(condition="drug", targets=targets).fit(X.query("drug != 'a_KO'"))


@pytest.mark.parametrize(("name", "role"), [("d", "a covariate"), ("batch", "the condition")])
def test_an_effect_of_a_context_column_points_to_the_covariates(name, role):
    model = HighDimLiNGAM(condition="batch", covariates=["d"]).fit(X := batches())
    with pytest.raises(ValueError, match=f"which is {role}.*covariate_effects_"):
        estimate_effect(model, name, "b", X)


def test_labels_may_be_tuples():
    X = experiments().assign(drug=lambda X: [(label, 1) for label in X["drug"]])
    model = HighDimLiNGAM(condition="drug", targets="auto", control=("control", 1), random_state=0)
    assert set(model.fit(X).targets_) == {("hit a", 1), ("hit b", 1)}
    assert model.sample(2, condition=("hit a", 1))["drug"].tolist() == [("hit a", 1)] * 2


@pytest.mark.filterwarnings("ignore:The data hardly tell")
@pytest.mark.parametrize("targets", [TARGETS, "auto"])
def test_a_knockout_is_no_flat_stretch(targets):
    X, model = experiments(), HighDimLiNGAM(condition="drug", targets=targets, control="control")
    model.fit(X.assign(a=X["a"].mask(X["drug"] == "hit a", 0)))
    with pytest.warns(TableWarning, match="flat stretch in 'a'"):
        model.fit(X.assign(a=X["a"].mask(X["drug"] == "control", 0)))


@pytest.mark.parametrize("name", ["HighDimLiNGAM", "StableGraphical", "SLIM"])
def test_a_yes_no_covariate_gives_a_difference_of_probabilities(name):
    rng = np.random.default_rng(0)
    smokes = rng.random(1000) < 0.5
    ill = rng.random(1000) < np.where(smokes, 0.9, 0.1)
    X = pd.DataFrame({"ill": ill, "y": rng.laplace(size=1000)})
    model = learner(name, covariates=["smokes"]).fit(X.assign(smokes=np.where(smokes, "y", "n")))
    step = ill[smokes].mean() - ill[~smokes].mean()
    assert model.covariate_effects_.loc["ill", "smokes=y"] == pytest.approx(step, abs=0.03)
