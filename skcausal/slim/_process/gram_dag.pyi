import numpy as np

from ..._core.typing import Booleans, Floats
from ..._mcmc.chain import Chain
from ..._search.family_score import FamilyScore

class GramScore(FamilyScore):
    def __init__(
        self,
        grams: Floats,
        log_determinants: Floats,
        n_samples: float,
        max_parents: int,
        penalty: float,
    ) -> None: ...

class GramDagChain(Chain):
    def __init__(
        self,
        grams: Floats,
        log_determinants: Floats,
        n_samples: float,
        possible: Booleans,
        required: Booleans,
        density: float | None,
        variance_prior: tuple[float, float],
        rng: np.random.Generator,
    ) -> None: ...
