"""Causal and latent structure in tables of data, as scikit-learn estimators."""

from . import datasets, distributions, exceptions, inspection, metrics, plotting
from ._kernels.draws import vector_path
from ._version import __version__
from .connectivity import LatentConnectivity
from .dmg import GaussianDMG, ProbitDMG
from .graph import PriorKnowledge
from .lingam import HighDimLiNGAM
from .slim import CSLIM, SLIM, SNIM
from .stable import StableGraphical

__all__ = [
    "CSLIM",
    "SLIM",
    "SNIM",
    "GaussianDMG",
    "HighDimLiNGAM",
    "LatentConnectivity",
    "PriorKnowledge",
    "ProbitDMG",
    "StableGraphical",
    "__version__",
    "datasets",
    "distributions",
    "exceptions",
    "inspection",
    "metrics",
    "plotting",
    "vector_path",
]
