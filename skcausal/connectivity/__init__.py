"""Modules of variables, and their connections in each class (Monti and Hyvarinen, 2018)."""

from ._connectivity import LatentConnectivity

__all__ = ["LatentConnectivity"]
