from typing import Any

from .._core.typing import Floats
from .._search.linear_scores import GaussianScore

def screening_data(variables: Floats, alpha: float) -> tuple[Any, ...]: ...

class HeavyTailedScore(GaussianScore): ...
