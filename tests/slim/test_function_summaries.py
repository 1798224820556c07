"""SNIM on many rows, against the chain that visits them in every sweep."""

import numpy as np
import pytest
from estimators import QUIET

from skcausal import SNIM
from skcausal._search import posterior
from skcausal.slim._dag.summaries import MANY_ROWS
from skcausal.slim._function import likelihood, summaries
from skcausal.slim._function.priors import SCALE_FEATURES

pytestmark = QUIET


def fit(X, n_draws=500, temperature=1, **study):
    options = {"n_chains": 1, "n_draws": n_draws, "temperature": temperature, "checks": False}
    options |= {"order": list(range(X.shape[1]))} | study
    return SNIM(random_state=0, **options).fit(X)


def table():
    """Noise with a kink, and noise whose scale follows its cause."""
    rng = np.random.default_rng(0)
    a, noise = rng.normal(size=(2, MANY_ROWS))
    b = np.sin(1.5 * a) + 0.5 * rng.laplace(size=MANY_ROWS)
    return np.column_stack([a, b, np.tanh(b) + np.exp(0.4 * np.tanh(b)) * noise])


@pytest.fixture(scope="module")
def fits():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summaries, "MANY_ROWS", np.inf)
        exact = fit(table())
    return fit(table()), exact


@pytest.fixture
def expanded(monkeypatch):
    """For each equation, whether each visit left it an expansion."""
    found, expand = {}, summaries.Summarized._expand

    def spy(self, node, rng):
        result = expand(self, node, rng)
        found.setdefault(node, []).append(result is not None)
        return result

    monkeypatch.setattr(summaries.Summarized, "_expand", spy)
    return found


def assert_alike(ours, exact):
    """Of draws, along their first axis."""
    np.testing.assert_allclose((ours - exact).mean(axis=0) / exact.std(axis=0), 0, atol=0.4)
    np.testing.assert_allclose(ours.std(axis=0) / exact.std(axis=0), 1, atol=0.25)


def curves(model, field, cause, effect):
    predictive = model._predictive()
    coefficients = model.posterior_[field][0, :, predictive.pairs.tolist().index([effect, cause])]
    basis = predictive.basis(cause, np.array([-2.0, -1, 1, 2]))
    return coefficients @ (basis if field == "coefficients" else basis[SCALE_FEATURES])


@pytest.mark.parametrize(
    "which", [("coefficients", 0, 1), ("coefficients", 1, 2), ("scale_coefficients", 1, 2)]
)
def test_curves_are_those_of_the_exact_chain(fits, which):
    assert_alike(*(curves(model, *which) for model in fits))


def test_scales_and_edges_are_those_of_the_exact_chain(fits):
    assert_alike(*(model.posterior_["noise_scale"][0] for model in fits))
    assert_alike(*(model.posterior_["weights"][0][:, [1, 2], [0, 1]] for model in fits))
    np.testing.assert_allclose(*(model.edge_probabilities_ for model in fits), atol=0.1)


def test_a_temperature_widens_by_its_square_root(fits):
    cold, hot = (
        own.posterior_["weights"][..., 1, 0].std() for own in (fits[0], fit(table(), 500, 4))
    )
    assert hot / cold == pytest.approx(2, rel=0.2)


def test_only_equations_that_an_expansion_suits_leave_the_rows(expanded):
    """The second column is seldom true, and the last has a few rows that decide its slope."""
    rng = np.random.default_rng(0)
    a, wild = rng.normal(size=MANY_ROWS), rng.standard_cauchy(MANY_ROWS)
    noise = rng.laplace(size=(3, MANY_ROWS))
    X = np.column_stack([a, a > 3 + 0.3 * noise[0], np.cos(a) + noise[1], wild, wild + noise[2]])
    model = fit(X, 100)
    assert not any(expanded[1]) and np.mean(expanded[0] + expanded[2]) > 0.8
    assert model.edge_probabilities_[[1, 2, 4], [0, 0, 3]].min() > 0.99


def test_a_failed_check_keeps_every_equation_to_the_rows(expanded, monkeypatch):
    derivatives = likelihood.Likelihood.derivatives

    def too_flat(*arguments):
        level, gradient, curvature = derivatives(*arguments)
        return level, gradient, curvature / 20

    monkeypatch.setattr(likelihood.Likelihood, "derivatives", too_flat)
    fit(table(), 100)
    assert np.mean(list(expanded.values())) < 0.2


def with_gaps(rng):
    """Those of the second column depend on the first."""
    X = table()
    X[rng.random(MANY_ROWS) < 0.2 * (X[:, 0] > 0), 1] = np.nan
    X[rng.random(MANY_ROWS) < 0.05, 2] = np.nan
    return X, {}, ["noise_scale"]


def with_levels(rng):
    (a, age, *noise), sex = rng.normal(size=(4, MANY_ROWS)), rng.integers(2, size=MANY_ROWS)
    b = np.sin(1.5 * a) + 0.4 * sex + noise[0] > 0
    c = np.digitize(0.7 * b + np.cos(a) + 0.3 * age + noise[1], [0, 0.8, 1.6])
    options = {"covariates": [3, 4], "column_types": {2: "ordinal"}}
    return np.column_stack([a, b, c, sex, age]), options, ["thresholds", "covariate_weights"]


