import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skcausal.graph._mixin import GraphMixin
from skcausal.metrics import edge_f1, edge_precision, edge_recall, structural_hamming_distance

PAIRS = [("a", "b"), ("b", "c")]
MATRIX = np.array([[0, 0, 0], [2.0, 0, 0], [0, -1.0, 0]])


class Chain(GraphMixin, BaseEstimator):
    def fit(self, names="abc"):
        self.variable_names_, self.adjacency_matrix_ = list(names), MATRIX
        self.causal_order_, self.scale_ = np.arange(3), np.ones(3)
        return self


FORMS = {
    "estimator": Chain().fit(),
    "pipeline": make_pipeline(Chain().fit()),
    "table": pd.DataFrame(PAIRS * 2, columns=["cause", "effect"]),
    "pairs": PAIRS,
    "set": set(PAIRS),
    "array of pairs": np.array(PAIRS),
    "labelled": pd.DataFrame(MATRIX, list("abc"), list("abc")).iloc[[2, 0, 1], [1, 0, 2]],
    "networkx": nx.DiGraph(PAIRS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_alike(form):
    assert structural_hamming_distance(FORMS[form], PAIRS) == 0
    assert structural_hamming_distance([("b", "a"), ("a", "c")], FORMS[form]) == 3


@pytest.mark.parametrize("positional", [MATRIX, MATRIX != 0, [(0, 1), (1, 2)]])
@pytest.mark.parametrize("names", ["abc", "210", ["x0", "x1", "x2"]])
def test_positions_mean_the_columns_of_the_other_graph(positional, names):
    assert structural_hamming_distance(positional, Chain().fit(names)) == 0
    assert structural_hamming_distance(Chain().fit(names), positional) == 0


def test_integer_labels_in_a_table_are_names():
    table = pd.DataFrame({"cause": [2, 1], "effect": [1, 0]})
    assert structural_hamming_distance(table, Chain().fit("210")) == 0


@pytest.mark.parametrize("seed", range(5))
def test_scores_match_counts_over_the_matrix(seed):
    true, found = (np.random.default_rng(seed).random((2, 7, 7)) < 0.3) & ~np.eye(7, dtype=bool)
    differ = true != found
    assert structural_hamming_distance(true, found) == np.triu(differ | differ.T).sum()
    flat = true.ravel(), found.ravel()
    assert edge_precision(true, found) == pytest.approx(metrics.precision_score(*flat))
    assert edge_recall(true, found) == pytest.approx(metrics.recall_score(*flat))
    assert edge_f1(true, found) == pytest.approx(metrics.f1_score(*flat))


@pytest.mark.parametrize("score", [edge_precision, edge_recall, edge_f1])
def test_empty_and_disjoint_graphs(score):
    assert score([], nx.DiGraph()) == 1
    assert score(PAIRS, []) == score([], PAIRS) == score(PAIRS, [("d", "e")]) == 0


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (Chain().fit("abd"), "reference has variables that found lacks: 'c'"),
        (MATRIX, "matched by name.*'x0'"),
        ([("x0", "x1")], "set_output"),
        ([("A", "b")], "matched by name"),
        ([("a", "b", "c")], "found holds .* not a .* pair"),
        ([("a", "a")], "'a' to itself"),
        (np.zeros((3, 2)), "square"),
        (MATRIX * np.nan, "finite"),
        (pd.DataFrame({"from": ["a"], "to": ["b"]}), "needs columns 'cause' and 'effect'"),
        (pd.DataFrame({"cause": ["a"], "effect": [None]}), "no cause or no effect"),
        (nx.Graph(PAIRS), "undirected"),
        ("a -> b", "found must be a fitted estimator"),
    ],
)
def test_graphs_that_cannot_be_compared(found, message):
    with pytest.raises(ValueError, match=message):
        structural_hamming_distance(PAIRS, found)


def test_long_edge_lists_with_no_name_in_common_are_refused():
    with pytest.raises(ValueError, match="matched by name"):
        edge_f1(nx.path_graph("abcde", nx.DiGraph), nx.path_graph("fghij", nx.DiGraph))


def test_matrices_of_another_size_and_unfitted_estimators_are_refused():
    with pytest.raises(ValueError, match="2 variables and the other graph 3"):
        edge_f1(np.zeros((2, 2)), Chain().fit())
    with pytest.raises(NotFittedError):
        edge_f1(PAIRS, Chain())
