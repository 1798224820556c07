import numpy as np

from ..._core.typing import Floats

class Shear:
    def __init__(self, capacity: int) -> None: ...
    def draws(
        self, mean: float, precision: float, rows: Floats, n: int, rng: np.random.Generator
    ) -> Floats: ...
