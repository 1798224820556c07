import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch

from skcausal.datasets import load_sachs
from skcausal.plotting import plot_graph

EDGES = pd.DataFrame(
    {
        "cause": ["a", "b"],
        "effect": ["b", "c"],
        "weight": [100.0, -0.01],
        "strength": [0.2, -0.8],
        "probability": [1.0, 0.6],
    }
)


def drawn(graph, size=(5, 5), **options):
    figure = Figure(figsize=size)
    ax = plot_graph(graph, ax=figure.subplots(), **options)
    FigureCanvasAgg(figure).draw()
    return ax


def patches(ax, kind=PathPatch):
    return [patch for patch in ax.patches if isinstance(patch, kind)]


def meanings(ax):
    """What the legend says of the colour of each edge."""
    legend = ax.get_legend()
    key = {}
    for line, text in zip(legend.get_lines(), legend.get_texts(), strict=True):
        key.setdefault(to_hex(line.get_color()), text.get_text())
    return [key[to_hex(shaft.get_edgecolor())] for shaft in patches(ax)]


def test_width_colour_and_opacity():
    ax = drawn(EDGES)
    first, second = patches(ax)
    assert first.get_linewidth() < second.get_linewidth()
    assert first.get_alpha() == 1 > second.get_alpha()
    assert meanings(ax) == ["positive", "negative"]


def test_weight_stands_in_for_strength():
    first, second = patches(drawn(EDGES.drop(columns="strength")))
    assert first.get_linewidth() > second.get_linewidth()


def test_a_reference_tells_the_errors_apart():
    found = [("a", "b"), ("c", "b"), ("a", "c")]
    ax = drawn(found, reference=[("a", "b"), ("b", "c"), ("c", "d")])
    assert meanings(ax) == ["correct", "reversed", "extra", "missing"]


@pytest.mark.parametrize("size", [(2, 2), (4, 3), (12, 12)])
def test_any_name_fits_its_box_on_any_axes(size):
    names = ["$\\notmath$", 'é "q"', "a rather long name indeed", "two\nlines", "1"]
    graph = nx.path_graph(names[:4], nx.DiGraph)
    graph.add_node(1)
    ax = drawn(graph, size)
    assert [text.get_text() for text in ax.texts] == sorted(names)
    for text, box in zip(ax.texts, patches(ax, FancyBboxPatch), strict=True):
        assert box.get_window_extent().count_contains(text.get_window_extent().corners()) == 4
        assert text.get_fontsize() < 10.01


@pytest.mark.parametrize("file_format", ["png", "pdf", "svg"])
def test_its_own_figure_suits_the_font_size(file_format):
    pyplot.switch_backend("agg")
    ax = plot_graph(load_sachs().edges.assign(weight=1.0), font_size=14)
    pyplot.close(ax.figure)
    ax.figure.savefig(io.BytesIO(), format=file_format)
    assert ax.texts[0].get_fontsize() == pytest.approx(14, rel=0.05)


def test_a_graph_without_edges_shows_its_variables():
    ax = drawn(np.zeros((3, 3)))
    assert (len(ax.texts), patches(ax), ax.get_legend()) == (3, [], None)


def test_the_legend_can_be_left_out():
    assert drawn(EDGES, legend=False).get_legend() is None


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        ([], {}, "no edges and no variables"),
        (EDGES.assign(probability=60), {}, "'probability' .* between 0 and 1"),
        (EDGES.assign(strength="high"), {}, "'strength' .* got 'high'"),
        (EDGES, {"font_size": 0}, "font_size"),
        (EDGES, {"ax": Figure()}, "ax must be one"),
        (EDGES, {"reference": [("A", "B")]}, "matched by name"),
    ],
)
def test_bad_input(graph, options, message):
    with pytest.raises(ValueError, match=message):
        plot_graph(graph, **options)


def test_matplotlib_is_needed_only_on_use():
    code = (
        "import sys; sys.modules['matplotlib'] = sys.modules['networkx'] = None;"
        "import skcausal.plotting; skcausal.plotting.plot_graph([('a', 'b')])"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "plot_graph needs matplotlib, which comes with the 'plot' extra" in run.stderr
