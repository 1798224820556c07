from collections.abc import Collection
from typing import Any

from .._core.typing import Floats

class CellRegression:
    def __init__(self, cells: Any, design: Floats, max_rows: int) -> None: ...
    def fit(
        self, node: int, values: Floats, rows: Collection[int], ridge: float
    ) -> tuple[float, Floats, Floats]: ...
