"""SLIM as users meet it."""

import numpy as np
import pandas as pd
import pytest
from estimators import two_factors
from scipy import stats
from scipy.optimize import linear_sum_assignment

from skcausal import SLIM, PriorKnowledge
from skcausal._table.validation import standardize
from skcausal.datasets import make_lingam
from skcausal.metrics import structural_hamming_distance
from skcausal.slim._factor.start import idle_sources, starting_sources, unexplained_variance

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def truth():
    truth = make_lingam(600, 5, mean_degree=2, random_state=1)
    truth.units = np.array([1e-3, 1, 50, 2, 1e4])
    truth.data = truth.data * truth.units + 7
    return truth


@pytest.fixture(scope="module")
def model(truth):
    return SLIM(random_state=0).fit(truth.data)


def pair(noise, seed, n=300):
    cause, disturbance = noise.rvs(size=(2, n), random_state=seed)
    return np.column_stack([0.8 * cause + disturbance, cause])


def test_graph_and_weights_are_recovered_in_the_units_of_the_data(truth, model):
    assert structural_hamming_distance(truth.edges, model) == 0
    found = model.adjacency_matrix_ * truth.units / truth.units[:, None]
    np.testing.assert_allclose(found, truth.adjacency_matrix, atol=0.1)
    inverse = np.linalg.inv(np.eye(5) - found) - np.eye(5)
    np.testing.assert_allclose(
        model.total_effects_ * truth.units / truth.units[:, None], inverse, atol=1e-9
    )
    edges = model.edges()
    assert ((edges.lower < edges.weight) & (edges.weight < edges.upper)).all()
    assert (edges.probability > 0.9).all()
    assert len(model.edges(min_probability=0)) > len(edges)


@pytest.mark.parametrize("options", [
    {"signal": "laplace"}, {"signal": "student_t"}, {"edge_density": 0.1},
    {"order_search": "factor"}, {"order_search": "both"}, {"n_chains": 1},
])  # fmt: skip
def test_options_recover_the_graph(truth, options):
    model = SLIM(random_state=0, **options).fit(truth.data)
    assert structural_hamming_distance(truth.edges, model) == 0


def test_gaussian_pairs_leave_the_direction_open():
    fits = [SLIM(random_state=0).fit(pair(stats.norm, seed)) for seed in range(40)]
    both = np.array([fit.edge_probabilities_[[0, 1], [1, 0]] for fit in fits])
    assert ((both > 0.05) & (both < 0.95)).all(axis=1).mean() >= 0.9


@pytest.mark.parametrize("noise", [stats.uniform, stats.expon, stats.gamma(4), stats.t(3)])
def test_non_gaussian_pairs_get_their_direction(noise):
    for seed in range(5):
        model = SLIM(n_draws=100, random_state=0).fit(pair(noise, seed, 500))
        assert model.edge_probabilities_[0, 1] > 0.9


def test_candidates_are_ranked(truth, model):
    table = model.candidates_
    assert table.score.is_monotonic_decreasing
    assert table.n_chains.sum() == model.n_chains
    assert sorted(table.order[0]) == sorted(truth.data)
    assert table.score[0] / len(truth.data) == pytest.approx(model.score(truth.data), abs=0.15)


def test_a_given_order_holds_in_every_draw(truth):
    order = truth.causal_order[::-1]
    model = SLIM(order=truth.data.columns[order].tolist(), n_draws=50, random_state=0)
    model.fit(truth.data)
    np.testing.assert_array_equal(model.causal_order_, order)
    assert not np.triu(model.posterior_["weights"][:, :, order][:, :, :, order]).any()


def test_prior_knowledge_holds_in_every_draw(truth):
    cause, effect = np.argwhere(truth.adjacency_matrix.T)[0]
    others = [column for column in range(5) if column not in (cause, effect)]
    knowledge = PriorKnowledge([(effect, cause)], [tuple(others[:2])], [[others[2]], [effect]])
    draws = SLIM(prior_knowledge=knowledge, n_draws=100, random_state=0).fit(truth.data).posterior_
    assert draws["weights"][:, :, cause, effect].all()
    assert not draws["weights"][:, :, others[1], others[0]].any()
    assert (draws["position"][:, :, others[2]] < draws["position"][:, :, effect]).all()


def test_samples_resemble_the_data_and_follow_interventions(truth, model):
    rows = model.sample(20_000, random_state=0)
    np.testing.assert_allclose(rows.corr(), truth.data.corr(), atol=0.1)
    np.testing.assert_allclose(rows.std(), truth.data.std(), rtol=0.1)
    cause = model.causal_order_[0]
    name, value = rows.columns[cause], rows.iloc[:, cause].mean() + 2 * model.scale_[cause]
    held = model.sample(20_000, random_state=0, interventions={name: value})
    assert (held[name] == value).all()
    expected = 2 * model.scale_[cause] * (model.total_effects_[:, cause] + np.eye(5)[cause])
    np.testing.assert_allclose(
        (held.mean() - rows.mean()) / model.scale_, expected / model.scale_, atol=0.06
    )


def test_summary_and_arviz_agree(model):
    import arviz

    summary, data = model.summary(), model.to_arviz()
    assert list(summary) == ["mean", "sd", "lower", "upper", "ess", "r_hat"]
    edge = model.edges().iloc[0]
    draws = data.posterior["weights"].sel(cause=edge.cause, effect=edge.effect)
    row = summary.loc[f"{edge.cause} -> {edge.effect}"]
    assert row["mean"] == pytest.approx(float(draws.mean()))
    assert row.ess == pytest.approx(float(arviz.ess(draws.to_numpy())), rel=1e-6)


