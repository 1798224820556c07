"""Summaries of draws shaped (quantity, chain, draw), and the convergence warning."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._core.alerts import warn
from .._core.parameters import check_real
from .._core.typing import Floats
from .convergence import rank_diagnostics, split_r_hat

R_HAT_LIMIT = 1.1


def interval_levels(level: float) -> list[float]:
    check_real("level", level, 0, 1, closed="neither")
    return [(1 - level) / 2, (1 + level) / 2]


def summarize(draws: Floats, level: float) -> pd.DataFrame:
    """One row a quantity. A constant has all its draws effective, and an R-hat of 1."""
    lower, upper = np.quantile(draws, interval_levels(level), axis=(1, 2))
    fixed = np.ptp(draws, axis=(1, 2)) == 0
    columns = {
        "mean": np.where(fixed, lower, draws.mean(axis=(1, 2))),
        "sd": np.where(fixed, 0, draws.std(axis=(1, 2), ddof=1)),
        "lower": lower,
        "upper": upper,
        **dict(zip(("ess", "r_hat"), rank_diagnostics(draws), strict=True)),
    }
    return pd.DataFrame(columns)


def chains_disagree(draws: Floats, n_excused: int = 0) -> bool:
    return bool((split_r_hat(draws) > R_HAT_LIMIT).sum() > n_excused)


def warn_if_chains_disagree(draws: Floats, labels: Sequence[str], remedy: str) -> None:
    r_hat = split_r_hat(draws)
    if (r_hat > R_HAT_LIMIT).any():
        warn(
            f"The chains disagree on {np.sum(r_hat > R_HAT_LIMIT)} of {len(r_hat)} quantities, "
            f"most on {labels[int(r_hat.argmax())]} (R-hat {r_hat.max():.3g}). {remedy}",
            ConvergenceWarning,
        )
