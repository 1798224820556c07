from collections.abc import Collection
from typing import Any

from .._core.typing import Floats
from .family_score import FamilyScore

class GaussianScore(FamilyScore):
    def __init__(
        self, correlation: Floats, n_samples: float, max_parents: int, penalty: float
    ) -> None: ...

class AdaptiveScore(GaussianScore):
    def __init__(
        self,
        variables: Floats,
        correlation: Floats,
        tables: tuple[Any, ...],
        max_parents: int,
        penalty: float,
        max_refinements: int,
    ) -> None: ...
    def fit(self, node: int, parents: Collection[int]) -> tuple[Floats, float, float, int]: ...
