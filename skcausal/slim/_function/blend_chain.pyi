from collections.abc import Sequence

import numpy as np

from ..._core.typing import Floats
from ..._mcmc.chain import Chain

class BlendChain(Chain):
    def __init__(
        self, chains: Sequence[Chain], weights: Floats, rng: np.random.Generator
    ) -> None: ...
