"""Real tables that come with the package, and simulators with a known graph."""

from ._lingam import make_lingam
from ._sachs import load_sachs
from ._stable import make_stable_network

__all__ = ["load_sachs", "make_lingam", "make_stable_network"]
