"""Least squares on a few rows, where LAPACK's overhead is most of the cost."""

import numpy as np

from .._core.typing import Floats
from .._kernels.least_squares import dual_rows

_LEAST_SHARE = 1e-6  # below it the normal equations lose too many digits


def pseudo_inverse(rows: Floats, cutoff: float) -> Floats:
    """``pinv(rows.T, cutoff)``. Each row is what the others leave of one, up to a factor."""
    found = dual_rows(np.ascontiguousarray(rows), _LEAST_SHARE)
    return np.linalg.pinv(rows.T, cutoff) if found is None else found
