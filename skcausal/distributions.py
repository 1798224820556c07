"""Probability laws that the estimators rest on, and that scipy lacks or is slow at."""

from .dmg._giw import GInverseWishart
from .stable._density import stable_logpdf

__all__ = ["GInverseWishart", "stable_logpdf"]
