from typing import Any

import numpy as np

from ..._core.typing import Floats
from ..._mcmc.chain import Chain
from ..._noise.laws import Law

class DagChain(Chain):
    variables: Floats
    def __init__(
        self,
        variables: Floats,
        law: Law,
        constraints: Any,
        density: float | None,
        scale_prior: tuple[float, float],
        rng: np.random.Generator,
    ) -> None: ...
