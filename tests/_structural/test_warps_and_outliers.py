"""The four graph learners on skewed and dirty tables."""

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, learner, pairs_of, quick
from joint_distribution import LIMIT, largest_z
from scipy import stats

from skcausal import HighDimLiNGAM
from skcausal._noise.tabulated import NORMAL, Tabulated
from skcausal._structural.completion import Completion
from skcausal._structural.equations import Equations, linear_links
from skcausal._table.cells import make_cells
from skcausal._table.columns import Coding, Column
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect

pytestmark = QUIET
every_learner = pytest.mark.parametrize("name", LEARNERS)
EDGES = {("a", "b"), ("b", "c"), ("a", "d")}


def linear(n_rows=800, seed=0):
    a, b, c, d = np.random.default_rng(seed).laplace(0, 0.4, (4, n_rows))
    return pd.DataFrame({"c": 0.8 * (a + b) + c, "a": a, "d": d - a, "b": a + b})


def spoiled(X, seed=0):
    rng = np.random.default_rng(seed)
    wild = rng.random(X.shape) < 0.02
    return X.mask(wild, rng.choice([-1, 1], X.shape) * rng.uniform(6, 30, X.shape)), wild


@every_learner
def test_log_is_the_fit_of_the_logarithms(name):
    X, new = linear(200), linear(20, seed=1)
    plain, warped = quick(name).fit(X), quick(name, warp="log").fit(np.exp(X))
    np.testing.assert_allclose(warped.adjacency_matrix_, plain.adjacency_matrix_, atol=0.02)
    expected = plain.score_samples(new) - new.sum(axis=1)
    np.testing.assert_allclose(warped.score_samples(np.exp(new)), expected, atol=0.05)
    assert (warped.sample(100, random_state=0) > 0).all(axis=None)


@every_learner
def test_only_the_columns_that_need_it_are_warped(name):
    X = linear().assign(a=lambda t: np.exp(t.a), c=lambda t: np.exp(t.c))
    fitted = learner(name, warp="auto").fit(X)
    assert pairs_of(fitted) == EDGES
    assert fitted.warps_["c"] == (0, 0)
    assert fitted.warps_.keys() <= {"a", "c"}


def test_skewed_noise_alone_earns_no_warp():
    a, b = np.random.default_rng(0).exponential(size=(2, 1000))
    assert HighDimLiNGAM(warp="auto", random_state=0).fit(np.c_[a, a + b]).warps_ == {}


def test_effects_are_in_the_units_of_the_table_and_refits_keep_the_warps():
    X = np.exp(linear())
    fitted = HighDimLiNGAM(warp="auto", random_state=0).fit(X)
    effect = estimate_effect(fitted, "a", "b", X, contrast=(1, 3), n_resamples=30, random_state=0)
    assert effect.lower["total"] < 2 / (1 - 0.4**2) < effect.upper["total"] < 3
    draws = bootstrap(fitted, X, n_resamples=5, random_state=0).edge_draws
    np.testing.assert_allclose(draws.loc["a", "b", "directed"], 1, atol=0.15)


@every_learner
def test_wild_cells_are_set_aside(name):
    X, wild = spoiled(linear())
    before = X.copy()
    fitted = learner(name, outliers="ignore").fit(X)
    assert pairs_of(fitted) == EDGES
    assert fitted.outliers_[wild].mean() > 0.97 and fitted.outliers_[~wild].mean() < 0.005
    assert not check_assumptions(fitted, X).flagged["heavy tails"]
    pd.testing.assert_frame_equal(X, before)


def test_a_shock_that_the_effects_bear_out_is_kept():
    X = linear()
    X.loc[0] += [0.8 * 6, 6, -6, 6]
    X.loc[1, "a"] += 6
    outliers = HighDimLiNGAM(outliers="ignore", random_state=0).fit(X).outliers_
    assert outliers[:2].tolist() == [[False] * 4, [False, True, False, False]]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_code_in_a_rating_is_set_aside_before_its_type_is_found():
    rng = np.random.default_rng(0)
    X = linear(400).assign(d=lambda t: np.digitize(t.d, [-1, 0, 1]) + 1.0)
    X.loc[codes := rng.random(400) < 0.03, "d"] = -999
    fitted = HighDimLiNGAM(outliers="ignore", random_state=0).fit(X)
    assert fitted.levels_ == {"d": [1, 2, 3, 4]}
    np.testing.assert_array_equal(fitted.outliers_[:, 2], codes)


@every_learner
@pytest.mark.parametrize("options", [{"warp": "auto"}, {"outliers": "ignore"}])
def test_the_density_is_normalised(name, options):
    X = (
        np.exp(linear(300)[["a", "b"]])
        if "warp" in options
        else spoiled(linear(300))[0][["a", "b"]]
    )
    fitted, places = learner(name, **options).fit(X), np.linspace(-8, 8, 130)
    axis, width = 1 + 0.3 * np.sinh(places), 0.3 * np.cosh(places) * (places[1] - places[0])
    grid = pd.DataFrame({"a": np.repeat(axis, len(axis)), "b": np.tile(axis, len(axis))})
    mass = np.exp(fitted.score_samples(grid)) @ np.outer(width, width).ravel()
    assert mass == pytest.approx(1, abs=0.03)


def completion_z(told_weight=0.9):
    """Rows are independent, so many drawn from the model must stay so under the update."""
    rng, n_rows, cuts = np.random.default_rng(0), 20_000, np.array([0.2])
    columns = {0: Column("binary", levels=(0, 1)), 1: Column("censored", limits=(0.3, np.inf))}
    coding = Coding(list("abcd"), columns | {3: columns[0]}, n_rows)

    def draw():
        a = 1.0 * (rng.normal(size=n_rows) > cuts)
        b = 0.9 * a + rng.laplace(size=n_rows)
        return np.array(
            [a, b, 0.9 * b + rng.laplace(size=n_rows), b + rng.normal(size=n_rows) > cuts]
        )

    def statistics(v):
        return np.transpose([*v, *(v[i] * np.tanh(v[j]) for i in range(4) for j in range(i + 1))])

    weights = np.array([[0, 0, 0, 0], [0.9, 0, 0, 0], [0, told_weight, 0, 0], [0, 1, 0, 0]])
    laws = [NORMAL, *[Tabulated(stats.laplace.logpdf)] * 2, NORMAL]
    equations = Equations(
        np.arange(4), np.zeros(4), np.ones(4), laws, linear_links(weights), {0: cuts, 3: cuts}
    )
    variables = draw()
    recorded = np.where(rng.random(variables.shape) < 0.3, np.nan, variables)
    cells = make_cells(coding, recorded.T, np.zeros(4), np.ones(4))
    recorded[cells.censored()] = np.nan
    completion = Completion(equations, cells, recorded, variables, None)
    before = variables.copy()
    for _ in range(3):
        completion.sweep(rng)
    assert ((variables != before) <= np.isnan(recorded)).all() and (
        variables != before
    ).mean() > 0.15
    return largest_z(statistics(draw()), statistics(variables))


def test_completion_keeps_the_joint_distribution():
    assert completion_z() < LIMIT < completion_z(told_weight=0.5)
