from types import SimpleNamespace

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from sklearn.pipeline import make_pipeline

from skcausal import HighDimLiNGAM
from skcausal.datasets import make_experiments
from skcausal.plotting import plot_graph

EDGES = pd.DataFrame({"cause": ["a", "b"], "effect": ["b", "c"]})


def with_targets(targets):
    return SimpleNamespace(edges=lambda: EDGES, variable_names_=list("abc"), targets_=targets)


def drawn(graph, size=(5, 5), **options):
    ax = plot_graph(graph, ax=Figure(figsize=size).subplots(), **options)
    FigureCanvasAgg(ax.figure).draw()
    return ax


def marked(ax):
    """The texts that lie wholly in each box that has the legend's colour for a target."""
    legend = ax.get_legend()
    keys = zip(legend.get_texts(), legend.get_lines(), strict=True)
    (colour,) = (to_hex(line.get_color()) for text, line in keys if text.get_text() == "target")
    found = {}
    for patch in ax.patches:
        if isinstance(patch, FancyBboxPatch) and to_hex(patch.get_facecolor()) == colour:
            box = patch.get_window_extent()
            name, note = (
                text.get_text()
                for text in ax.texts
                if box.count_contains(text.get_window_extent().corners()) == 4
            )
            found[name] = note
    return found


def test_a_fitted_models_targets_are_marked_in_pipelines_and_comparisons():
    study = make_experiments(2, 5, random_state=0)
    model = HighDimLiNGAM(condition="condition", targets=study.targets, random_state=0)
    pipeline = make_pipeline(model).fit(study.data)
    expected = {name: label for label, (name,) in study.targets.items()}
    assert marked(drawn(model)) == marked(drawn(pipeline, reference=study.edges)) == expected


@pytest.mark.parametrize("size", [(5, 5), (1.5, 1.5)])
@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        ({"drug": ["a", "c"], 2: ["a"], "dud": []}, {"a": "drug, 2", "c": "drug"}),
        ({f"guide {k}": ["b"] for k in range(500)}, {"b": "500 conditions"}),
        ({"W" * 80: ["b"]}, {"b": "W" * 19 + "…"}),
        ({"$_^\n$": ["b"], "": ["c"]}, {"b": "$_^ $", "c": "''"}),
    ],
)
def test_notes_stay_short_and_inside_their_boxes(targets, expected, size):
    assert marked(drawn(with_targets(targets), size)) == expected


@pytest.mark.parametrize(
    "graph", [with_targets({}), with_targets({"dud": []}), EDGES.assign(targets_="a")]
)
def test_nothing_is_marked_without_targets(graph):
    ax = drawn(graph)
    assert [text.get_text() for text in ax.texts] == ["a", "b", "c"]
    assert ax.get_legend() is None
