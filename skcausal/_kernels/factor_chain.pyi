import numpy as np

from .._typing import Floats, Integers
from .laws import Law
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
