from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats
from ..._noise.laws import Law
from .order_chain import OrderChain

class HiddenChain(OrderChain):
    def __init__(
        self,
        variables: Floats,
        missing: Booleans,
        law: Law,
        hidden_law: Law,
        n_hidden: int,
        constraints: Any,
        density: float | None,
        scale_prior: tuple[float, float],
        rng: np.random.Generator,
    ) -> None: ...
