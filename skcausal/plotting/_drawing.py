"""A layout on matplotlib axes. One data unit is one point at the natural size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, FancyBboxPatch, Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from .._core.typing import Floats
from ._layout import Layout
from ._styles import TARGET, Legend, Stroke

FONT_SIZE = 10.0
_LEGEND_FONT = 0.8  # relative to the labels'
_NOTE_FONT, _NOTE_HEIGHT = 7.5, 8.0
_LEGEND_COLUMN, _LEGEND_SAMPLE = 9.5, 4.5  # in font sizes
_MARGIN = 6.0
_TITLE_HEIGHT = 26.0
_DOTS = (1.0, 0.8)
_POINTS_PER_INCH = 72
_INK, _NODE_FILL, _NODE_OUTLINE = "#1B1F27", "#F4F5F7", "#59616E"


class _Zoom(Artist):
    """Scales type and lines with the axes, so that labels fit their boxes at any size."""

    def __init__(self, ax: Axes, texts: list[Text], patches: list[Patch]) -> None:
        super().__init__()
        self.set_zorder(-np.inf)  # drawn first, once the size of the axes is settled
        self.set_in_layout(False)
        self._target = ax
        self._font_sizes = [(text, float(text.get_fontsize())) for text in texts]
        self._line_widths = [(patch, patch.get_linewidth()) for patch in patches]

    def draw(self, renderer: Any) -> None:
        pixels = abs(self._target.transData.get_affine().get_matrix()[0, 0])
        zoom = pixels / renderer.points_to_pixels(1.0)
        for text, size in self._font_sizes:
            text.set_fontsize(max(1.0, zoom * size))
        for patch, width in self._line_widths:
            patch.set_linewidth(zoom * width)


def box_sizes(names: Sequence[str], notes: Sequence[str]) -> tuple[Floats, float]:
    """The width of the box of each label and its note, and their common height."""
    labels = [name.split("\n") for name in names]
    widths = [
        max(_text_width(note, _NOTE_FONT), *(_text_width(line, FONT_SIZE) for line in lines))
        for lines, note in zip(labels, notes, strict=True)
    ]
    height = 8 + 1.2 * FONT_SIZE * max(map(len, labels)) + _NOTE_HEIGHT * any(notes)
    return np.maximum(np.array(widths) + 14, 34), height


def _text_width(line: str, size: float) -> float:
    return text_to_path.get_text_width_height_descent(line, FontProperties(size=size), False)[0]


def edge_label_sizes(labels: Sequence[str]) -> Floats:
    """The width and height that each needs, with a margin."""
    return np.array([(_text_width(label, _NOTE_FONT) + 6, _NOTE_HEIGHT + 4) for label in labels])


def check_axes(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes or None; got {type(ax).__name__}.")


def new_panels(
    layouts: Sequence[Layout], legend: Legend, zoom: float, has_titles: bool = False
) -> list[Axes]:
    """Axes for each layout in a figure that is just large enough: wide ones in a column."""
    from matplotlib import pyplot  # only here, so that the caller's own axes need no backend

    columns = _legend_columns(legend)
    legend_font = _LEGEND_FONT * FONT_SIZE
    width, height = np.max([layout.size for layout in layouts], axis=0) + 2 * _MARGIN
    n_rows, n_columns = (len(layouts), 1) if width > height else (1, len(layouts))
    width = n_columns * max(width, _legend_width(columns))
    height = n_rows * (height + _TITLE_HEIGHT * has_titles)
    height += legend_font * (1.5 * len(columns[0]) + 1.5) if columns else 0
    inches = (np.array([width, height]) * zoom + _MARGIN) / _POINTS_PER_INCH
    figure = pyplot.figure(figsize=inches, layout="constrained")
    full_width = {"left": 0, "right": 1, "wspace": 0}  # known before the layout engine has run
    return list(figure.subplots(n_rows, n_columns, squeeze=False, gridspec_kw=full_width).flat)


def draw_graph(
    ax: Axes,
    layout: Layout,
    names: Sequence[str],
    notes: Sequence[str],
    strokes: Sequence[Stroke],
    zoom: float,
    notes_are_targets: bool = True,
) -> None:
    """Draw at this zoom, or smaller if the axes are too small for it."""
    patches = [
        _outline(layout, node, notes_are_targets and bool(note)) for node, note in enumerate(notes)
    ]
    for route, stroke in zip(layout.routes, strokes, strict=True):
        patches += _arrow(route, stroke)
    for patch in patches:
        ax.add_artist(patch)
    nodes = zip(names, notes, layout.centres, strict=True)
    texts = [text for node in nodes for text in _labels(ax, *node)]
    texts += _edge_labels(ax, layout, strokes)
    ax.add_artist(_Zoom(ax, texts, patches))
    _frame(ax, layout, zoom)


def _room(ax: Axes) -> Floats:
    """The size of the axes in points."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return np.array(box.size) * _POINTS_PER_INCH / ax.figure.dpi


