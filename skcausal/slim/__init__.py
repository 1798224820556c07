"""Sparse linear identifiable multivariate modelling (Henao and Winther, 2011)."""

from ._slim import SLIM

__all__ = ["SLIM"]
