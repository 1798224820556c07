"""Effects in a model that is not linear, where they depend on the values of the cause."""

import math
from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._core.parameters import check_integer
from .._core.typing import Column, Floats
from ._effects import node_name, node_names

N_CONTRAST_ROWS = 512  # simulated for each draw


class ContrastMixin:
    """A model supplies `_quartiles` and `_contrast`. Nodes are columns, then latents."""

    variable_names_: list[str]

    def _is_linear(self) -> bool:
        return False

    def _quartiles(self, node: int) -> Floats:
        raise NotImplementedError

    def _contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        """The total and the direct changes, shaped (2, draw, node)."""
        raise NotImplementedError

    def _settable_levels(self, name: str) -> list[Any]:
        """Empty for a cause that is set to a number."""
        return []

    def simulate_contrast(self, cause: Column, contrast: Any = None, n_draws: int = 500) -> Bunch:
        """How the mean of each variable changes when `cause` is set to one value, then another.

        :func:`~skcausal.inspection.estimate_effect` summarises this for one effect.

        Parameters
        ----------
        cause : str or int
            A column, or the name of a latent variable.
        contrast : pair, default=None
            The two values, or levels. None means the quartiles of the cause, or its lowest and
            highest level. A latent or underlying variable is measured from its own centre.
        n_draws : int, default=500
            The most posterior draws to use. Each is simulated at the same points on every call.

        Returns
        -------
        changes : Bunch
            ``total`` and ``direct``, DataFrames with a row for each draw and a column for each
            other variable; the ``contrast``; and the ``distance`` from its first value to its
            second. In ``direct``, all other parents behave as under the first value. Levels count
            as 0, 1, ..., so the change in a binary column is a difference of probabilities.
        """
        check_is_fitted(self)
        return simulate_contrast(self, cause, contrast, check_integer("n_draws", n_draws, 1))


def simulate_contrast(
    model: Any, cause: Column, contrast: Any = None, n_draws: int = 500, condition: Any = None
) -> Bunch:
    """`ContrastMixin.simulate_contrast`, for any model that has its hooks."""
    nodes, cause = node_names(model), node_name(model, cause, "cause")
    node, (contrast, values) = nodes.index(cause), settle_contrast(model, cause, contrast)
    simulate = model._contrast if condition is None else partial(model._contrast_in, condition)
    total, direct = (
        pd.DataFrame(changes[:, : len(nodes)], columns=nodes)
        .drop(columns=cause)
        .rename_axis("draw")
        for changes in simulate(node, values, n_draws)
    )
    distance = float(values[1] - values[0])
    return Bunch(total=total, direct=direct, contrast=tuple(contrast), distance=distance)


def settle_contrast(model: Any, cause: str, contrast: Any) -> tuple[Any, Floats]:
    """The pair as given or by default, and as numbers."""
    node, levels = node_names(model).index(cause), model._settable_levels(cause)
    if contrast is None:
        contrast = (levels[0], levels[-1]) if levels else model._quartiles(node).tolist()
    return contrast, read_contrast(contrast, cause, levels)


def read_contrast(contrast: Any, cause: str, levels: list[Any]) -> Floats:
    """The two values as numbers: codes, if the cause has levels."""
    is_sequence = isinstance(contrast, tuple | list) or np.ndim(contrast) == 1
    pair = list(contrast) if is_sequence else []
    values: list[Any]
    if levels:
        codes = {level: code for code, level in enumerate(levels)}
        values = [codes[value] for value in pair if isinstance(value, Hashable) and value in codes]
    else:
        values = [value for value in pair if isinstance(value, Real) and math.isfinite(value)]
    if len(pair) != 2 or len(set(values)) != 2:
        kind = f"of its levels {levels}" if levels else "finite numbers, such as (0, 1)"
        raise ValueError(f"contrast must set {cause!r} to two different {kind}; got {contrast!r}.")
    return np.array(values, dtype=float)
