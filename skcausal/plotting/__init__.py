"""Pictures of graphs. They need matplotlib, which comes with the ``plot`` extra."""

from ._curves import plot_effect_curve
from ._graph import plot_graph
from ._heatmap import plot_heatmap
from ._modules import plot_modules
from ._paths import plot_paths
from ._posterior import plot_edge_probabilities, plot_trace

__all__ = [
    "plot_edge_probabilities",
    "plot_effect_curve",
    "plot_graph",
    "plot_heatmap",
    "plot_modules",
    "plot_paths",
    "plot_trace",
]
