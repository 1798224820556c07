"""Two ways to show edges across steps: labelled on one graph, or unrolled over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.typing import Floats
from ..graph._reading import Link
from ._layout import Layout
from ._routes import bezier
from ._shapes import Shapes
from ._styles import Stroke

_COLUMN_GAP, _ROW_GAP, _CLEAR = 70.0, 16.0, 3.0
_BOWS = 0, 0.6, -0.6, 1, -1, 1.5, -1.5  # in heights of a row


def folded(strokes: dict[Link, Stroke]) -> tuple[dict[Link, Stroke], dict[str, str]]:
    """One arrow for each pair, like its widest and labelled with its lags. Its sign is that of
    the earliest. Also a line for each variable with a memory of its own."""
    pairs: dict[Link, list[Link]] = {}
    for link in sorted(strokes, key=lambda link: link.lag):
        pairs.setdefault(link._replace(lag=0), []).append(link)
    arrows, memories = {}, {}
    for pair, links in pairs.items():
        widest = max((strokes[link] for link in links), key=lambda stroke: stroke.width)
        shown = "correct" if pair.cause == pair.effect else widest.verdict
        text = "lag " + ", ".join(_lag_text(link, strokes[link].verdict, shown) for link in links)
        if pair.cause == pair.effect:
            memories[pair.cause] = f"\n\N{ANTICLOCKWISE OPEN CIRCLE ARROW} {text}"
        else:
            color = (widest if widest.verdict else strokes[links[0]]).color
            label = text if links[-1].lag else ""
            is_doubted = any(strokes[link].is_doubted for link in links)
            arrows[pair] = replace(widest, color=color, label=label, is_doubted=is_doubted)
    return arrows, memories


def _lag_text(link: Link, verdict: str, shown: str) -> str:
    """With its verdict, unless the picture shows that already."""
    return str(link.lag) if verdict in ("", shown) else f"{link.lag} ({verdict})"


def step_labels(names: Sequence[str], depth: int) -> list[str]:
    """Of the unrolled nodes: all variables now, then a step back, and so on."""
    times = ["t", *(f"t-{lag}" for lag in range(1, depth + 1))]
    return [
        name.replace("\n", f" [{t}]\n") if "\n" in name else f"{name} [{t}]"
        for t in times
        for name in names
    ]


def unrolled_layout(
    widths: Floats, height: float, names: Sequence[str], links: Sequence[Link]
) -> Layout:
    """A row for each variable and a column for each step. Every edge ends in the last."""
    size, width = len(names), widths.max()
    shapes = Shapes.around(np.full(len(widths), width), height, np.zeros(len(widths), dtype=bool))
    back, row = np.divmod(np.arange(len(widths)), size)
    pitch = np.array([width + _COLUMN_GAP, height + _ROW_GAP])
    centres = np.c_[back.max() - back, row] * pitch + shapes.halves
    routes, half = [], np.array([width / 2, 0])
    for link in links:
        ends = names.index(link.cause) + link.lag * size, names.index(link.effect)
        first, second = centres[list(ends)]
        lean = np.array([0, np.clip((second - first)[1] / 20, -0.3 * height, 0.3 * height)])
        if link.lag:
            start, end = first + half + lean, second - half - lean
            options = [_across(start, end, bow * pitch[1]) for bow in _BOWS]
            room = [min(shapes.clearance(centres, own, ends), _CLEAR) for own in options]
            routes.append(options[int(np.argmax(room))])
        else:
            start, end = first + half + lean, second + half - lean
            swing = np.array([18 + 0.25 * abs(second - first)[1], 0])
            routes.append(bezier(start, start + swing, end + swing, end))
    extent = np.vstack([centres + shapes.halves, *routes]).max(axis=0)
    return Layout(centres, shapes.widths, shapes.heights, shapes.is_ellipse, routes, extent)


def _across(start: Floats, end: Floats, bow: float) -> Floats:
    third, side = (end - start) / 3, np.array([0, bow])
    return bezier(start, start + third + side, end - third + side, end)
