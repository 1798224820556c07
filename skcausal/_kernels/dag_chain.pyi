from typing import Any

import numpy as np

from .._typing import Floats
from .chain import Chain
from .laws import Law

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
