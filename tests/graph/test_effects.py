import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcausal.graph import PriorKnowledge
from skcausal.graph._consensus import consensus_dag
from skcausal.graph._constraints import resolve_knowledge
from skcausal.graph._effects import propagate, resolve_interventions, total_effects
from skcausal.graph._ordering import topological_order


def random_dag(seed, size=8):
    rng = np.random.default_rng(seed)
    lower = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.35), -1)
    rank = rng.permutation(size)
    return lower[np.ix_(rank, rank)], np.argsort(rank)


@pytest.mark.parametrize("seed", range(5))
def test_total_effects_sum_over_paths(seed):
    adjacency, order = random_dag(seed)
    graph = nx.DiGraph(adjacency.T)
    expected = np.zeros_like(adjacency)
    for cause in graph:
        for path in nx.all_simple_paths(graph, cause, set(graph) - {cause}):
            expected[path[-1], cause] += adjacency[path[1:], path[:-1]].prod()
    assert_allclose(total_effects(adjacency, order), expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize("seed", range(5))
def test_topological_order_matches_networkx(seed):
    adjacency, _ = random_dag(seed)
    priority = np.random.default_rng(seed).random(8)
    graph = nx.DiGraph(adjacency.T)
    expected = nx.lexicographical_topological_sort(graph, key=priority.__getitem__)
    assert list(topological_order(adjacency, priority)) == list(expected)
    assert list(topological_order(adjacency)) == list(nx.lexicographical_topological_sort(graph))


def test_cycles_and_wrong_orders_are_refused():
    with pytest.raises(ValueError, match="cycle"):
        topological_order([[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="cause before its effects"):
        total_effects(np.array([[0, 1.0], [0, 0]]), [0, 1])


def test_propagate_solves_the_equations_that_are_left():
    adjacency, order = random_dag(0)
    noise = np.random.default_rng(0).normal(size=(6, 8))
    adjacency.flags.writeable = noise.flags.writeable = False
    held = order[4]
    rows = propagate(adjacency, order, noise, {held: 0.3})
    assert_array_equal(rows[:, held], 0.3)
    assert_allclose(np.delete(rows - rows @ adjacency.T - noise, held, axis=1), 0, atol=1e-12)


def test_interventions_by_name_or_position():
    assert resolve_interventions({"b": 1, 0: np.float32(2)}, ["a", "b"]) == {1: 1.0, 0: 2.0}
    assert resolve_interventions(None, ["a"]) == {}


@pytest.mark.parametrize(
    ("interventions", "message"),
    [
        ([("a", 1)], "must be a dict"),
        ({"z": 1}, "interventions names 'z'"),
        ({"a": 1, 0: 2}, "'a' twice"),
        ({"a": np.nan}, "'a' to one finite number"),
        ({"a": "1"}, "'a' to one finite number"),
    ],
)
def test_bad_interventions(interventions, message):
    with pytest.raises(ValueError, match=message):
        resolve_interventions(interventions, ["a", "b"])


def consensus(probabilities, knowledge=None):
    matrix = np.zeros((3, 3))
    for (cause, effect), probability in probabilities.items():
        matrix[effect, cause] = probability
    dag = consensus_dag(matrix, resolve_knowledge(knowledge, list("abc")))
    return set(nx.DiGraph(dag.T).edges)


def test_consensus_adds_up_both_directions():
    assert consensus({(0, 1): 0.25, (1, 0): 0.35, (1, 2): 0.5}) == {(1, 0)}
    assert len(consensus({(0, 1): 0.5, (1, 0): 0.5})) == 1


def test_consensus_turns_or_drops_the_weakest_edge_of_a_cycle():
    cycle = {(0, 1): 0.9, (1, 2): 0.8, (2, 0): 0.6}
    assert consensus(cycle) == {(0, 1), (1, 2)}
    assert consensus(cycle | {(0, 2): 0.4}) == {(0, 1), (1, 2), (0, 2)}


def test_consensus_obeys_knowledge():
    assert consensus({(1, 2): 0.9, (2, 0): 0.8}, PriorKnowledge(tiers=[[0], [1]])) == {(1, 2)}
    assert consensus({(1, 0): 1, (1, 2): 1}, PriorKnowledge([(0, 1)], [(1, 2)])) == {(0, 1)}


@pytest.mark.parametrize("seed", range(10))
def test_consensus_is_acyclic_and_joins_the_likely_pairs(seed):
    probability = np.random.default_rng(seed).random((12, 12)) / 2 * (1 - np.eye(12))
    constraints = resolve_knowledge(None, list("abcdefghijkl"))
    dag = consensus_dag(probability, constraints)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(dag.T))
    assert_array_equal(dag | dag.T, probability + probability.T > 0.5)
