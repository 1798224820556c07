import numpy as np

from .._core.typing import Floats

class SlabRegression:
    def __init__(self, capacity: int) -> None: ...

class WeightedSlabRegression(SlabRegression):
    def __init__(self, design: Floats) -> None: ...
    def sample(
        self,
        rng: np.random.Generator,
        weights: Floats,
        target: Floats,
        log_odds: float,
        n_sweeps: int,
    ) -> Floats: ...
