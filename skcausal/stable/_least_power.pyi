from collections.abc import Collection
from typing import Any

from .._core.typing import Floats
from ._heavy_tailed_score import HeavyTailedScore

class DispersionScore(HeavyTailedScore):
    def __init__(
        self,
        data: tuple[Any, ...],
        power: float,
        max_parents: int,
        penalty: float,
        tolerance: float = ...,
    ) -> None: ...
    def fit(self, node: int, parents: Collection[int], start: Floats | None = None) -> Floats: ...
