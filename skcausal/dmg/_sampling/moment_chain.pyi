from typing import Any

import numpy as np

from .structural_chain import StructuralChain

class MomentChain(StructuralChain):
    def __init__(self, system: Any, patterns: Any, rng: np.random.Generator) -> None: ...
    def observe(self, patterns: Any) -> None: ...
