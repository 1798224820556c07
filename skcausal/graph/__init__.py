"""Graphs apart from any model: prior knowledge, effects and export."""

from ._knowledge import PriorKnowledge

__all__ = ["PriorKnowledge"]