def _frame(ax: Axes, layout: Layout, zoom: float) -> None:
    points = np.vstack([(0, 0), layout.size, *layout.routes])
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    # Widening the view is what keeps a small graph from swelling to fill large axes.
    spare = max(0.0, _room(ax)[0] / zoom - (high - low)[0]) / 2
    ax.set(xlim=(low[0] - spare, high[0] + spare), ylim=(high[1], low[1]), aspect="equal")
    ax.set_axis_off()


def _outline(layout: Layout, node: int, is_target: bool) -> Patch:
    centre, width, height = layout.centres[node], layout.widths[node], layout.heights[node]
    look: dict[str, Any] = {"edgecolor": _NODE_OUTLINE, "linewidth": 0.8, "zorder": 2}
    if layout.is_ellipse[node]:
        return Ellipse(tuple(centre), width, height, facecolor="white", **look)
    rounding = 1.5 if layout.is_ellipse.any() else 6  # beside ellipses, a box must look square
    corner, style = centre - (width / 2, height / 2), f"round,pad=0,rounding_size={rounding}"
    fill = TARGET.color if is_target else _NODE_FILL
    return FancyBboxPatch(tuple(corner), width, height, style, facecolor=fill, **look)


def _labels(ax: Axes, name: str, note: str, centre: Floats) -> list[Text]:
    """The name, and any note in small type below it."""
    if not note:
        return [_label(ax, name, centre, FONT_SIZE)]
    drop = 0.6 * FONT_SIZE * len(name.split("\n")) + 1
    return [
        _label(ax, name, centre - (0, _NOTE_HEIGHT / 2), FONT_SIZE),
        _label(ax, note, centre + (0, drop), _NOTE_FONT),
    ]


def _edge_labels(ax: Axes, layout: Layout, strokes: Sequence[Stroke]) -> list[Text]:
    places, pad = layout.label_places, 0.3  # so that no line passes for a minus sign
    if places is None:
        places, pad = _spread_labels(layout.routes, strokes), 0.1
    labels = [stroke.label for stroke in strokes if stroke.label]
    texts = [_label(ax, *own, _NOTE_FONT) for own in zip(labels, places, strict=True)]
    for text in texts:
        text.set_bbox({"facecolor": "white", "linewidth": 0, "boxstyle": f"round,pad={pad}"})
    return texts


def _spread_labels(routes: Sequence[Floats], strokes: Sequence[Stroke]) -> Floats:
    """Each near the middle of its edge, as far as it can be from those before it."""
    taken = np.full((1, 2), np.inf)
    for route, stroke in zip(routes, strokes, strict=True):
        if stroke.label:
            options = route[(len(route) * np.array([0.5, 0.4, 0.6, 0.3, 0.7])).astype(int)]
            size = _text_width(stroke.label, _NOTE_FONT), _NOTE_HEIGHT
            room = (abs(options[:, None] - taken) / size).max(axis=2).min(axis=1)
            taken = np.vstack([taken, options[np.minimum(room, 1.2).argmax()]])
    return taken[1:]


