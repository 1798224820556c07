from collections.abc import Callable

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc.chain import Chain
from ..._noise.laws import Law

class LoadingsChain(Chain):
    variables: Floats
    factors: Floats
    def set_missing(self, missing: Booleans) -> None: ...

class FactorChain(LoadingsChain):
    def __init__(
        self,
        variables: Floats,
        law: Law,
        pattern: Integers,
        density: float | None,
        noise_prior: tuple[float, Floats],
        rng: np.random.Generator,
    ) -> None: ...
    def allow_idle_factors(self) -> None: ...

class TriangularChain(FactorChain):
    def advance_orders(self) -> None: ...

class FactorDensity:
    def __init__(self, loadings: Floats, noise_variance: Floats, components: Floats) -> None: ...
    def evaluate(
        self, rows: Floats, uniforms: Floats, checkpoint: Callable[[], None] | None = None
    ) -> tuple[Floats, Floats]: ...
