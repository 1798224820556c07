from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.typing import Floats, Integers
from ..._mcmc.chain import Chain
from ..._search.kernels import FamilyScore
from .._factor.kernels import LoadingsChain

N_BUMPS: int
N_CLOSE_BUMPS: int

class Smoother:
    n_bases: int
    capacity: int
    def __init__(self, bases: Sequence[Any], places: Integers) -> None: ...
    def generalized_gram(
        self, index: int, ratio: float, variables: Floats
    ) -> tuple[Floats, float]: ...
    def posterior_draw(
        self, index: int, precision: float, y: Floats, rng: np.random.Generator
    ) -> Floats: ...

class Shear:
    def __init__(self, capacity: int) -> None: ...
    def draws(
        self, mean: float, precision: float, rows: Floats, n: int, rng: np.random.Generator
    ) -> Floats: ...

def log_slab(loading: float) -> float: ...

class ProcessChain(LoadingsChain):
    spacings: Floats
    def __init__(
        self,
        variables: Floats,
        smoother: Smoother,
        pattern: Integers,
        density: float | None,
        noise_prior: tuple[float, Floats],
        rng: np.random.Generator,
    ) -> None: ...

class SpectrumSmoother(Smoother):
    def __init__(self, bases: Sequence[Any], counts: Floats) -> None: ...

class SpectrumChain(ProcessChain):
    def __init__(
        self,
        variables: Floats,
        constant: Floats,
        smoother: SpectrumSmoother,
        pattern: Integers,
        density: float | None,
        noise_prior: tuple[float, Floats],
        rng: np.random.Generator,
    ) -> None: ...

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
        constraints: Any,
        density: float | None,
        variance_prior: tuple[float, float],
        rng: np.random.Generator,
    ) -> None: ...
