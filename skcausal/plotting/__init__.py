"""Pictures of graphs. They need matplotlib, which comes with the ``plot`` extra."""

from ._graph import plot_graph
from ._heatmap import plot_heatmap
from ._modules import plot_modules

__all__ = ["plot_graph", "plot_heatmap", "plot_modules"]
