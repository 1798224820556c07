"""Causal and latent structure in tables of data, as scikit-learn estimators."""

from . import datasets, exceptions, metrics, plotting
from ._kernels.draws import vector_path
from ._version import __version__
from .graph import PriorKnowledge
from .lingam import HighDimLiNGAM
from .slim import SLIM

__all__ = [
    "SLIM",
    "HighDimLiNGAM",
    "PriorKnowledge",
    "__version__",
    "datasets",
    "exceptions",
    "metrics",
    "plotting",
    "vector_path",
]
