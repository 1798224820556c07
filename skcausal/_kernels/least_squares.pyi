from collections.abc import Sequence

from .._core.typing import Floats, Integers

class WeightedLeastSquares:
    def __init__(
        self,
        variables: Floats,
        max_rows: int,
        intercept: bool = True,
        starts: Integers | None = None,
    ) -> None: ...
    def regress(self, rows: Sequence[int], weights: Floats, target: Floats) -> Floats | None: ...

def dual_rows(rows: Floats, least_share: float) -> Floats | None: ...
