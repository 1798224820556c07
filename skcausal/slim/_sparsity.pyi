from typing import Any

from .._core.typing import Floats

class Sparsity:
    def __init__(self, density: Floats, rates: Floats, fixed: float | None) -> None: ...

class DagPrior:
    def __init__(
        self,
        state: dict[str, Floats],
        constraints: Any,
        n_observed: int,
        density: float | None,
        n_samples: float,
    ) -> None: ...

def slab_scales(n_samples: float) -> Floats: ...
def dag_layout(n_equations: int, n_nodes: int) -> dict[str, tuple[int, ...]]: ...
