import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from skcausal.graph._export import edge_table, to_dot
from skcausal.graph._mixin import GraphMixin


class Chain(GraphMixin, BaseEstimator):
    """c -> a -> b, and d alone."""

    def fit(self, X=None):
        self.variable_names_ = list("abcd")
        self.adjacency_matrix_ = np.zeros((4, 4))
        self.adjacency_matrix_[[0, 1], [2, 0]] = 2.0, -0.5
        self.causal_order_ = np.array([2, 3, 0, 1])
        self.scale_ = np.array([4.0, 8.0, 1.0, 1.0])
        return self


def test_edges_come_in_causal_order():
    assert Chain().fit().edges().to_dict("list") == {
        "cause": ["c", "a"],
        "effect": ["a", "b"],
        "weight": [2.0, -0.5],
        "strength": [0.5, -0.25],
    }


def test_an_empty_graph_keeps_the_columns():
    table = edge_table(np.zeros((2, 2), bool), ["a", "b"], [0, 1], weight=np.zeros((2, 2)))
    assert table.to_dict("list") == {"cause": [], "effect": [], "weight": []}


@pytest.mark.parametrize("method", ["edges", "to_dot", "to_networkx"])
def test_needs_a_fit(method):
    with pytest.raises(NotFittedError):
        getattr(Chain(), method)()


def test_networkx_keeps_isolated_variables_and_attributes():
    graph = Chain().fit().to_networkx()
    assert list(graph) == list("abcd")
    assert set(graph.edges) == {("c", "a"), ("a", "b")}
    assert graph["a"]["b"] == {"weight": -0.5, "strength": -0.25}


def test_missing_networkx_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        Chain().fit().to_networkx()


def test_dot_lists_every_variable_and_edge():
    assert Chain().fit().to_dot().split("\n    ")[1:] == [
        *(f'"{name}";' for name in "abcd"),
        '"c" -> "a" [label="2"];',
        '"a" -> "b" [label="-0.5"];\n}\n',
    ]


@pytest.mark.parametrize(
    ("name", "statement"),
    [
        ('a "b"', r'"a \"b\"";'),
        ("end\\", r'"end\\";'),
        ("2 $é$", '"2 $é$";'),
        ("a&lt;", '"a&lt;" [label="a&amp;lt;"];'),
    ],
)
def test_dot_keeps_names_as_text(name, statement):
    assert statement in to_dot(edge_table(np.zeros((1, 1), bool), [name], [0]), [name])


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_draws_any_name_as_it_is():
    names = ["%fat", "% change", "%3", "%", "a%", "$a_$", "a&lt;", r"\N", "end\\", '"', "<b>x</b>"]
    names += ["node", "a:b", "{a|b}", "é -> ß", "#1", "//", r"a\nb", "_x"]
    chain = np.eye(len(names), k=-1, dtype=bool)
    source = to_dot(edge_table(chain, names, range(len(names))), names)
    drawn = subprocess.run(["dot", "-Tsvg"], input=source.encode(), capture_output=True, check=True)
    texts = ElementTree.fromstring(drawn.stdout).iterfind(".//{*}text")
    assert sorted(text.text for text in texts) == sorted(names)
