import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from skcausal.plotting import plot_graph

MEMORY = "\n\N{ANTICLOCKWISE OPEN CIRCLE ARROW} "
EDGES = pd.DataFrame(
    [("a", "b", 0), ("a", "a", 1), ("b", "c", 1), ("b", "c", 2), ("c", "a", 2)],
    columns=["cause", "effect", "lag"],
)


def boxes(graph, **options):
    """Of the texts, by what they say."""
    ax = plot_graph(graph, ax=Figure(figsize=(6, 6)).subplots(), **options)
    FigureCanvasAgg(ax.figure).draw()
    return {text.get_text(): text.get_window_extent() for text in ax.texts if text.get_text()}


def test_arrows_are_labelled_with_their_lags():
    assert set(boxes(EDGES)) == {f"a{MEMORY}lag 1", "b", "c", "lag 1, 2", "lag 2"}


def test_an_arrow_has_the_sign_of_its_earliest_lag():
    def colours(weights):
        edges = pd.DataFrame({"cause": "a", "effect": "b", "lag": [0, 1], "weight": weights})
        ax = plot_graph(edges, ax=Figure().subplots(), legend=False)
        return [(patch.get_facecolor(), patch.get_edgecolor()) for patch in ax.patches]

    assert colours([1, -2]) == colours([1, 2]) != colours([-1, 2])


def test_a_comparison_says_which_lags_are_wrong():
    reference = [("a", "b", 0), ("a", "a", 2), ("b", "c", 1), ("b", "c", 3), ("c", "a", 2)]
    assert set(boxes(EDGES, reference=reference)) == {
        f"a{MEMORY}lag 1 (extra), 2 (missing)",
        "b",
        "c",
        "lag 1, 2 (extra), 3 (missing)",
        "lag 2",
    }


def test_unrolled_steps_run_from_left_to_right_with_a_row_for_each_variable():
    found = boxes(EDGES, unroll=True)
    grid = [[found.pop(f"{name} [{step}]") for step in ("t-2", "t-1", "t")] for name in "abc"]
    assert not found
    x, y = np.array([[box.get_points().mean(axis=0) for box in row] for row in grid]).T
    assert (np.diff(x, axis=0) > 0).all() and np.ptp(x, axis=1).max() < 1
    assert np.ptp(y, axis=0).max() < 1 and abs(np.diff(y, axis=1)).min() > grid[0][0].height


def test_unrolling_needs_lags():
    with pytest.raises(ValueError, match="unroll needs a graph with lags"):
        boxes([("a", "b")], unroll=True)