def _label(ax: Axes, name: str, centre: Floats, size: float) -> Text:
    return ax.text(
        centre[0],
        centre[1],
        name,
        ha="center",
        va="center_baseline" if "\n" not in name else "center",
        fontsize=size,
        color=_INK,
        parse_math=False,
        usetex=False,
        in_layout=False,
    )


def _cut_head(route: Floats, stroke: Stroke) -> tuple[Floats, Patch]:
    """The head at the end of a route, and the rest of the route, backwards from the head."""
    length, half_width = 4.6 + 1.2 * stroke.width, 1.6 + 0.75 * stroke.width
    tip = route[-1]
    distance = np.linalg.norm(route - tip, axis=1)
    last = np.flatnonzero(distance > length)[-1]
    share = (distance[last] - length) / (distance[last] - distance[last + 1])
    base = route[last] + share * (route[last + 1] - route[last])
    across = (tip - base)[::-1] * (1, -1) * half_width / length
    corners = [tip, base + across, base - across]
    head = Polygon(corners, facecolor=stroke.color, alpha=stroke.opacity, linewidth=0)
    if stroke.is_doubted:
        head.set(facecolor="white", edgecolor=stroke.color, linewidth=0.8)
    return np.vstack([base, route[last::-1]]), head


def _arrow(route: Floats, stroke: Stroke) -> list[Patch]:
    """A shaft that stops where a head starts, since an overlap would show through."""
    heads = []
    for _ in range(2 if stroke.two_heads else 1):
        route, head = _cut_head(route, stroke)
        heads.append(head)
    shaft = PathPatch(
        Path(route),  # from a head, so that a dash touches it
        fill=False,
        edgecolor=stroke.color,
        alpha=stroke.opacity,
        linewidth=stroke.width,
        linestyle=_linestyle(stroke),
        capstyle="butt",
        snap=False,
    )
    return [shaft, *heads]


def _linestyle(stroke: Stroke) -> Any:
    dashes = stroke.dashes or _DOTS * stroke.is_doubted
    return (0, dashes) if dashes else "solid"


def _legend_columns(legend: Legend) -> list[list[tuple[str, Stroke]]]:
    """Columns of two entries, none of which mixes groups."""
    groups = [list(group.items()) for group in legend]
    blank = ("", Stroke(opacity=0.0))
    return [
        [*group[top : top + 2], blank][:2] for group in groups for top in range(0, len(group), 2)
    ]


def _legend_width(columns: list[list[tuple[str, Stroke]]]) -> float:
    font = _LEGEND_FONT * FONT_SIZE
    texts = [max(_text_width(label, font) for label, _ in column if label) for column in columns]
    return sum(max(_LEGEND_COLUMN * font, text + _LEGEND_SAMPLE * font) for text in texts)


def draw_legend(ax: Axes, legend: Legend, zoom: float) -> None:
    """A frameless legend below the graph, no wider than the axes."""
    columns = _legend_columns(legend)
    labels, strokes = zip(*(entry for column in columns for entry in column), strict=True)
    natural = _LEGEND_FONT * FONT_SIZE
    zoom = min(zoom, _room(ax)[0] / _legend_width(columns))
    ax.legend(
        [_sample(stroke, zoom) for stroke in strokes],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=len(columns),
        fontsize=natural * zoom,
        frameon=False,
        handletextpad=0.6,
        columnspacing=1.5,
    )


def _sample(stroke: Stroke, zoom: float) -> Line2D:
    return Line2D(
        [],
        [],
        color=stroke.color,
        alpha=stroke.opacity,
        linewidth=zoom * stroke.width,
        linestyle=_linestyle(stroke),
        solid_capstyle="butt",
        marker=">" if stroke.is_doubted else "",
        markersize=6 * zoom,
        markerfacecolor="white",
    )
