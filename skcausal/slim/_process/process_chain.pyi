import numpy as np

from ..._core.typing import Floats, Integers
from .._factor.loadings_chain import LoadingsChain
from .smoother import Smoother

class ProcessChain(LoadingsChain):
    def __init__(
        self,
        variables: Floats,
        smoother: Smoother,
        pattern: Integers,
        density: float | None,
        noise_prior: tuple[float, Floats],
        rng: np.random.Generator,
    ) -> None: ...
