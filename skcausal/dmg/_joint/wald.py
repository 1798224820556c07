"""Standard errors and intervals of an estimate whose covariance is ``root @ root.T``."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..._core.typing import Floats
from ..._mcmc.diagnostics import interval_levels

_STEP = 1e-4  # in standard errors


def around(values: Floats, root: Floats) -> Floats:
    """The points at which the delta method needs a function."""
    return values + _STEP * np.vstack([0 * values, root.T, -root.T])


def propagate(results: Floats) -> dict[str, Floats]:
    """The values and root of a function, from its results at those points."""
    above, below = np.split(results[1:], 2)
    return {"values": results[0], "root": (above - below).T / (2 * _STEP)}


def wald_table(values: Floats, root: Floats, level: float) -> pd.DataFrame:
    errors = np.linalg.norm(root, axis=1)
    lower, upper = values + np.outer(ndtri(interval_levels(level)), errors)
    z = values / np.where(errors > 0, errors, np.nan)
    columns = {"mean": values, "sd": errors, "lower": lower, "upper": upper}
    return pd.DataFrame({**columns, "z": z, "pvalue": 2 * ndtr(-abs(z))})


def normal_draws(values: Floats, root: Floats, count: int, rng: np.random.Generator) -> Floats:
    """In opposite pairs, so that their mean is the estimate."""
    half = rng.standard_normal((-(-count // 2), root.shape[1])) @ root.T
    return values + np.stack([half, -half], axis=1).reshape(-1, len(values))[:count]
