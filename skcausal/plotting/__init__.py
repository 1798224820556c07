"""Pictures of graphs. They need matplotlib, which comes with the ``plot`` extra."""

from ._graph import plot_graph

__all__ = ["plot_graph"]
