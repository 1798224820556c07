"""Probability laws that the estimators rest on, and that scipy lacks or is slow at."""

from .stable._density import stable_logpdf

__all__ = ["stable_logpdf"]
