from collections.abc import Callable, Collection
from typing import Any

from .._core.typing import Floats
from .._search.kernels import GaussianScore

def screening_data(variables: Floats, alpha: float) -> tuple[Any, ...]: ...

class HeavyTailedScore(GaussianScore): ...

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

def log_integrals(
    level: Floats, log_weight: Floats, shifts: Floats, checkpoint: Callable[[], None] | None = None
) -> Floats: ...
