"""The chain driver, diagnostics and posterior tables that all samplers share."""

from .diagnostics import warn_if_chains_disagree
from .driver import Draws, Schedule, run_chains
from .mixin import SamplerMixin, pooled_draws, spread_draws

__all__ = [
    "Draws",
    "SamplerMixin",
    "Schedule",
    "pooled_draws",
    "run_chains",
    "spread_draws",
    "warn_if_chains_disagree",
]
