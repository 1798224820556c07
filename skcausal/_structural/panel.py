"""The bias that a subject's own intercept brings to short series (Nickell, 1981).

The mean of a series holds the very noise that its lagged values are to be independent of.
"""

from dataclasses import replace

import numpy as np

from .._core.typing import Floats
from .._table.context import Context
from .._table.groups import ALIKE, POOLED


def with_baselines(context: Context, warped: Floats) -> Context:
    """Many short series get pooled offsets that depend on their first steps (Wooldridge, 2005)."""
    groups = context.groups
    if groups is None or groups.pooling == ALIKE or not context.n_lagged:
        return context
    n_series = len(groups.sizes)
    if n_series <= max(groups.sizes.mean(), 2 * context.n_lagged):
        return context
    first = np.hstack(warped[context.past[:, groups.starts[:-1]]])
    first = (first - first.mean(axis=0)) / np.maximum(first.std(axis=0), 1e-300)
    directions, lengths, _ = np.linalg.svd(first, full_matrices=False)
    baselines = directions.T[lengths > 1e-6 * lengths[0]] * np.sqrt(n_series)
    return replace(context, groups=replace(groups, pooling=POOLED), baselines=baselines)
