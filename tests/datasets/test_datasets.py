import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skcausal.datasets import load_holzinger_swineford, load_sachs, make_lingam


def disturbances(simulation):
    rows = simulation.data.to_numpy()
    return rows - rows @ simulation.adjacency_matrix.T


def test_sachs_has_its_network_and_credit():
    sachs = load_sachs()
    assert sachs.data.shape == (1755, 11)
    assert (sachs.data > 0).all(axis=None)
    graph = nx.from_pandas_edgelist(sachs.edges, "cause", "effect", create_using=nx.DiGraph)
    assert set(graph) == set(sachs.data.columns)
    assert len(graph.edges) == 17
    assert graph.has_edge("raf", "mek")
    assert "Lauffenburger" in sachs.DESCR


def test_holzinger_swineford_has_its_scores_model_and_credit():
    pupils, scores = load_holzinger_swineford(), [f"x{number}" for number in range(1, 10)]
    assert list(pupils.data) == [*scores, "school", "sex", "ageyr", "agemo"]
    assert len(pupils.data.dropna()) == 301
    assert_allclose(pupils.data[["x1", "x5", "x9"]].mean(), [4.936, 4.341, 5.374], atol=1e-3)
    assert [word for word in pupils.model.split() if word in scores] == scores
    assert "Holzinger and Swineford (1939)" in pupils.DESCR


def test_the_three_views_of_the_graph_agree():
    simulation = make_lingam(3, 20, mean_degree=3, random_state=0)
    adjacency, order = simulation.adjacency_matrix, simulation.causal_order
    assert np.count_nonzero(adjacency) == len(simulation.edges) == 30
    assert not np.triu(adjacency[np.ix_(order, order)]).any()
    assert np.triu(adjacency).any() and np.tril(adjacency).any()
    position = simulation.data.columns.get_loc
    for cause, effect, weight in simulation.edges.itertuples(index=False):
        assert adjacency[position(effect), position(cause)] == weight


@pytest.mark.parametrize(
    ("noise", "cdf"),
    [
        ("laplace", stats.laplace(scale=0.5**0.5).cdf),
        ("uniform", stats.uniform(-(3**0.5), 12**0.5).cdf),
        ("exponential", stats.expon(-1).cdf),
        ("gaussian", stats.norm.cdf),
        ("student_t", stats.t(5, scale=0.6**0.5).cdf),
        (
            "bimodal",
            lambda x: (stats.norm.cdf(x * 5**0.5 - 2) + stats.norm.cdf(x * 5**0.5 + 2)) / 2,
        ),
    ],
)
def test_noise_follows_its_law(noise, cdf):
    simulation = make_lingam(20_000, 1, noise=noise, random_state=0)
    assert stats.kstest(simulation.data["x0"], cdf).pvalue > 1e-3


def test_mixed_noise_is_uncorrelated_and_variances_are_one():
    simulation = make_lingam(50_000, 12, mean_degree=5, noise="mixed", random_state=0)
    noise = disturbances(simulation)
    assert_allclose(np.corrcoef(noise.T), np.eye(12), atol=0.02)
    assert_allclose(simulation.data.var(), 1, atol=0.05)
    kurtosis = stats.kurtosis(noise)
    assert kurtosis.min() < -1 and kurtosis.max() > 2 and abs(kurtosis).min() > 1


def test_a_complete_graph_is_well_conditioned():
    simulation = make_lingam(3000, 150, mean_degree=1000, random_state=0)
    assert len(simulation.edges) == 150 * 149 // 2
    assert np.linalg.cond(simulation.data) < 100
    assert disturbances(simulation).std(axis=0).min() > 0.15


def test_the_seed_fixes_the_rows_and_the_graph():
    first = make_lingam(random_state=1)
    assert first.data.equals(make_lingam(random_state=1).data)
    assert not first.data.equals(make_lingam(random_state=2).data)
    assert_array_equal(first.adjacency_matrix, make_lingam(1, random_state=1).adjacency_matrix)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_samples", 0), ("n_features", 2.5), ("mean_degree", -1), ("noise", "normal")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        make_lingam(**{name: value})
