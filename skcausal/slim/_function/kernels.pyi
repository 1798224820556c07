from collections.abc import Sequence
from typing import Any

from ..._core.typing import Booleans, Floats
from ..._search.kernels import FamilyScore
from ..._table.cells import Cells
from .._dag.kernels import CellChain

MOST_LOG_FACTOR: float

def features(variables: Floats) -> Floats: ...
def feature_variances(length: float, amplitude: float) -> Floats: ...

class FunctionChain(CellChain):
    cells: Cells | None
    features: Floats
    is_resting: Booleans
    is_eager: bool
    def __init__(
        self,
        priors: Any,
        *arguments: Any,
        cells: Any = None,
        given: Any = None,
        more_layout: Any = None,
    ) -> None: ...
    def refresh(self) -> None: ...

class UnevenChain(FunctionChain):
    def __init__(
        self, is_uneven: Booleans, priors: Any, *arguments: Any, **options: Any
    ) -> None: ...
    def start_evenly(self, n_sweeps: int) -> None: ...

class TradingChain(FunctionChain):
    n_visits: int
    def __init__(
        self, dofs: Sequence[float], counted_odds: float, *arguments: Any, **options: Any
    ) -> None: ...
    def advance_trades(self, n_rounds: int) -> None: ...

class SharedFunctionChain(FunctionChain):
    slopes: Floats
    functions: Floats
    function_kinds: Floats

class AdditiveScore(FamilyScore):
    def __init__(
        self,
        targets: Floats,
        features: Floats,
        gram: Floats,
        tables: tuple[Any, ...],
        max_parents: int,
        penalty: float,
        uneven_noise: bool,
    ) -> None: ...
    def noise(self, node: int, parents: Sequence[int]) -> tuple[Floats, int, Floats]: ...
