from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats
from ..._mcmc.chain import Chain
from ..._noise.laws import Law

class DagChain(Chain):
    design_rows: Floats
    variables: Floats
    efforts: Any
    n_tries: int
    placement_rate: float
    def __init__(
        self,
        variables: Floats,
        law: Law,
        constraints: Any,
        density: float | None,
        scale_prior: tuple[float, Any],
        rng: np.random.Generator,
        *,
        given: Any = None,
    ) -> None: ...
    def temper(self, temperature: float) -> None: ...
    def ration(self, least_rate: float, n_learning: int) -> None: ...
    def complete(self, n_rounds: int) -> None: ...
    def log_likelihood(self) -> float: ...

class OrderChain(DagChain): ...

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
        scale_prior: tuple[float, Any],
        rng: np.random.Generator,
        *,
        given: Any = None,
    ) -> None: ...

class CellChain(HiddenChain):
    underlying: Floats
    def __init__(self, cells: Any, *arguments: Any, given: Any = None) -> None: ...

class CellOrderChain(CellChain): ...

class SummaryChain(CellOrderChain):
    is_on_rows: bool
    turns_between_visits: bool
    def use(self, summaries: Any, is_eager: Booleans) -> None: ...
    def visit_rows(self) -> None: ...
    def redraw_gaps(self) -> None: ...
    def redraw_underlying(self, node: int, tries_shapes: bool = False) -> None: ...

def combine_rows(design: Floats, slopes: Floats, constant: float) -> Floats: ...
def total_log_density(law: Law, z: Floats, shape: int) -> float: ...
def noise_derivatives(
    law: Law, z: Floats, shape: int, step: float
) -> tuple[float, Floats, Floats]: ...
def normal_hazards(lower: Floats, upper: Floats) -> tuple[float, Floats, Floats]: ...

class SummingChain(CellOrderChain):
    def draw_hidden(self) -> None: ...

class ConfounderChain(SummingChain):
    def __init__(
        self, rates: Floats, counts: Any, mirrored: Any, *arguments: Any, given: Any = None
    ) -> None: ...
    def advance_causes(self, n_rounds: int, draws_weights: bool) -> None: ...
