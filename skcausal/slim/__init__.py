"""Sparse linear identifiable multivariate modelling (Henao and Winther, 2011)."""

from ._cslim import CSLIM
from ._slim import SLIM

__all__ = ["CSLIM", "SLIM"]
