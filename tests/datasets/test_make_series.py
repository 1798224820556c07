import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcausal.datasets import make_series

NAMES = ["x0", "x1", "x2", "x3"]


@pytest.mark.parametrize("lags", [1, 3])
def test_least_squares_on_the_rows_gives_the_reduced_form(lags):
    study = make_series(20_000, 4, lags=lags, random_state=0)
    rows = study.data[NAMES] - study.data[NAMES].mean()
    past = np.hstack([rows.shift(lag)[lags:] for lag in range(1, lags + 1)])
    reduced = np.linalg.solve(np.eye(4) - study.adjacency_matrix, np.hstack(study.lag_matrices))
    assert_allclose(np.linalg.lstsq(past, rows[lags:])[0].T, reduced, atol=0.05)
    innovations = (rows[lags:] - past @ reduced.T) @ (np.eye(4) - study.adjacency_matrix).T
    assert_allclose(innovations.corr(), np.eye(4), atol=0.03)


def test_the_edges_are_those_of_the_matrices():
    study = make_series(5, 4, lags=3, random_state=0)
    matrices = np.zeros((4, 4, 4))
    for edge in study.edges.itertuples():
        matrices[edge.lag, NAMES.index(edge.effect), NAMES.index(edge.cause)] = edge.weight
    assert_array_equal(matrices, [study.adjacency_matrix, *study.lag_matrices])
    assert study.edges["lag"].max() == 3


@pytest.mark.parametrize("seed", range(5))
def test_impulses_fade(seed):
    study = make_series(5, 12, lags=2, mean_degree=5, random_state=seed)
    reduced = np.linalg.solve(np.eye(12) - study.adjacency_matrix, np.hstack(study.lag_matrices))
    assert abs(np.linalg.eigvals(np.vstack([reduced, np.eye(12, 24)]))).max() < 0.9 + 1e-9


def test_subjects_share_the_graph_and_have_levels_of_their_own():
    study = make_series(200, 4, n_series=100, level_spread=10, random_state=0)
    assert study.edges.equals(make_series(3, 4, random_state=0).edges)
    assert_allclose(study.data.groupby("subject")[NAMES].mean().std(), 10, rtol=0.25)


@pytest.mark.parametrize(
    "options", [{"lags": 0}, {"n_series": 0}, {"level_spread": -1}, {"noise": "pink"}]
)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_series(**options)
