"""Linear non-Gaussian acyclic models at any shape of data (Shimizu, 2012)."""

from ._highdim import HighDimLiNGAM

__all__ = ["HighDimLiNGAM"]
