"""HighDimLiNGAM and the parts of its direct method."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV

from skcausal import HighDimLiNGAM, PriorKnowledge
from skcausal._table.validation import standardize
from skcausal.datasets import make_lingam
from skcausal.exceptions import CollinearityWarning, IdentifiabilityWarning
from skcausal.lingam._direct_order import RidgeResiduals
from skcausal.lingam._kernels import dependence_on_residuals, lasso_by_bic
from skcausal.lingam._sparse_regression import SparseRegression
from skcausal.metrics import edge_f1

pytestmark = pytest.mark.filterwarnings("ignore::skcausal.exceptions.IdentifiabilityWarning")
both_methods = pytest.mark.parametrize("method", ["search", "direct"])


def ridge_residual(target, others):
    residual = target - Ridge(0.5).fit(others.T, target).predict(others.T)
    return residual / residual.std()


@pytest.mark.parametrize(("n_samples", "n_ordered"), [(37, 2), (5, 6)])
def test_measure_matches_a_literal_reading_of_the_paper(n_samples, n_ordered):
    variables = standardize(make_lingam(n_samples, 10, mean_degree=4, random_state=0).data.values)[
        0
    ]
    state = RidgeResiduals(variables, 0.5)
    for _ in range(n_ordered):
        state.remove(0)
    ordered, expected = list(range(n_ordered)), np.zeros(10)
    for j in range(n_ordered, 10):
        x = ridge_residual(variables[j], variables[ordered])
        for i in set(range(n_ordered, 10)) - {j}:
            r = ridge_residual(variables[i], variables[[j, *ordered]])
            expected[j] += abs(np.corrcoef(np.tanh(x), r)[0, 1])
            expected[j] += abs(np.corrcoef(x, np.tanh(r))[0, 1])
    found = dependence_on_residuals(state.residuals, state.slopes(), 1, 10 - n_ordered)
    np.testing.assert_allclose(found, expected[n_ordered + 1 :], rtol=1e-8)


def test_lasso_matches_scikit_learn_along_the_path():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 8))
    variables = standardize(np.column_stack([X, X[:, :3] @ [1, -1, 0.5] + rng.normal(size=60)]))[0]
    X, y, costs = variables[:8].T, variables[8], rng.uniform(0.5, 2, 8)
    strengths = abs(X.T @ y / 60 / costs).max() * 0.8 ** np.arange(1, 40)
    path = [Lasso(s, tol=1e-12, max_iter=10**5).fit(X / costs, y).coef_ / costs for s in strengths]
    best = min(path, key=lambda b: 30 * np.log(np.var(y - X @ b)) + 2 * np.count_nonzero(b))
    np.testing.assert_allclose(
        lasso_by_bic(X.T @ X / 60, X.T @ y / 60, costs, 2 / 60, 8), best, atol=1e-5
    )


def test_iterative_screening_finds_a_term_without_marginal_correlation():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 400))
    X[:, 1] += X[:, 0]
    y = X[:, 1] - X[:, 0] + 0.05 * rng.normal(size=80)
    correlation = np.corrcoef(np.column_stack([X, y]).T)
    assert (abs(correlation[400, :400]) > abs(correlation[400, 0])).sum() > 80
    regression = SparseRegression(correlation, 80, 0.01, 7.0, 18)
    assert len(regression.screen(400, np.arange(400), np.arange(0))) == 79
    assert np.flatnonzero(regression.fit(400, np.arange(400), np.arange(0))).tolist() == [0, 1]


@both_methods
@pytest.mark.parametrize("noise", ["uniform", "laplace", "bimodal"])
def test_tall_graphs_and_total_effects_are_recovered(method, noise):
    truth = make_lingam(40_000, 8, noise=noise, random_state=3)
    model = HighDimLiNGAM(method, random_state=0).fit(truth.data)
    assert edge_f1(truth.edges, model) == 1
    total = np.linalg.inv(np.eye(8) - truth.adjacency_matrix) - np.eye(8)
    np.testing.assert_allclose(model.total_effects_, total, atol=0.04)


def test_wide_and_very_tall_graphs_are_recovered():
    for shape, least in ((40, 150), 0.6), ((20_000, 6), 1):
        truth = make_lingam(*shape, noise="mixed", random_state=0)
        assert edge_f1(truth.edges, HighDimLiNGAM(random_state=0).fit(truth.data)) >= least


@both_methods
def test_prior_knowledge_overrules_the_data(method):
    truth = make_lingam(500, 6, random_state=0)
    first, second = truth.edges[["cause", "effect"]].values[[0, -1]].tolist()
    knowledge = PriorKnowledge(required=[first[::-1]], forbidden=[second])
    found = HighDimLiNGAM(method, prior_knowledge=knowledge).fit(truth.data).edges()
    pairs = found[["cause", "effect"]].values.tolist()
    assert first[::-1] in pairs
    assert second not in pairs


@both_methods
def test_scale_of_the_disturbances_is_not_the_overfitted_one(method):
    data = make_lingam(1030, 100, noise="mixed", random_state=0).data
    model = HighDimLiNGAM(method, random_state=0).fit(data[:30])
    held_out, training = model.residuals(data[30:]), model.residuals(data[:30])
    law = model.residuals(model.sample(4000, random_state=0))
    errors = [
        np.log(abs(e).mean(axis=0) / abs(held_out).mean(axis=0)).mean() for e in (law, training)
    ]
    assert abs(errors[0]) < 0.12
    assert errors[1] < errors[0] - 0.1


def test_density_integrates_to_one_and_samples_follow_it():
    data = make_lingam(40, 2, mean_degree=1, noise="exponential", random_state=0).data.values
    model, axis = HighDimLiNGAM().fit(data), np.arange(-20, 20, 0.08)
    log_density = model.score_samples(np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2))
    mass = np.exp(log_density) * 0.08**2
    assert mass.sum() == pytest.approx(1, abs=0.003)
    assert model.score(model.sample(50_000, 0)) == pytest.approx(mass @ log_density, abs=0.04)


def test_grid_search_tunes_the_penalty():
    data = make_lingam(60, 30, noise="mixed", random_state=0).data
    search = GridSearchCV(HighDimLiNGAM(random_state=0), {"penalty": [0.15, 1, 20]}, cv=3).fit(data)
    assert search.best_params_ == {"penalty": 1}


def test_effects_are_ranked_by_standardised_size():
    data = make_lingam(500, 8, random_state=3).data * np.geomspace(1e-3, 1e3, 8)
    model = HighDimLiNGAM(random_state=0).fit(data)
    table = model.rank_effects()
    assert len(table) == np.count_nonzero(model.total_effects_) > len(model.edges())
    assert table.strength.abs().is_monotonic_decreasing
    top, spread = model.rank_effects(1).iloc[0], data.std()
    assert top.strength == pytest.approx(top.total_effect * spread[top.cause] / spread[top.effect])


@both_methods
def test_collinear_columns_are_named(method):
    data = make_lingam(100, 5, random_state=0).data
    data["sum"] = data.x1 + data.x3
    with pytest.warns(CollinearityWarning, match="'x1', 'x3', 'sum' are collinear"):
        assert np.isfinite(HighDimLiNGAM(method).fit(data).score(data))


@pytest.mark.filterwarnings("error")
def test_only_gaussian_disturbances_warn():
    HighDimLiNGAM().fit(make_lingam(500, 6, noise="laplace", random_state=0).data)
    with pytest.warns(IdentifiabilityWarning, match="look Gaussian.*weakly identified"):
        HighDimLiNGAM().fit(make_lingam(500, 6, noise="gaussian", random_state=0).data)