def test_draws_are_those_that_the_summary_describes(model):
    draws, summary = model.draws(), model.summary()
    assert draws.index.levshape == model.posterior_["weights"].shape[:2]
    np.testing.assert_allclose(draws.mean()[summary.index], summary["mean"])
    edge = model.edges().iloc[0]
    effect, cause = (model.variable_names_.index(name) for name in (edge.effect, edge.cause))
    np.testing.assert_array_equal(
        draws.loc[1, f"{edge.cause} -> {edge.effect}"],
        model.posterior_["weights"][1, :, effect, cause],
    )


def test_thinning_bounds_memory_and_leaves_the_draws(truth, model):
    thinned = SLIM(max_memory=0.1, random_state=0).fit(truth.data)
    assert sum(draws.nbytes for draws in thinned.posterior_.values()) <= 100_000
    step = -(-model.n_draws // thinned.posterior_["weights"].shape[1])
    np.testing.assert_array_equal(
        thinned.posterior_["weights"], model.posterior_["weights"][:, ::step]
    )
    np.testing.assert_array_equal(thinned.adjacency_matrix_, model.adjacency_matrix_)


def test_factor_model_finds_sparse_loadings():
    rng = np.random.default_rng(0)
    loadings = np.array([[1, 1, -1, 1, 0, 0, 0, 0.8], [0, 0, 0, 0.7, 1, -1, 1, 0]])
    sources = np.column_stack([rng.exponential(size=500) - 1, rng.laplace(size=500) / 2**0.5])
    X = pd.DataFrame(sources @ loadings + 0.4 * rng.normal(size=(500, 8)) + 3).add_prefix("v")
    model = SLIM("factor", n_components=2, random_state=0).set_output(transform="pandas").fit(X)
    factors = model.transform(X)
    match = np.corrcoef(sources.T, factors.T)[:2, 2:]
    found = linear_sum_assignment(-abs(match))[1]
    assert abs(match[[0, 1], found]).min() > 0.95
    assert list(factors) == ["factor0", "factor1"]
    np.testing.assert_array_equal(model.components_[found] != 0, loadings != 0)
    assert abs(model.component_probabilities_[found] - (loadings != 0)).max() < 0.3
    assert model.summary().r_hat.max() < 1.1
    assert len(model.edges()) == 9
    assert model.residuals(X).std() == pytest.approx(0.4 * (6 / 8) ** 0.5, rel=0.1)
    rows = model.sample(20_000, random_state=0)
    np.testing.assert_allclose(rows.corr(), X.corr(), atol=0.1)
    assert rows.v0.skew() == pytest.approx(X.v0.skew(), abs=0.6)


@pytest.mark.parametrize("signal", ["adaptive", "laplace", "student_t"])
@pytest.mark.parametrize("structure", ["dag", "factor"])
def test_density_integrates_to_one(structure, signal):
    model = SLIM(structure, signal=signal, n_draws=5, random_state=0).fit(pair(stats.laplace, 0))
    axis = np.arange(-16, 16, 0.25)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    assert np.exp(model.score_samples(grid)).sum() / 16 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("options", "message"), [
    ({"structure": "tree"}, "structure must be one of"),
    ({"signal": "cauchy"}, "signal must be one of"),
    ({"order_search": 3}, "order_search"),
    ({"edge_density": 1}, r"edge_density must be a number in \(0, 1\)"),
    ({"n_draws": 1}, "n_draws"),
    ({"n_chains": 0}, "n_chains"),
    ({"n_components": 0.5}, "n_components"),
    ({"degrees_of_freedom": -1}, "degrees_of_freedom"),
    ({"max_memory": 1e-6}, "max_memory"),
    ({"order": [0]}, "order lacks 'x1'"),
    ({"order": [0, 1], "structure": "factor"}, "only describe a DAG"),
    ({"prior_knowledge": PriorKnowledge([("a", "b")])}, "'a', which is no column"),
])  # fmt: skip
def test_impossible_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        SLIM(**options).fit(pair(stats.norm, 0))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_spare_factors_start_empty_only_when_few_factors_explain_the_rows():
    rng, options = np.random.default_rng(0), {"n_chains": 1, "n_draws": 50, "n_warmup": 50}
    sparse = SLIM("factor", random_state=0, **options).fit(two_factors(rng.laplace(size=(400, 2))))
    assert np.count_nonzero(sparse.components_) < 25  # 10 are real, and there are 64
    dense = rng.laplace(size=(500, 5)) @ rng.uniform(0.5, 1.5, (5, 5))
    assert SLIM("factor", random_state=0, **options).fit(dense).components_.any(axis=1).all()


def test_repeated_rows_do_not_make_noise_look_like_factors():
    rng = np.random.default_rng(0)
    X = two_factors(rng.laplace(size=(400, 2))).to_numpy()
    for _ in range(20):
        variables = standardize(rng.choice(X, 400))[0]
        unexplained = unexplained_variance(variables)
        sources = starting_sources(variables, unexplained, np.full((8, 8), np.nan), rng)[0]
        assert idle_sources(variables, unexplained, sources).sum() == 6
