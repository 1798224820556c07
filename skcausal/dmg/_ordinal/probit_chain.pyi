from typing import Any

import numpy as np

from .._sampling.kernels import StructuralChain

class ProbitChain(StructuralChain):
    def __init__(self, system: Any, data: Any, rng: np.random.Generator) -> None: ...
    def observe(self, data: Any) -> None: ...
