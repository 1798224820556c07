from collections.abc import Sequence

import numpy as np

from .._core.typing import Booleans, Integers
from .family_cache import FamilyCache

class OrderSearch:
    n_perturbations: int
    def __init__(
        self,
        cache: FamilyCache,
        after: Booleans,
        order: Integers,
        parents: Sequence[Sequence[int]],
        rng: np.random.Generator,
        fixed: bool = False,
    ) -> None: ...
    def advance(self, n_steps: int, max_perturbations: int) -> bool: ...
    def result(self) -> tuple[float, Integers, list[tuple[int, ...]]]: ...
    def sample(self) -> tuple[float, Integers, list[tuple[int, ...]]]: ...
