from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.typing import Floats
from ..._mcmc.chain import Chain

class MomentLikelihood:
    def __init__(self, layout: Any, statistics: Any) -> None: ...
    def __call__(self, values: Floats) -> tuple[float, Floats]: ...

class Underlying:
    def __init__(self, likelihood: MomentLikelihood, data: Any, first_cut: int) -> None: ...

class HamiltonianChain(Chain):
    def __init__(
        self,
        likelihoods: Sequence[MomentLikelihood],
        underlying: Sequence[Underlying],
        target: Any,
        rng: np.random.Generator,
    ) -> None: ...
