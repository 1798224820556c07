from collections.abc import Collection
from typing import Any

from .._core.typing import Floats
from ._heavy_tailed_score import HeavyTailedScore

def table_nodes(knee: float) -> Floats: ...
def tabulate_stable(log_density: Floats, knee: float) -> tuple[Any, ...]: ...

class StableScore(HeavyTailedScore):
    def __init__(
        self,
        data: tuple[Any, ...],
        tables: tuple[Any, ...],
        max_parents: int,
        penalty: float,
        tolerance: float,
    ) -> None: ...
    def fit(self, node: int, parents: Collection[int]) -> Floats: ...
