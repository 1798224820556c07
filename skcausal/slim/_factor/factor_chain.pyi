import numpy as np

from ..._core.typing import Floats, Integers
from ..._noise.laws import Law
from .loadings_chain import LoadingsChain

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
