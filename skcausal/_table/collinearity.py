"""Columns that copy others, or are sums of them."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._core.alerts import warn
from .._core.typing import Booleans, Floats, Integers
from ..exceptions import CollinearityWarning
from .names import listing
from .sampling import FEW_VALUES, blocks, count_distinct, resolution, sorted_sample
from .screening import is_screening

# Unit-length columns this close are one column, up to rounding.
_SAME_COLUMN = 1e-7
# What float32, or six digits in a file, leave of a column's spread.
_PRECISION = 1e-5
# A relation that leaves more of the variance than this is too loose to blame on rounding.
_LOOSEST = 0.01
_SPARE_ROWS = 20
_MOST_TERMS = 16


def check_distinct_columns(
    variables: Floats, names: list[str], correlation: Floats | None = None
) -> None:
    """Refuse duplicates among standardised variables, and warn of other collinearity.

    Their `correlation`, if it is at hand, clears most tables without a pass over the rows.
    """
    if correlation is None or not _is_clearly_definite(correlation.copy()):
        refuse_duplicates(variables, names)
        warn_of_sums(variables, names)


def refuse_duplicates(variables: Floats, names: list[str]) -> None:
    """Of standardised variables, one a row."""
    n_rows = variables.shape[1]
    if np.isnan(variables.sum()):
        variables = np.nan_to_num(variables)
    # Copies have equal projections, up to sign, so only neighbours in that order can match.
    projection = abs(variables @ np.sin(np.arange(1.0, n_rows + 1) ** 2)) / n_rows
    ranked = np.argsort(projection, kind="stable")
    for rank in np.flatnonzero(np.diff(projection[ranked]) < _SAME_COLUMN):
        pair = np.sort(ranked[rank : rank + 2])
        first, second = variables[pair]
        if min(abs(first - second).max(), abs(first + second).max()) < _SAME_COLUMN:
            raise ValueError(
                f"X has duplicate columns: {listing(names, pair)} are the same up to units and "
                "sign, so no direction between them exists. Drop one."
            )


def warn_of_sums(variables: Floats, names: list[str], is_discrete: Booleans | None = None) -> None:
    """Of variables, one a row, each centred and scaled in any way.

    Two discrete ones may agree in every row, though the variables that underlie them differ.
    """
    if not is_screening() or not variables.shape[1] > len(variables) > 1:
        return
    find = _dependent_despite_gaps if np.isnan(variables.sum()) else _dependent
    dependent = np.flatnonzero(find(variables))
    is_excused = is_discrete is not None and len(dependent) == 2 and is_discrete[dependent].all()
    if len(dependent) and not is_excused:
        warn(
            f"Columns {listing(names, dependent)} are collinear: up to rounding, one is a linear "
            "function of others, so the edges among them are arbitrary. Drop the derived column.",
            CollinearityWarning,
        )


def _dependent(variables: Floats) -> Booleans:
    """Those in a linear combination that varies no more than its terms' rounding explains."""
    n_variables, n_rows = variables.shape
    if _is_well_conditioned(variables):
        return np.zeros(n_variables, dtype=bool)
    bulk = _Bulk(variables)
    products, rounding = bulk.products_and_rounding()
    # Rounding alone gives 1, less what the fit absorbs. Twice that allows for chance.
    limit = 2 * (1 - n_variables / n_rows)
    scaled = products / np.outer(rounding, rounding)
    weights = linalg.eigh(scaled, subset_by_value=(-np.inf, limit))[1] / rounding[:, None]
    terms = (abs(weights) * np.sqrt(products.diagonal())[:, None])[:-1] > 2 * limit**0.5
    if (is_relation := terms.sum(axis=0) > 1).any():
        is_relation &= bulk.holds_in_every_row(weights)
    return terms[:, is_relation].any(axis=1)


def _is_well_conditioned(variables: Floats) -> bool:
    with np.errstate(all="ignore"):
        mean = variables.mean(axis=1)
        covariance = variables @ variables.T / variables.shape[1] - np.outer(mean, mean)
    return _is_clearly_definite(covariance)


