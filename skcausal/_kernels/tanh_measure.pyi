from typing import Any

import numpy as np

from .._typing import Booleans, Floats, Integers

def dependence_on_residuals(residuals: Floats, slopes: Floats, start: int, stop: int) -> Floats: ...
