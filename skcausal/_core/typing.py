"""Names for the types that recur in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Table: TypeAlias = Any  # whatever scikit-learn takes as X: arrays, frames, nested lists
Column: TypeAlias = str | int  # a name or a position
Effects: TypeAlias = dict[tuple[Any, ...], float]  # by (cause, effect, ...)
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
