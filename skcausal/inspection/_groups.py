"""Differences in connectivity between groups of subjects."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_integer
from .._core.seeds import as_generator
from .._core.typing import Seed


def compare_connectivity(
    features: pd.DataFrame, groups: Any, *, n_permutations: int = 9999, random_state: Seed = None
) -> pd.DataFrame:
    """Test each connection for a difference between two groups, by permuting the subjects.

    Parameters
    ----------
    features : DataFrame of shape (n_subjects, n_connections)
        From :meth:`~skcausal.LatentConnectivity.connectivity_features`.
    groups : array-like of shape (n_subjects,)
        One of two labels for each subject. A Series is matched by its index.
    n_permutations : int, default=9999
        Random regroupings.
    random_state : int, RandomState or Generator, default=None
        Seed of the regroupings.

    Returns
    -------
    tests : DataFrame
        For each connection: the ``difference`` of means (the later label in sorted order less the
        earlier), its two-sided ``p_value``, and ``corrected_p_value``. That compares each t
        statistic with the largest of a regrouping, and so bounds the chance of any false finding.

    Examples
    --------
    >>> import numpy as np
    >>> from skcausal.inspection import compare_connectivity
    >>> features = np.random.default_rng(0).normal(size=(30, 3))
    >>> features[15:, 1] += 2
    >>> tests = compare_connectivity(features, [0] * 15 + [1] * 15, random_state=0)
    >>> tests.query("corrected_p_value < 0.01").index.tolist()
    [1]
    """
    table, rng = pd.DataFrame(features), as_generator(random_state)
    check_integer("n_permutations", n_permutations, 1)
    aligned = groups.reindex(table.index) if isinstance(groups, pd.Series) else pd.Series(groups)
    codes, labels = pd.factorize(aligned, sort=True)
    if len(codes) != len(table) or len(labels) != 2 or (codes < 0).any():
        raise ValueError(
            f"groups must give one of two labels to each of the {len(table)} subjects."
        )
    values = table.to_numpy(float)
    if not np.isfinite(values).all():
        raise ValueError("features must be finite. Drop the subjects or connections with gaps.")
    contrast = np.where(codes, 1 / codes.sum(), -1 / (len(codes) - codes.sum()))
    # In total standard deviations, a difference is the same increasing function of every t.
    scaled = (values - values.mean(axis=0)) / np.where(
        np.ptp(values, axis=0), values.std(axis=0), np.inf
    )
    observed, counts = abs(contrast @ scaled) - 1e-12, np.ones((2, table.shape[1]))
    for start in range(0, n_permutations, 1000):
        batch = np.tile(contrast, (min(1000, n_permutations - start), 1))
        null = abs(rng.permuted(batch, axis=1) @ scaled)
        counts += [
            (null >= observed).sum(axis=0),
            (null.max(axis=1)[:, None] >= observed).sum(axis=0),
        ]
    plain, corrected = counts / (n_permutations + 1)
    columns = {"difference": contrast @ values, "p_value": plain, "corrected_p_value": corrected}
    return pd.DataFrame(columns, table.columns)
