"""Layouts of path diagrams, as roomy as their labels need."""

import numpy as np

from ._drawing import box_sizes, edge_label_sizes
from ._estimates import Estimates
from ._graph import in_layers
from ._layered import Spacing
from ._layout import Layout
from ._placement import with_label_places

_WIDEST_DOWN = 800.0  # points; a wider diagram is turned
_DOWN, _RIGHT = Spacing(62.0, 13.0), Spacing(100.0, 24.0)
_STRETCHES = 1.0, 1.5, 2.0  # of the gap between layers
_BEST_SHARE = 0.58  # of a directed arrow, past the middle since arrows fan out of a factor


def lay_out_alike(diagrams: list[Estimates], direction: str) -> list[Layout]:
    """All in one direction."""
    if not isinstance(direction, str) or direction not in ("auto", "down", "right"):
        raise ValueError(f"direction must be 'auto', 'down' or 'right'; got {direction!r}.")
    is_turned = direction == "right"
    if direction == "auto":
        width, height = _unlabelled(diagrams[0], False, 1.0).size
        is_turned = width > max(_WIDEST_DOWN, height)
    return [_clearest(diagram, is_turned) for diagram in diagrams]


def _clearest(diagram: Estimates, is_turned: bool) -> Layout:
    """The tightest of those with the fewest labels that could belong to either of two arrows."""
    sizes = edge_label_sizes([stroke.label for stroke in diagram.strokes.values()])
    shares = np.array([0.5 if link.bidirected else _BEST_SHARE for link in diagram.strokes])
    trials = []
    for stretch in _STRETCHES:
        trials.append(with_label_places(_unlabelled(diagram, is_turned, stretch), sizes, shares))
        if trials[-1][1] == 0:
            break
    return min(trials, key=lambda trial: trial[1])[0]


def _unlabelled(diagram: Estimates, is_turned: bool, stretch: float) -> Layout:
    widths, height = box_sizes(diagram.labels, diagram.notes)
    least = _RIGHT if is_turned else _DOWN
    spacing = least._replace(layers=stretch * least.layers)
    boxes = (np.full(len(widths), height), widths.max()) if is_turned else (widths, height)
    layout = in_layers(boxes, diagram.names, list(diagram.strokes), diagram.latents, spacing)
    return layout.transposed() if is_turned else layout
