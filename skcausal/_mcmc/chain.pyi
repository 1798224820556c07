from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.typing import Floats

def split_fields(flat: np.ndarray, layout: dict[str, Any]) -> dict[str, np.ndarray]: ...

class Chain:
    layout: dict[str, Any]
    state: dict[str, Floats]
    size: int
    def __init__(self, rng: np.random.Generator, layout: dict[str, Any]) -> None: ...
    def advance(self, n_sweeps: int) -> None: ...
    def record(
        self, start: int, stop: int, thin: int, kept: Floats, total: Floats, n_nonzero: Floats
    ) -> None: ...

class BlendChain(Chain):
    def __init__(
        self, chains: Sequence[Chain], weights: Floats, rng: np.random.Generator
    ) -> None: ...
