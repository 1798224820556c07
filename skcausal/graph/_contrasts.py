"""Effects in a model that is not linear, where they depend on the values of the cause."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._parameters import check_integer
from .._typing import Column, Floats
from .._validation import column_position

N_CONTRAST_ROWS = 512  # simulated for each draw
_N_QUARTILE_ROWS = 10_000


class ContrastMixin:
    """A model supplies `_simulate_nodes` and `_contrast`. Nodes are columns, then latents."""

    latent_names_: list[str]
    variable_names_: list[str]

    def _simulate_nodes(self, n_samples: int, rng: np.random.Generator) -> Floats:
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
            The two values, or levels. None means the quartiles that the model gives the cause, or
            its lowest and highest level.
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
        check_integer("n_draws", n_draws, 1)
        nodes = [*self.variable_names_, *self.latent_names_]
        if not isinstance(cause, str):
            columns = getattr(self, "_table_names_", self.variable_names_)
            cause = columns[column_position(cause, columns, "cause")]
        node, levels = column_position(cause, nodes, "cause"), self._settable_levels(cause)
        if contrast is None and levels:
            contrast = levels[0], levels[-1]
        elif contrast is None:
            rows = self._simulate_nodes(_N_QUARTILE_ROWS, np.random.default_rng(0))
            contrast = np.quantile(rows[:, node], [0.25, 0.75]).tolist()
        values = read_contrast(contrast, cause, levels)
        total, direct = (
            pd.DataFrame(changes, columns=nodes).drop(columns=cause).rename_axis("draw")
            for changes in self._contrast(node, values, n_draws)
        )
        distance = float(values[1] - values[0])
        return Bunch(total=total, direct=direct, contrast=tuple(contrast), distance=distance)


def read_contrast(contrast: Any, cause: str, levels: list[Any]) -> Floats:
    """The two values as numbers: codes, if the cause has levels."""
    is_sequence = isinstance(contrast, tuple | list) or np.ndim(contrast) == 1
    pair = list(contrast) if is_sequence else []
    values: list[Any]
    if levels:
        values = [code for value in pair for code, level in enumerate(levels) if level == value]
    else:
        values = [value for value in pair if isinstance(value, Real) and math.isfinite(value)]
    if len(pair) != 2 or len(set(values)) != 2:
        kind = f"of its levels {levels}" if levels else "finite numbers, such as (0, 1)"
        raise ValueError(f"contrast must set {cause!r} to two different {kind}; got {contrast!r}.")
    return np.array(values, dtype=float)
