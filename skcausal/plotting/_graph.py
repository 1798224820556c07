"""The picture of a causal graph."""

from typing import TYPE_CHECKING, Any

from .._optional import import_optional
from .._parameters import check_flag, check_real
from ..graph.reading import read_graph, read_matched
from ._layout import layered_layout
from ._styles import style_edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_graph(
    graph: Any,
    *,
    reference: Any = None,
    ax: "Axes | None" = None,
    font_size: float = 10.0,
    legend: bool = True,
) -> "Axes":
    """Draw a graph in layers, with causes above their effects.

    The width of an edge shows its ``strength`` or, without that column, its ``weight``. Blue is
    positive and orange negative. Opacity shows ``probability``.

    Parameters
    ----------
    graph : fitted estimator or DataFrame
        An estimator, a table of edges with columns ``cause`` and ``effect``, or any other form
        of graph that :mod:`skcausal.metrics` takes.
    reference : graph, default=None
        A graph to compare with. Colour then tells correct, reversed, extra and missing edges
        apart, and no longer shows the sign. Reversed edges point as they do in `graph`.
    ax : matplotlib Axes, default=None
        Where to draw; the drawing shrinks to fit. None makes a figure of the size needed.
    font_size : float, default=10.0
        Size of the labels in points. The whole drawing scales with it.
    legend : bool, default=True
        Whether to explain the edges below the drawing.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on. Save the picture with ``ax.figure.savefig(path)``.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from skcausal.datasets import load_sachs
    >>> from skcausal.plotting import plot_graph
    >>> ax = plot_graph(load_sachs().edges, ax=Figure().subplots())
    >>> len(ax.texts)
    11
    """
    import_optional("matplotlib", "plot_graph")
    from . import _drawing

    zoom = check_real("font_size", font_size, 1) / _drawing.FONT_SIZE
    check_flag("legend", legend)
    if ax is not None and not isinstance(ax, _drawing.Axes):
        raise ValueError(f"ax must be one matplotlib Axes or None; got {type(ax).__name__}.")
    if reference is None:
        true, found = None, read_graph(graph, "graph")
    else:
        true, found = read_matched(reference, graph, "graph")
    names = sorted({*found.names, *(true.names if true else ())})
    if not names:
        raise ValueError("graph has no edges and no variables. Pass the estimator itself.")
    strokes, samples = style_edges(found, true)
    samples = samples if legend else []

    number = {name: node for node, name in enumerate(names)}
    arcs = [(number[cause], number[effect]) for cause, effect in strokes]
    layout = layered_layout(*_drawing.box_sizes(names), arcs)
    if ax is None:
        ax = _drawing.new_axes(layout, samples, zoom)
    _drawing.draw_graph(ax, layout, names, list(strokes.values()), zoom)
    if samples:
        _drawing.draw_legend(ax, samples, zoom)
    return ax