def with_counts(rng):
    X = table()
    X[:, 2] = rng.poisson(np.exp(2 + 0.6 * np.tanh(X[:, 1])))
    return X, {}, ["noise_scale"]


def with_conditions(rng):
    """The second equation is reweighted in one, and the third is cut off in one that is short."""
    drug, (a, b, c) = (
        rng.choice(3, MANY_ROWS, p=[0.6, 0.39, 0.01]),
        rng.laplace(size=(3, MANY_ROWS)),
    )
    b = np.where(drug == 1, 0.5, 1) * np.sin(a) + np.where(drug == 1, 0.8, 0.5) * b
    c = 0.5 * c + np.where(drug == 2, 1, np.tanh(b))
    options = {"condition": 3, "targets": {1: [1], 2: [2]}}
    return np.column_stack([a, b, c, drug]), options, ["spreads"]


def with_lags(rng):
    a, b, c = 0.5 * rng.laplace(size=(3, MANY_ROWS))
    for step in range(1, MANY_ROWS):
        a[step] += 0.8 * np.tanh(a[step - 1])
    b += np.sin(a) + 0.3 * abs(np.roll(a, 1))
    X = np.column_stack([a, b, c + np.tanh(b)])
    X[rng.random(MANY_ROWS) < 0.03, 0] = np.nan
    return X, {"lags": 1}, ["noise_scale"]


@pytest.mark.parametrize("study", [with_gaps, with_levels, with_counts, with_conditions, with_lags])
def test_a_study_has_the_posterior_of_the_exact_chain(study, expanded, monkeypatch):
    X, options, fields = study(np.random.default_rng(1))
    ours = fit(X, 800, order=[0, 1, 2], **options)
    assert min(np.mean(expanded[node]) for node in range(3)) > 0.8
    monkeypatch.setattr(summaries, "MANY_ROWS", np.inf)
    exact = fit(X, 800, order=[0, 1, 2], **options)
    np.testing.assert_allclose(ours.edge_probabilities_, exact.edge_probabilities_, atol=0.1)
    assert_alike(*(curves(model, "coefficients", 0, 1) for model in (ours, exact)))
    for field in fields:
        first, second = (model.posterior_[field][0].reshape(800, -1) for model in (ours, exact))
        if field == "spreads":  # the short condition's change only at visits, too seldom for this
            first, second = np.delete([first, second], np.s_[2::3], axis=-1)
        varies = second.std(axis=0) > 1e-9
        assert_alike(first[:, varies], second[:, varies])


def test_a_column_that_is_mostly_missing_keeps_its_equation_to_the_rows(expanded):
    X = table()
    X[np.random.default_rng(1).random(MANY_ROWS) < 0.7, 2] = np.nan
    fit(X, 40)
    assert set(expanded) == {0, 1}


def test_a_two_valued_cause_that_nearly_decides_a_level_keeps_it_to_the_rows(expanded):
    rng = np.random.default_rng(0)
    a = rng.random(MANY_ROWS) < 0.05
    fit(np.column_stack([a, 2.5 * a + rng.normal(size=MANY_ROWS) > 0]), 40)
    assert all(expanded[0]) and not any(expanded[1])


@pytest.mark.parametrize("study", [with_levels, with_conditions])
def test_gradients_and_curvatures_match_differences(study, monkeypatch):
    """The curvature of a law is an average over the rows, and so only close."""
    made, start = [], summaries.Expansion.__init__
    monkeypatch.setattr(
        summaries.Expansion, "__init__", lambda *own: made.append(own[0]) or start(*own)
    )
    X, options, _ = study(rng := np.random.default_rng(1))
    fit(X, 20, order=[0, 1, 2], **options)
    for expansion in {own.points.node: own for own in made}.values():
        value, point = expansion.likelihood.value, expansion.start
        move = expansion.root @ rng.normal(size=expansion.root.shape[1])
        below, at, above = (value(point + step * move) for step in (-1, 0, 1))
        assert at == pytest.approx(expansion.level)
        assert (above - below) / 2 == pytest.approx(expansion.gradient @ move, rel=0.1, abs=0.5)
        assert 2 * at - above - below == pytest.approx(move @ expansion.curvature @ move, rel=0.2)


@pytest.mark.parametrize(("gaps", "lags"), [(0, 0), (0.03, 0), (0, 1)])
def test_a_long_table_is_explored_on_some_rows(monkeypatch, gaps, lags):
    rng, n_rows, seen = np.random.default_rng(0), 3 * MANY_ROWS, []
    X = 0.5 * rng.laplace(size=(n_rows, 6))
    for column in range(1, 6):
        X[:, column] += np.sin(2 * X[:, column - 1])
    X[rng.random(X.shape) < gaps] = np.nan
    search = posterior.search_orders

    def watched(stages, *rest):
        seen.append(stages[0].make_score.args[0].shape[1])
        return search(stages, *rest)

    monkeypatch.setattr(posterior, "search_orders", watched)
    model = fit(X, 20, order=None, n_warmup=20, lags=lags)
    assert set(seen) == {MANY_ROWS}
    np.testing.assert_array_equal(model.edge_probabilities_ > 0.5, np.eye(6, k=-1, dtype=bool))
