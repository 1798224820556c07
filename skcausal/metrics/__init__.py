"""Distances between graphs, and a held-out score for heavy tails."""

from ._graphs import edge_f1, edge_precision, edge_recall, structural_hamming_distance
from ._moments import neg_log_fractional_moment

__all__ = [
    "edge_f1",
    "edge_precision",
    "edge_recall",
    "neg_log_fractional_moment",
    "structural_hamming_distance",
]
