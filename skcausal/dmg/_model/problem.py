"""A model that has been read against a table."""

from dataclasses import dataclass

from ..._core.typing import Floats
from .._syntax import Specification
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Problem:
    specification: Specification
    layouts: list[Layout]  # of each group
    rows: list[Floats]  # standardised by those
    correlation: Floats
