"""Series from a random structural autoregression."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.parameters import check_choice, check_integer, check_real
from .._core.seeds import as_generator
from .._core.typing import Floats, Seed
from .._table.validation import default_names
from ..graph._export import edge_table
from ._disturbances import NOISE_OPTIONS, draw_disturbances
from ._lingam import draw_model

_SLOWEST_DECAY, _N_SETTLING_STEPS = 0.9, 100


def make_series(
    n_steps: int = 500,
    n_features: int = 10,
    *,
    lags: int = 1,
    n_series: int = 1,
    level_spread: float = 1.0,
    mean_degree: float = 2.0,
    noise: str = "laplace",
    random_state: Seed = None,
) -> Bunch:
    """Simulate stationary series with effects within a step and across steps.

    The effects within a step are those of :func:`make_lingam`. Every variable depends on its own
    last value, and has one lagged cause among the others, at a random lag. Lagged weights shrink
    until an impulse fades by at least a tenth a step.

    Parameters
    ----------
    n_steps : int, default=500
        Rows in each series.
    n_features : int, default=10
        Number of variables, named ``x0``, ``x1``, ...
    lags : int, default=1
        The longest lag.
    n_series : int, default=1
        Subjects, which share the weights.
    level_spread : float, default=1.0
        Standard deviation of each subject's own mean of each variable.
    mean_degree : float, default=2.0
        Mean number of neighbours within a step.
    noise : str, default="laplace"
        Law of the innovations, as in :func:`make_lingam`.
    random_state : int, RandomState, Generator or None, default=None
        For one seed the graph depends on neither `n_steps` nor `n_series`.

    Returns
    -------
    simulation : Bunch
        With these attributes:

        data : DataFrame of shape (n_series * n_steps, n_features + 2)
            The rows. The last columns are ``subject`` and ``time``.
        edges : DataFrame
            The true graph, with columns ``cause``, ``effect``, ``lag`` and ``weight``.
        adjacency_matrix : ndarray of shape (n_features, n_features)
            Entry [i, j] is the direct effect of column j on column i within a step.
        lag_matrices : ndarray of shape (lags, n_features, n_features)
            Entry [k - 1, i, j] is the same after k steps.

    Examples
    --------
    >>> from skcausal.datasets import make_series
    >>> make_series(3, 2, n_series=2, random_state=0).data["time"].tolist()
    [0, 1, 2, 0, 1, 2]
    """
    n_steps, size = check_integer("n_steps", n_steps, 1), check_integer("n_features", n_features, 1)
    lags, n_series = check_integer("lags", lags, 1), check_integer("n_series", n_series, 1)
    level_spread = check_real("level_spread", level_spread, 0)
    check_choice("noise", noise, NOISE_OPTIONS)
    rng = as_generator(random_state)

    adjacency, order, scale = draw_model(size, check_real("mean_degree", mean_degree, 0), rng)
    mixing = np.linalg.inv(np.eye(size) - adjacency)
    lagged = _draw_lagged(mixing, lags, rng)
    shocks = draw_disturbances(noise, (_N_SETTLING_STEPS + n_steps) * n_series, size, rng)
    rows = (shocks * scale @ mixing.T).reshape(-1, n_series, size)
    reduced = np.hstack([*mixing @ lagged]).T
    for step in range(lags, len(rows)):
        rows[step] += np.hstack([*rows[step - lags : step][::-1]]) @ reduced
    rows = rows[_N_SETTLING_STEPS:] + level_spread * rng.standard_normal((n_series, size))

    names = default_names(size)
    subject, time = np.divmod(np.arange(n_series * n_steps), n_steps)
    edges = (
        edge_table(weight != 0, names, order, lag=np.full(weight.shape, lag), weight=weight)
        for lag, weight in enumerate([adjacency, *lagged])
    )
    return Bunch(
        data=pd.DataFrame(rows.swapaxes(0, 1).reshape(-1, size), columns=names).assign(
            subject=subject, time=time
        ),
        edges=pd.concat([table for table in edges if len(table)], ignore_index=True),
        adjacency_matrix=adjacency,
        lag_matrices=lagged,
    )


def _draw_lagged(mixing: Floats, lags: int, rng: np.random.Generator) -> Floats:
    size = len(mixing)
    lagged, effects = np.zeros((lags, size, size)), np.arange(size)
    causes = (effects + rng.integers(1, max(size, 2), size)) % size
    delays = rng.permutation(lags - 1 - effects % lags)
    lagged[delays, effects, causes] = rng.uniform(0.2, 0.4, size) * rng.choice([-1, 1], size)
    np.fill_diagonal(lagged[0], rng.uniform(0.3, 0.7, size))
    companion = np.vstack([np.hstack([*mixing @ lagged]), np.eye((lags - 1) * size, lags * size)])
    shrinkage = min(_SLOWEST_DECAY / abs(np.linalg.eigvals(companion)).max(), 1)
    return lagged * shrinkage ** np.arange(1, lags + 1)[:, None, None]
