"""Published moments in the place of rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core.parameters import check_integer
from ..._core.typing import Floats
from ..._table.validation import column_names, frame_as_floats, listing
from .._model.districts import is_positive_definite


def refuse_moments(numbers: pd.DataFrame) -> None:
    if len(numbers) == numbers.shape[1] > 1 and _as_symmetric(frame_as_floats(numbers)) is not None:
        raise ValueError(
            "X is square and symmetric, so it looks like a covariance or correlation matrix. fit "
            "needs one row for each observation; pass a matrix to GaussianDMG's fit_moments."
        )


def _as_symmetric(table: Floats) -> Floats | None:
    """Papers often print only one triangle. The other may be NaN, or all 0."""
    for other in np.triu_indices(len(table), 1), np.tril_indices(len(table), -1):
        if not table[other].any() and np.isfinite(table).all():
            table = table + table.T - np.diag(table.diagonal())
            break
    whole = np.where(np.isnan(table), table.T, table)
    scale = np.sqrt(abs(np.outer(table.diagonal(), table.diagonal())))
    is_valid = (table.diagonal() > 0).all() and (abs(whole - whole.T) <= 1e-5 * scale).all()
    return whole if is_valid else None


def table_with_moments(covariance: Any, n_samples: Any, means: Any, group: Any) -> pd.DataFrame:
    """Rows that have exactly these moments. With `group`, each argument is a dict by label."""
    if group is None and not isinstance(covariance, Mapping):
        return _rows_with(covariance, n_samples, means)
    n_samples = n_samples.to_dict() if isinstance(n_samples, pd.Series) else n_samples
    given = [covariance, n_samples] + ([] if means is None else [means])
    if not isinstance(group, str) or not all(
        isinstance(own, Mapping) and own and own.keys() == covariance.keys() for own in given
    ):
        raise ValueError(
            "For groups, set group to a name, and pass covariance, n_samples and any means as "
            "dicts with the same labels."
        )
    tables = [
        _rows_with(own, n_samples[label], means and means[label]).assign(**{group: label})
        for label, own in covariance.items()
    ]
    return pd.concat(tables, ignore_index=True)


def _rows_with(covariance: Any, n_samples: Any, means: Any) -> pd.DataFrame:
    matrix, names = _read_covariance(covariance)
    check_integer("n_samples", n_samples, max(len(names) + 1, 4))
    noise = np.random.default_rng(0).standard_normal((n_samples, len(names)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n_samples - 1)
    return pd.DataFrame(
        white @ np.linalg.cholesky(matrix).T + _read_means(means, names), None, names
    )


def _read_covariance(covariance: Any) -> tuple[Floats, list[str]]:
    if isinstance(covariance, list | tuple):  # the rows of a triangle may be ragged
        covariance = pd.DataFrame([pd.Series(row) for row in covariance]).to_numpy()
    shape = np.shape(covariance)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"covariance must be square; got the shape {shape}. Read a file whose first column "
            "holds the names with index_col=0."
        )
    names, frame = column_names(covariance, shape[1]), pd.DataFrame(covariance)
    if sorted(map(str, frame.index)) == sorted(names):
        frame = frame.set_axis(list(map(str, frame.index))).loc[names]
    matrix = _as_symmetric(frame_as_floats(frame))
    if matrix is None or not is_positive_definite(matrix):
        raise ValueError(
            "covariance must be symmetric and positive definite. Look for a mistyped entry. If "
            "only one triangle is known, fill the other with NaN or 0."
        )
    return matrix, names


def _read_means(means: Any, names: list[str]) -> Floats:
    if isinstance(means, Mapping | pd.Series):
        by_name = {str(name): value for name, value in means.items()}
        if absent := [name for name in names if name not in by_name]:
            raise ValueError(f"means lacks {listing(absent, range(len(absent)))}. Add them.")
        means = [by_name[name] for name in names]
    given = np.zeros(len(names)) if means is None else np.ravel(means)
    values = np.asarray(pd.to_numeric(given, errors="coerce"), dtype=float)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(f"means must hold one finite number for each of the {len(names)} columns.")
    return values
