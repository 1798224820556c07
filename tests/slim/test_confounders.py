"""SLIM with an unknown number of hidden causes, as users meet it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from skcausal import SLIM, SNIM, GaussianDMG
from skcausal.datasets import make_lingam
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.metrics import structural_hamming_distance

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
TRUTH = [("a", "<->", "b"), ("b", "c"), ("d", "a")]


def confounded(cause="normal", n_rows=700):
    rng = np.random.default_rng(0)
    hidden = {"normal": rng.normal(size=n_rows), "uniform": rng.uniform(-1.7, 1.7, n_rows)}[cause]
    a, b, c, d = rng.exponential(size=(4, n_rows))
    return pd.DataFrame({"a": a + hidden + 0.7 * d, "b": b - hidden, "c": c + b - hidden, "d": d})


def fit(X, **options):
    return SLIM(n_latents="auto", n_chains=2, n_draws=200, random_state=0, **options).fit(X)


@pytest.fixture(scope="module")
def model():
    return fit(confounded())


@pytest.mark.parametrize("cause", ["normal", "uniform"])
def test_an_ordinary_hidden_cause_is_found(cause):
    model = fit(confounded(cause))
    assert (structural_hamming_distance(TRUTH, model), model.n_latents_) == (0, 1)
    assert model.confounding_probabilities_[0, 1] == model.confounding_probabilities_[1, 0] > 0.9
    pair = model.edges().query("kind == 'bidirected'").iloc[0]
    assert pair.lower < -1 < pair.upper


def test_without_a_hidden_cause_none_is_found():
    truth = make_lingam(600, 5, noise="exponential", random_state=0)
    model = fit(truth.data)
    assert (structural_hamming_distance(truth.edges, model), model.n_latents_) == (0, 0)


def test_gaussian_noise_shares_the_probability_and_widens_the_effect():
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 300)
    model = SLIM(n_latents="auto", random_state=0).fit(X)
    assert 0.2 < model.confounding_probabilities_[0, 1] < 0.9
    assert min(model.edge_probabilities_[0, 1], model.edge_probabilities_[1, 0]) > 0.15
    effect = estimate_effect(model, 0, 1).loc["total"]
    assert effect.lower <= 0 and effect.upper > 0.5


def test_the_graph_reads_back_as_it_is(model):
    assert structural_hamming_distance(TRUTH, model.to_networkx()) == 0
    assert model.to_dot().count("dir=both") == 1
    refit = GaussianDMG(model.to_lavaan(), n_draws=50, random_state=0).fit(confounded())
    assert structural_hamming_distance(TRUTH, refit) == 0


def test_scores_samples_and_tools_allow_for_the_hidden_cause(model):
    X = confounded()
    assert model.score(X) > SLIM(n_draws=100, random_state=0).fit(X).score(X)
    line = pd.DataFrame([X.iloc[0]] * 300).assign(a=np.linspace(-10, 15, 300))
    summed = logsumexp(model.score_samples(line)) + np.log(25 / 299)
    assert model.score(line[:1].assign(a=np.nan)) == pytest.approx(summed, abs=0.15)
    np.testing.assert_allclose(model.sample(20_000, 0).corr(), X.corr(), atol=0.08)
    np.testing.assert_array_equal(model.transform(X), model.residuals(X))
    assert not check_assumptions(model, X).flagged["dependence"]
    assert (model.edges().doubt == "").all()
    assert pickle.loads(pickle.dumps(model)).summary().equals(model.summary())
    result = bootstrap(model, X, n_resamples=2, random_state=0)
    assert "bidirected" in set(result.edges().kind)


def test_gaps_conditions_and_a_binary_effect():
    X, rng = confounded(), np.random.default_rng(1)
    site = rng.integers(3, size=len(X))
    X = X.assign(a=X.a + site, c=X.b + rng.normal(size=len(X)) > 1, d=X.d.mask(site * X.index < 60))
    model = fit(X.assign(site=site), condition="site")
    assert structural_hamming_distance(TRUTH, model) == 0
    assert np.isfinite(model.score(model.sample(20, 0)))
    assert estimate_effect(model, "b", "c").estimate["total"] > 0.1


def test_a_series():
    rng = np.random.default_rng(0)
    rows = rng.exponential(size=(800, 3)) + np.outer(rng.normal(size=800), [1, 1, 0])
    for step in range(1, len(rows)):
        rows[step] += 0.5 * rows[step - 1, [0, 1, 1]]
    edges = fit(rows, lags=1).edges()
    assert (
        sorted(zip(edges.kind, edges.lag, strict=True))
        == [("bidirected", 0)] + [("directed", 1)] * 3
    )


def test_options_that_cannot_serve_are_refused():
    with pytest.raises(ValueError, match="latent_degrees_of_freedom"):
        fit(confounded(), latent_degrees_of_freedom=2)
    with pytest.raises(ValueError, match="SLIM can infer"):
        SNIM(n_latents="auto").fit(confounded())


def test_a_bootstrap_counts_a_pair_once_whatever_the_order_of_its_ends():
    X = confounded(n_rows=400).eval("a = a - 0.7 * d")[["a", "b"]]
    model = SLIM(n_latents="auto", n_chains=1, n_draws=100, n_warmup=100, random_state=0)
    pairs = bootstrap(model, X, n_resamples=8, random_state=0).edges().query("kind == 'bidirected'")
    assert pairs[["cause", "effect"]].to_numpy().tolist() == [["a", "b"]]


@pytest.mark.parametrize(
    ("weight", "share", "warns"), [(0.02, 3, False), (0.02, 1, True), (1, 3, True)]
)
def test_chains_may_disagree_only_on_a_faint_edge_and_only_a_little(model, weight, share, warns):
    """One chain alone has d -> c, in all of its draws or in the first third of them."""
    model = pickle.loads(pickle.dumps(model))
    for draws in model.posterior_.values():
        draws[:] = draws[0, 0]
    weights = model.posterior_["weights"]
    weights[..., 2, 3], model.edge_probabilities_[2, 3] = 0, 0.5 / share
    model.posterior_ = {
        name: np.tile(own, [2] + [1] * (own.ndim - 1)) for name, own in model.posterior_.items()
    }
    model.posterior_["weights"][0, : weights.shape[1] // share, 2, 3] = weight
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model._check_convergence()
    assert ["d -> c" in str(own.message) for own in caught] == [True] * warns


def test_an_experiment_reveals_an_edge_beside_a_hidden_cause():
    rng = np.random.default_rng(2)
    hidden, (a, b, _, d, _) = rng.normal(size=800), rng.exponential(size=(5, 800))
    is_set = rng.integers(2, size=800)
    a = np.where(is_set, rng.normal(2, 1, 800), a + hidden + 0.7 * d)
    X = pd.DataFrame({"a": a, "b": b - hidden + 0.5 * a, "d": d, "arm": is_set})
    model = fit(X, condition="arm", targets={1: ["a"]}, order=["d", "a", "b"])
    effect = estimate_effect(model, "a", "b").loc["total"]
    assert 0.3 < effect.lower < 0.5 < effect.upper < 0.7


def trial(dose, seed, confounding=1):
    """The dose is set in half of the rows, and has an effect of 0.6."""
    rng = np.random.default_rng(seed)
    hidden, (own, other, age) = confounding * rng.normal(size=600), rng.exponential(size=(3, 600))
    doses = {"skewed": 1.4 * own, "none": 0, "even": rng.uniform(0, 4, 600)}
    is_set = np.arange(600) >= 300
    x = np.where(is_set, doses[dose], hidden + own + 0.7 * age)
    return pd.DataFrame({"x": x, "y": 0.6 * x + hidden + other, "age": age, "is_set": is_set})


@pytest.mark.parametrize("dose", ["skewed", "none"])
@pytest.mark.parametrize("confounding", [0, 1])
def test_a_known_target_settles_its_effect_whatever_values_were_set(dose, confounding):
    model = SLIM(n_latents="auto", condition="is_set", targets={True: ["x"]}, random_state=0)
    effect = estimate_effect(model.fit(trial(dose, 0, confounding)), "x", "y").loc["total"]
    assert 0.45 < effect.lower < effect.upper < 0.85
    assert model.n_latents_ == confounding


@pytest.mark.parametrize("dose", ["even", "none"])
def test_a_learned_target_may_follow_a_law_of_its_own(dose):
    X = trial(dose, 1)
    model = SLIM(
        n_latents="auto", condition="is_set", targets="auto", control=False, random_state=0
    )
    effect = estimate_effect(model.fit(X), "x", "y").loc["total"]
    assert 0.35 < effect.lower < 0.6 < effect.upper < 0.85
    assert (model.targets_, model.n_latents_) == ({True: ["x"]}, 1)
    # No row of the experiment is scored by the usual noise, which has a sharp lower end.
    assert model.score_samples(X[X.is_set]).min() > -20


def field_trial(dose, effect, seed, **study):
    """Nitrogen and yield share the soil. Water acts on yield alone."""
    rng = np.random.default_rng(seed)
    soil, water, (own, other) = *rng.normal(size=(2, 700)), rng.gamma(2, 0.6, (2, 700))
    nitrogen = soil + own
    nitrogen[400:] = dose(nitrogen[400:], rng)
    crop = effect * nitrogen + soil + 0.7 * water + other
    X = pd.DataFrame({"n": nitrogen, "crop": crop, "water": water, "arm": np.arange(700) >= 400})
    return SLIM(n_latents="auto", condition="arm", random_state=0, **study).fit(X)


@pytest.mark.parametrize("seed", range(2))
def test_a_target_that_is_held_constant_keeps_its_hidden_cause(seed):
    model = field_trial(lambda values, rng: 3, 0, seed, targets={True: ["n"]})
    assert structural_hamming_distance([("n", "<->", "crop"), ("water", "crop")], model) == 0


@pytest.mark.parametrize("seed", range(2))
def test_a_hidden_cause_is_no_copy_of_a_dose_with_two_levels(seed):
    model = field_trial(
        lambda values, rng: rng.choice([-1, 4], 300), -0.6, seed, targets="auto", control=False
    )
    effect = estimate_effect(model, "n", "crop").loc["total"]
    assert -0.8 < effect.lower < effect.upper < -0.4


def test_a_mere_shift_leaves_both_weights_open():
    model = field_trial(lambda values, rng: values + 2, 0.6, 2, targets={True: ["n"]})
    effect = estimate_effect(model, "n", "crop").loc["total"]
    assert 0 < effect.lower < 0.6 and effect.upper > 1.6


@pytest.mark.parametrize("n_levels", [2, 5])
@pytest.mark.parametrize("is_confounded", [False, True])
def test_a_hidden_cause_of_a_discrete_column_is_told_from_an_edge(n_levels, is_confounded):
    rng = np.random.default_rng(3)
    hidden, own = rng.normal(size=(2, 1000))
    level = pd.qcut(hidden + own, n_levels, labels=False)
    y = rng.exponential(size=1000) + (hidden if is_confounded else level / level.std())
    model = SLIM(n_latents="auto", random_state=0).fit(pd.DataFrame({"x": level, "y": y}))
    assert (model.confounding_probabilities_[0, 1] > 0.5) == is_confounded
    assert (model.edge_probabilities_[1, 0] > 0.5) != is_confounded


def test_a_binary_treatment_beside_gaussian_noise_may_have_no_effect():
    hidden, own, other = np.random.default_rng(0).normal(size=(3, 500))
    X = pd.DataFrame({"treated": hidden + own > 0, "y": hidden + other})
    model = SLIM(n_latents="auto", order=["treated", "y"], random_state=0).fit(X)
    effect = estimate_effect(model, "treated", "y").loc["total"]
    assert effect.lower <= 0 and effect.upper > 1


def test_snim_takes_a_gaussian_hidden_cause_for_no_edge():
    rng = np.random.default_rng(0)
    (a, b, c), hidden = rng.exponential(size=(3, 400)) - 1, rng.normal(size=400)
    X = pd.DataFrame({"a": a, "b": 2 * np.tanh(a) + hidden + b, "c": hidden + c})
    edges = SNIM(n_latents=1, random_state=0).fit(X).edges()
    assert set(edges.cause + edges.effect) == {"ab", "latent0b", "latent0c"}
