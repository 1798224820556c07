"""Tools for judging data and fitted models."""

from ._assumptions import check_assumptions
from ._bootstrap import bootstrap
from ._bootstrap_result import BootstrapResult
from ._effect import estimate_effect
from ._groups import compare_connectivity
from ._heavy_tails import bootstrap_alpha, differential_dispersion
from ._nested import compare_fits

__all__ = [
    "BootstrapResult",
    "bootstrap",
    "bootstrap_alpha",
    "check_assumptions",
    "compare_connectivity",
    "compare_fits",
    "differential_dispersion",
    "estimate_effect",
]
