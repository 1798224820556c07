from typing import Any

from ..._core.typing import Floats
from ..._search.family_score import FamilyScore

class AdditiveScore(FamilyScore):
    def __init__(
        self,
        targets: Floats,
        features: Floats,
        gram: Floats,
        tables: tuple[Any, ...],
        max_parents: int,
        penalty: float,
        uneven_noise: bool,
    ) -> None: ...
