import itertools

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcausal.datasets import make_lingam
from skcausal.plotting._layout import layered_layout

HEIGHT = 20.0


@pytest.mark.parametrize(("size", "degree"), [(1, 0), (6, 0), (8, 7), (12, 3), (30, 1), (50, 3)])
def test_edges_run_down_between_boxes_that_do_not_overlap(size, degree):
    adjacency = make_lingam(1, size, mean_degree=degree, random_state=0).adjacency_matrix
    arcs = list(nx.DiGraph(adjacency.T).edges)
    widths = np.random.default_rng(0).uniform(34, 90, size)
    layout = layered_layout(widths, HEIGHT, arcs)
    assert (layout.widths >= widths).all()
    half = np.c_[layout.widths, np.full(size, HEIGHT)] / 2
    for first, second in itertools.combinations(range(size), 2):
        apart = abs(layout.centres[first] - layout.centres[second])
        assert (apart > half[first] + half[second]).any()
    for (cause, effect), route in zip(arcs, layout.routes, strict=True):
        assert (np.diff(route[:, 1]) > 0).all()
        clearance = (abs(route[:, None] - layout.centres) - half).max(axis=2)
        assert_allclose(clearance[[0, -1], [cause, effect]], 0, atol=1e-9)
        assert np.delete(clearance, [cause, effect], axis=1).min() > 1


def test_a_tree_has_no_crossings():
    label = np.random.default_rng(0).permutation(31)
    arcs = [(label[(child - 1) // 2], label[child]) for child in range(1, 31)]
    routes = layered_layout(np.full(31, 34.0), HEIGHT, arcs).routes
    for first, second in itertools.combinations(routes, 2):
        if first[0, 1] == second[0, 1]:
            assert len(set(np.sign(first[:, 0] - second[:, 0]))) == 1


def test_a_late_cause_sits_just_above_its_effect():
    y = layered_layout(np.full(4, 34.0), HEIGHT, [(0, 1), (1, 2), (3, 2)]).centres[:, 1]
    assert y[0] < y[1] == y[3] < y[2]


def test_edges_of_cycles_keep_their_direction_and_stay_apart():
    arcs = [(0, 1), (1, 0), (1, 2), (2, 0)]
    layout = layered_layout(np.full(3, 34.0), HEIGHT, arcs)
    for arc, route in zip(arcs, layout.routes, strict=True):
        assert_allclose(abs(route[[0, -1], 1] - layout.centres[arc, 1]), HEIGHT / 2)
    assert abs(layout.routes[0] - layout.routes[1][::-1])[:, 0].min() > 4
