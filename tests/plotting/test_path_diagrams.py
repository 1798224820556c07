"""Latent variables and bi-directed edges in exports, metrics and plots."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, FancyBboxPatch, PathPatch, Polygon
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator

from skcausal.graph._mixin import GraphMixin
from skcausal.metrics import edge_f1, edge_precision, edge_recall, structural_hamming_distance
from skcausal.plotting import plot_graph
from skcausal.plotting._layout import layered_layout

EDGES = pd.DataFrame(
    [
        ("f", "a", "directed", 1.0),
        ("f", "b", "directed", 2.0),
        ("b", "c", "directed", 0.5),
        ("c", "b", "directed", 0.25),
        ("b", "c", "bidirected", -3.0),
    ],
    columns=["cause", "effect", "kind", "weight"],
)
TRIPLES = [("f", "a"), ("f", "->", "b"), ("b", "c"), ("c", "b"), ("c", "<->", "b")]


class StandIn(GraphMixin, BaseEstimator):
    """The variable d and the latent g have no edges."""

    def __init__(self, table=EDGES, latents=("f", "g")):
        self.table, self.latents = table, latents
        self.variable_names_, self.latent_names_ = list("abcd"), list(latents)

    def edges(self):
        return self.table


def test_networkx_keeps_both_kinds_of_edge_on_a_pair():
    graph = StandIn().to_networkx()
    assert dict(graph.nodes(data="latent")) == {name: name in "fg" for name in "abcdfg"}
    for ends, weight in ("bc", 0.5), ("cb", 0.25):
        weights = {key: edge["weight"] for key, edge in graph.get_edge_data(*ends).items()}
        assert weights == {"directed": weight, "bidirected": -3.0}


def test_latents_without_kinds_give_a_plain_digraph():
    graph = StandIn(EDGES[:2].drop(columns="kind")).to_networkx()
    assert type(graph) is nx.DiGraph
    assert graph.nodes["f"]["latent"]


def test_dot_shows_shapes_and_heads():
    statements = StandIn().to_dot().replace("\n    ", "").split(";")
    assert '"d" [shape=box]' in statements
    assert '"g" [shape=ellipse]' in statements
    assert '"b" -> "c" [label="0.5"]' in statements
    assert '"b" -> "c" [label="-3", dir=both, constraint=false]' in statements
    assert "shape" not in StandIn(EDGES[2:], latents=()).to_dot()


@pytest.mark.parametrize("form", [EDGES, TRIPLES, set(TRIPLES), StandIn().to_networkx()])
def test_all_forms_are_the_same_graph(form):
    assert structural_hamming_distance(StandIn(), form) == 0
    assert edge_f1(form, StandIn()) == 1


def test_a_bidirected_edge_has_no_order_and_is_not_a_directed_one():
    both = [("a", "b"), ("a", "<->", "b"), ("b", "<->", "a")]
    assert edge_recall(both, [("b", "<->", "a")]) == 0.5
    assert edge_precision([("a", "<->", "b")], [("a", "b"), ("b", "a")]) == 0
    assert structural_hamming_distance([("a", "<->", "b")], [("a", "b")]) == 1


def test_a_matrix_covers_the_observed_variables():
    assert structural_hamming_distance(np.zeros((4, 4)), StandIn(EDGES[2:])) == 1


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="'kind' of found must hold"):
        edge_f1(EDGES, EDGES.assign(kind="undirected"))


def count_patches(graph, **options):
    ax = plot_graph(graph, ax=Figure().subplots(), **options)
    kinds = Ellipse, FancyBboxPatch, PathPatch, Polygon
    return [sum(isinstance(patch, kind) for patch in ax.patches) for kind in kinds]


def test_latents_are_ellipses_and_bidirected_edges_have_two_heads():
    assert count_patches(StandIn()) == count_patches(StandIn().to_networkx()) == [2, 4, 5, 6]
    assert count_patches(EDGES, latents=["f"]) == [1, 3, 5, 6]
    assert count_patches(EDGES) == [0, 4, 5, 6]


def test_a_reference_tells_the_kinds_apart():
    found, reference = [("a", "<->", "b"), ("b", "c")], [("b", "<->", "a"), ("c", "<->", "b")]
    legend = plot_graph(found, reference=reference, ax=Figure().subplots()).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {"correct", "extra", "missing", ""}
    assert count_patches(found, reference=reference) == [0, 3, 3, 5]


@pytest.mark.parametrize(("latents", "message"), [("f", "list of names"), (["h"], "not in the")])
def test_bad_latents(latents, message):
    with pytest.raises(ValueError, match=message):
        plot_graph(EDGES, latents=latents)


def test_indicators_stand_together_and_in_order():
    measured = {"early": ["y8", "y9", "y10"], "late": ["y11", "y12", "y13"]}
    edges = [(latent, name) for latent, names in measured.items() for name in names]
    edges += [("early", "late"), ("y8", "<->", "y11")]
    ax = plot_graph(edges, latents=list(measured), ax=Figure().subplots())
    place = {text.get_text(): text.get_position() for text in ax.texts}
    x, y = np.transpose([place[name] for names in measured.values() for name in names])
    assert (np.diff(x) > 0).all()
    assert np.ptp(y) == 0


def sample(rng, items, count):
    items = list(items)
    return [items[index] for index in rng.choice(len(items), count, replace=False)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("size", "n_directed", "n_bidirected"),
    [(2, 2, 1), (3, 0, 3), (4, 0, 6), (13, 0, 22), (30, 0, 35), (8, 1, 9), (8, 9, 5), (16, 20, 9)],
)
def test_edges_touch_their_own_nodes_and_no_others(size, n_directed, n_bidirected, seed):
    rng = np.random.default_rng(seed)
    directed = sample(rng, permutations(range(size), 2), n_directed)
    bidirected = sample(rng, combinations(range(size), 2), n_bidirected)
    layout = layered_layout(rng.uniform(34, 80, size), 20.0, directed, bidirected, range(size // 3))
    half = np.c_[layout.widths, layout.heights] / 2
    for first, second in combinations(range(size), 2):
        apart = abs(layout.centres[first] - layout.centres[second])
        assert (apart > half[first] + half[second]).any()
    for ends, route in zip(directed + bidirected, layout.routes, strict=True):
        offset = abs(route[:, None] - layout.centres) / half
        radius = np.where(layout.is_ellipse, np.linalg.norm(offset, axis=2), offset.max(axis=2))
        assert_allclose(radius[[0, -1], ends], 1)
        assert radius[:, ends].min() > 0.97
        assert np.delete(radius, ends, axis=1).min(initial=2) > 1.05
        assert ((route > -1e-9) & (route < layout.size + 1e-9)).all()


def test_a_feedback_loop_and_a_covariance_stay_apart():
    routes = layered_layout(np.full(2, 34.0), 20.0, [(0, 1), (1, 0)], [(0, 1)]).routes
    middles = sorted(route[len(route) // 2, 0] for route in routes)
    assert np.diff(middles).min() > 12


def test_a_bidirected_cycle_goes_round_a_ring():
    order = np.random.default_rng(0).permutation(9).tolist()
    arcs = list(nx.cycle_graph(order).edges)
    centres = layered_layout(np.full(9, 34.0), 20.0, [], arcs).centres
    assert np.ptp(np.linalg.norm(centres - centres.mean(axis=0), axis=1)) < 1e-9
    assert np.ptp([np.linalg.norm(centres[a] - centres[b]) for a, b in arcs]) < 1e-9
