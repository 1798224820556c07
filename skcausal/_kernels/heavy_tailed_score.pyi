from typing import Any

from .._typing import Floats
from .linear_scores import GaussianScore

def screening_data(variables: Floats, alpha: float) -> tuple[Any, ...]: ...

class HeavyTailedScore(GaussianScore): ...
