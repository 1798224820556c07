"""Tools for judging data and fitted models."""

from ._groups import compare_connectivity
from ._heavy_tails import bootstrap_alpha, differential_dispersion

__all__ = ["bootstrap_alpha", "compare_connectivity", "differential_dispersion"]
