from typing import Any

import numpy as np

from .._typing import Booleans, Floats, Integers

def lasso_by_bic(gram: Floats, cross: Floats, costs: Floats, penalty: float, max_terms: int) -> Floats: ...
