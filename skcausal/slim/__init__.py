"""Sparse linear identifiable multivariate modelling (Henao and Winther, 2011)."""

from ._cslim import CSLIM
from ._slim import SLIM
from ._snim import SNIM

__all__ = ["CSLIM", "SLIM", "SNIM"]
