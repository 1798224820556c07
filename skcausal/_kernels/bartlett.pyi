from collections.abc import Callable

import numpy as np

from .._core.typing import Booleans, Floats

class Bartlett:
    def __init__(self, capacity: int) -> None: ...

def gibbs_draws(
    scatter: Floats,
    graph: Booleans,
    exponent: float,
    state: Floats,
    n_draws: int,
    rng: np.random.Generator,
    checkpoint: Callable[[], None] | None = None,
    variance_power: Floats | None = None,
) -> Floats: ...
def extend_particles(
    particles: Floats,
    variances: Floats,
    scatter: Floats,
    graph: Booleans,
    exponent: float,
    node: int,
    rng: np.random.Generator,
    checkpoint: Callable[[], None] | None = None,
) -> Floats: ...
def fit_conditionally(
    sample: Floats,
    graph: Booleans,
    tolerance: float,
    max_sweeps: int,
    checkpoint: Callable[[], None] | None = None,
) -> tuple[Floats, Floats]: ...
