"""Directed mixed graphs, or structural equation models (Silva and Ghahramani, 2009)."""

from ._gaussian import GaussianDMG
from ._probit import ProbitDMG

__all__ = ["GaussianDMG", "ProbitDMG"]
