"""Bayesian networks with alpha-stable noise (Misra and Kuruoglu)."""

from ._stable import StableGraphical

__all__ = ["StableGraphical"]
