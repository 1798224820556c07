"""The outlines of nodes: boxes for observed variables and ellipses for latent ones."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.typing import Booleans, Floats

_ELLIPSE = (1.3, 1.55)  # width and height, relative to the box of the same label
_CORNER = 6.0  # the rounded part of a box, where no edge ends
_ELLIPSE_REACH = 0.72  # the share of an ellipse's width on which edges end


@dataclass(frozen=True)
class Shapes:
    """Sizes in points, one entry a node."""

    widths: Floats
    heights: Floats
    is_ellipse: Booleans

    @classmethod
    def around(cls, widths: Floats, height: float, is_ellipse: Booleans) -> "Shapes":
        """Shapes that hold labels of this size."""
        growth = np.where(is_ellipse[:, None], _ELLIPSE, 1.0)
        return cls(widths * growth[:, 0], height * growth[:, 1], is_ellipse)

    def __getitem__(self, nodes: list[int]) -> "Shapes":
        return Shapes(self.widths[nodes], self.heights[nodes], self.is_ellipse[nodes])

    @property
    def halves(self) -> Floats:
        return np.c_[self.widths, self.heights] / 2

    def reach(self, node: int) -> float:
        """How far to the side of the centre an edge may end."""
        half = self.widths[node] / 2
        return half * _ELLIPSE_REACH if self.is_ellipse[node] else half - _CORNER

    def widened(self, spans: Floats) -> "Shapes":
        """With room for edges to end over these spans."""
        needed = np.where(self.is_ellipse, spans / _ELLIPSE_REACH, spans + 2 * _CORNER)
        return replace(self, widths=np.maximum(self.widths, needed))

    def half_height(self, node: int, offset: float) -> float:
        """From the middle line to the outline, this far to the side of the centre."""
        share = 2 * offset / self.widths[node] if self.is_ellipse[node] else 0.0
        return self.heights[node] / 2 * np.sqrt(1 - share**2)

    def rim(self, node: int, direction: Floats) -> Floats:
        """From the centre to the outline, in this direction."""
        relative = 2 * direction / (self.widths[node], self.heights[node])
        return direction / np.linalg.norm(relative, 2 if self.is_ellipse[node] else np.inf)

    def clearance(self, centres: Floats, route: Floats, ends: tuple[int, int]) -> float:
        """The least gap between a route and the boxes around all nodes but its ends."""
        gaps = (abs(route[:, None] - centres) - self.halves).max(axis=2).min(axis=0)
        return float(np.delete(gaps, ends).min(initial=np.inf))
