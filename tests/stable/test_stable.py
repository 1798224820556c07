"""StableGraphical, its regressions and its tools."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize
from sklearn.model_selection import GridSearchCV

from skcausal import PriorKnowledge, StableGraphical
from skcausal.datasets import make_lingam, make_stable_network
from skcausal.distributions import stable_logpdf
from skcausal.exceptions import IdentifiabilityWarning, TableWarning
from skcausal.inspection import bootstrap_alpha, differential_dispersion
from skcausal.metrics import edge_f1, neg_log_fractional_moment
from skcausal.plotting import plot_heatmap
from skcausal.stable._density import draw_stable
from skcausal.stable._kernels import DispersionScore, screening_data

both_criteria = pytest.mark.parametrize("criterion", ["likelihood", "dispersion"])
CHAIN = np.array([[0, 0, 0], [0.8, 0, 0], [0, -0.5, 0]])


def chain(alpha, n=3000, skew=0.6, seed=0):
    noise = draw_stable(alpha, skew, (n, 3), np.random.default_rng(seed))
    return noise @ np.linalg.inv(np.eye(3) - CHAIN).T


def least_power(power, start=None):
    rng = np.random.default_rng(0)
    X = rng.standard_t(2, (3, 200))
    y = [1, -2, 0.5] @ X + rng.standard_t(1.5, 200)
    score = DispersionScore(screening_data(np.vstack([X, y]), 1.5), power, 3, 0, 1e-9)
    return X.T, y, score.fit(3, [0, 1, 2], start)


@pytest.mark.parametrize("start", [None, np.array([5.0, 5, 5])])
def test_least_absolute_values_match_a_linear_program(start):
    X, y, found = least_power(1, start)
    dual = optimize.linprog(-y, A_eq=X.T, b_eq=np.zeros(3), bounds=(-1, 1))
    assert abs(y - X @ found).sum() == pytest.approx(-dual.fun, rel=1e-7)


def test_power_two_is_least_squares():
    X, y, found = least_power(2)
    np.testing.assert_allclose(found, np.linalg.lstsq(X, y)[0], rtol=1e-10)


@pytest.mark.parametrize("power", [0.6, 1.2, 1.7])
def test_other_powers_match_a_general_optimiser(power):
    X, y, found = least_power(power)

    def loss(weights):
        return (abs(y - X @ weights) ** power).sum()

    best = optimize.minimize(loss, [1, -2, 0.5], method="Nelder-Mead", tol=1e-10)
    # Below 1 the loss has a local minimum wherever three rows are fitted exactly.
    assert loss(found) <= best.fun * (1 + (1e-8 if power > 1 else 2e-3))


def test_likelihood_is_at_its_maximum():
    X = chain(1.3, 600)
    model = StableGraphical(1.3, random_state=0).fit(X)

    def loss(p):
        return -stable_logpdf(
            X[:, 1] - p[0] * X[:, 0], 1.3, np.tanh(p[1]), p[2], np.exp(p[3])
        ).sum()

    skew, log_scale = np.arctanh(model.skew_[1]), np.log(model.dispersion_[1]) / 1.3
    found = [model.adjacency_matrix_[1, 0], skew, model.location_[1], log_scale]
    assert loss(found) < optimize.minimize(loss, [0.8, 0.7, 0, 0], method="Nelder-Mead").fun + 0.05


@both_criteria
@pytest.mark.parametrize("alpha", [0.6, 1, 1.5])
def test_graph_and_laws_are_recovered(criterion, alpha):
    X = 10 * chain(alpha, 12_000) + [5, 0, 0]
    model = StableGraphical(criterion=criterion, n_restarts=4, random_state=0).fit(X)
    slack = 1 if criterion == "likelihood" else 3
    np.testing.assert_allclose(model.adjacency_matrix_, CHAIN, atol=0.02 * slack)
    assert model.alpha_ == pytest.approx(alpha, abs=0.025 * slack)
    np.testing.assert_allclose(model.skew_, 0.6, atol=0.07 * slack)
    np.testing.assert_allclose(model.dispersion_ ** (1 / model.alpha_), 10, rtol=0.06 * slack)
    np.testing.assert_allclose(model.location_, [5, -4, 0], atol=0.6 * slack)
    again = StableGraphical(random_state=0).fit(model.sample(12_000, random_state=0))
    np.testing.assert_allclose(again.skew_, model.skew_, atol=0.08)


@pytest.mark.parametrize(("options", "least"), [
    ({}, 0.93),
    ({"order_search": "swap", "n_restarts": 2}, 0.6),
    ({"criterion": "dispersion", "order_search": "insertion"}, 0.75),
])  # fmt: skip
def test_benchmark_network(options, least):
    truth = make_stable_network("child", 1000, alpha=1.2, random_state=0)
    assert edge_f1(truth.edges, StableGraphical(random_state=0, **options).fit(truth.data)) > least


def with_giants(X):
    X = X.copy()
    X[:3] += np.diag([1e12, -1e12, 1e9]) @ np.linalg.inv(np.eye(3) - CHAIN).T
    return X


@both_criteria
@pytest.mark.parametrize("spoil", [
    with_giants, lambda X: np.round(2 * X) / 2, lambda X: X[np.argsort(X[:, 0])],
])  # fmt: skip
def test_giants_ties_and_sorted_rows_do_not_bias(criterion, spoil):
    X = spoil(chain(1.2, 8000))
    model = StableGraphical(criterion=criterion, n_restarts=4, random_state=0).fit(X)
    np.testing.assert_allclose(model.adjacency_matrix_, CHAIN, atol=0.05)
    assert model.alpha_ == pytest.approx(1.2, abs=0.08)
    np.testing.assert_allclose(np.log(model.dispersion_), 0, atol=0.15)
    assert np.isfinite(model.score_samples(X)).all()


@both_criteria
def test_a_heap_of_zeros_does_not_collapse_the_scale(criterion):
    X = chain(1.2, 1000)
    X[:700, 2] = 0
    with pytest.warns(TableWarning, match="'x2' stays at 0 from row 0 to row 699"):
        model = StableGraphical(criterion=criterion, random_state=0).fit(X)
    assert model.dispersion_.min() > 0.02


@both_criteria
def test_prior_knowledge_holds(criterion):
    knowledge = PriorKnowledge(required=[(2, 0)], forbidden=[(0, 1)])
    model = StableGraphical(criterion=criterion, prior_knowledge=knowledge).fit(chain(1.4, 300))
    assert model.adjacency_matrix_[0, 2] != 0
    assert model.adjacency_matrix_[1, 0] == 0


def test_gaussian_data_warns_about_directions():
    with pytest.warns(IdentifiabilityWarning, match="close to Gaussian"):
        model = StableGraphical().fit(make_lingam(1000, 5, noise="gaussian", random_state=0).data)
    assert model.alpha_ > 1.97


def test_bootstrap_of_alpha_covers_the_truth():
    low, high = np.quantile(bootstrap_alpha(chain(1.3), 200, random_state=0), [0.01, 0.99])
    assert 1.1 < low < 1.3 < high < 1.55


def test_scorer_is_the_published_sum_and_guides_a_search():
    X = chain(1.5, 600)
    model = StableGraphical(random_state=0).fit(X)
    expected = -np.log((abs(model.residuals(X)) ** 0.5).mean(axis=0)).sum() / 0.5
    scorer = partial(neg_log_fractional_moment, power=0.5)
    assert scorer(model, X) == pytest.approx(expected)
    search = GridSearchCV(model, {"penalty": [1e3, 1]}, scoring=scorer, cv=2).fit(X)
    assert search.best_params_ == {"penalty": 1}


def test_sgex_points_to_the_changed_disturbance_not_its_descendants():
    noise = np.random.default_rng(0).standard_t(3, (3000, 3))
    groups = np.arange(3000) % 6
    noise[groups == 4, 1] *= 4
    X = noise @ np.linalg.inv(np.eye(3) - CHAIN).T
    table = differential_dispersion(StableGraphical(random_state=0), X, groups)
    np.testing.assert_allclose(table.loc[4], [0, np.log(4), 0], atol=0.25)
    np.testing.assert_array_equal(plot_heatmap(table).images[0].get_array(), table)