def _is_clearly_definite(covariance: Floats) -> bool:
    """Overwrites its diagonal."""
    covariance[np.diag_indices_from(covariance)] *= 1 - _LOOSEST
    return bool(np.isfinite(covariance).all()) and linalg.lapack.dpotrf(covariance)[1] == 0


class _Bulk:
    """Variables in units of their quartiles, and last an intercept, with far rows shrunk.

    Shrinking keeps every relation, and stops one far row from making all columns look alike.
    """

    def __init__(self, variables: Floats) -> None:
        self.variables, sample = variables, sorted_sample(variables.T)
        lower, self.centre, upper = sample[:, np.array([1, 2, 3]) * sample.shape[1] // 4].T
        self.scale = np.where(upper > lower, upper - lower, 1)
        # Levels are exact, and few rows would fit a coarse relation by chance.
        is_rounded = count_distinct(sample) > FEW_VALUES
        is_rounded &= variables.shape[1] >= _rows_needed(len(variables))
        self.step = np.append(np.where(is_rounded, resolution(sample) / self.scale, 0), 0)

    def __iter__(self) -> Iterator[Floats]:
        n_variables, n_rows = self.variables.shape
        for rows in blocks(n_rows, n_variables, at_least=n_variables):
            block = np.ones((n_variables + 1, rows.stop - rows.start))
            block[:-1] = (self.variables[:, rows] - self.centre[:, None]) / self.scale[:, None]
            block /= abs(block).max(axis=0)
            yield block

    def products_and_rounding(self) -> tuple[Floats, Floats]:
        """Sums of products, and the root of what rounding adds to each sum of squares."""
        products, weight = np.zeros((len(self.step),) * 2), np.zeros(len(self.step))
        for block in self:
            products += block @ block.T
            weight += (block != 0) @ block[-1] ** 2  # a pile, as of zeros, was not rounded
        variance = weight * self.step**2 / 12 + _PRECISION**2 * products.diagonal()
        return products, np.sqrt(np.where(variance > 0, variance, 1))

    def holds_in_every_row(self, weights: Floats) -> Booleans:
        """Unlike small noise, rounding is bounded: by half a step, and here half as much again."""
        holds = np.ones(weights.shape[1], dtype=bool)
        for block in self:
            error = 0.75 * self.step[:, None] * block[-1] + 10 * _PRECISION
            holds &= (abs(weights.T @ block) <= abs(weights.T) @ error).all(axis=1)
        return holds


def _rows_needed(n_variables: int | Integers) -> int | Integers:
    return 2 * n_variables + _SPARE_ROWS


def _dependent_despite_gaps(variables: Floats) -> Booleans:
    seen, found = ~np.isnan(variables), np.zeros(len(variables), dtype=bool)
    for group in _groups_seen_together(variables, seen):
        complete = variables[np.ix_(group, seen[group].all(axis=0))]
        if (varied := np.ptp(complete, axis=1) > 0).sum() > 1:
            found[group[varied]] |= _dependent(complete[varied])
    return found


def _groups_seen_together(variables: Floats, seen: Booleans) -> Iterator[Integers]:
    """All variables if enough rows are complete; otherwise each with its closest partners."""
    if seen.all(axis=0).sum() >= min(_rows_needed(len(seen)), seen.any(axis=0).sum()):
        yield np.arange(len(seen))
        return
    filled = np.where(seen, variables, 0)
    precision = np.linalg.inv(filled @ filled.T / seen.shape[1] + _LOOSEST * np.eye(len(seen)))
    for closeness in abs(precision) / np.sqrt(precision.diagonal()):
        partners = np.argsort(-closeness)[:_MOST_TERMS]
        n_complete = np.logical_and.accumulate(seen[partners]).sum(axis=1)
        group = partners[n_complete >= _rows_needed(np.arange(len(partners)) + 1)]
        if len(group) > 1:
            yield group
