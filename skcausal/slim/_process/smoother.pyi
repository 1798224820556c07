from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.typing import Floats, Integers

N_BUMPS: int

class Smoother:
    n_bases: int
    capacity: int
    def __init__(self, bases: Sequence[Any], places: Integers) -> None: ...
    def generalized_gram(
        self, index: int, ratio: float, variables: Floats
    ) -> tuple[Floats, float]: ...
    def posterior_draw(
        self, index: int, precision: float, y: Floats, rng: np.random.Generator
    ) -> Floats: ...
