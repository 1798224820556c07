"""Laws of disturbances, for scores, samplers and fitted models alike."""

from .library import Shapes, default_shapes
from .signals import SIGNALS, Signals

__all__ = ["SIGNALS", "Shapes", "Signals", "default_shapes"]
