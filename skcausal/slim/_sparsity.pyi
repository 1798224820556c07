from .._core.typing import Floats

class Sparsity:
    def __init__(self, density: Floats, rates: Floats, fixed: float | None) -> None: ...
