"""What is known of a factor model's loadings."""

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd

from ..._core.parameters import check_integer
from ..._core.typing import Floats, Integers
from ..._table.validation import column_position, latent_names

_MOST_DEFAULT_FACTORS = 20


def count_factors(pattern: Any, n_components: int | None, n_samples: int, n_variables: int) -> int:
    if n_components is not None:
        return check_integer("n_components", n_components, 1)
    if isinstance(pattern, Sized):
        return len(pattern)
    return min(n_variables, n_samples - 1, _MOST_DEFAULT_FACTORS)


def read_pattern(
    pattern: Any, n_components: int | None, names: list[str], n_samples: int
) -> tuple[Floats, list[str]]:
    """A (variable, factor) matrix of NaN (unknown), 0 (absent) or a sign; and factor names."""
    count = count_factors(pattern, n_components, n_samples, len(names))
    if pattern is None:
        return np.full((len(names), count), np.nan), latent_names("factor", count, names)
    try:
        known = np.sign(np.array(pattern, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise ValueError("loading_pattern must hold 0, NaN or other numbers.") from error
    labelled = isinstance(pattern, pd.DataFrame)
    if known.ndim != 2 or not known.size or not (labelled or known.shape[1] == len(names)):
        raise ValueError(
            f"loading_pattern must have a row for each factor and {len(names)} columns, like "
            f"components_; got shape {known.shape}."
        )
    if count < len(known):
        raise ValueError(f"loading_pattern has {len(known)} factors, over n_components={count}.")
    full, factors = np.full((len(names), count), np.nan), latent_names("factor", count, names)
    columns = (
        [column_position(c, names, "loading_pattern") for c in pattern] if labelled else slice(None)
    )
    full[columns, : len(known)] = known.T
    if labelled and all(isinstance(label, str) for label in pattern.index):
        # A regulator may share its name with its own gene.
        factors[: len(known)] = [f"{f}_" if f in names else f for f in pattern.index]
    return full, factors


def pattern_codes(pattern: Floats) -> Integers:
    """As the kernels read it."""
    return np.where(np.isnan(pattern), -1, pattern != 0).astype(np.int8, order="C")
