"""Tools for tables with gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.typing import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian about the nodes of some rows, with a leading axis over draws."""

    log_density: Floats  # (draw, row)
    mean: Floats  # (draw, row, node)
    covariance: Floats  # (draw, node, node)

    def given(self, seen: Booleans, values: Floats) -> "Belief":
        """After observing these values of these nodes."""
        whitener = np.linalg.inv(np.linalg.cholesky(self.covariance[:, seen][:, :, seen]))
        white = (values - self.mean[:, :, seen]) @ whitener.mT
        gain = whitener @ self.covariance[:, seen]
        constant = np.log(np.linalg.diagonal(whitener) / np.sqrt(2 * np.pi)).sum(axis=1)
        return Belief(
            self.log_density + constant[:, None] - 0.5 * np.square(white).sum(axis=2),
            self.mean + white @ gain,
            self.covariance - gain.mT @ gain,
        )


def group_rows(masks: Booleans) -> Iterator[tuple[Booleans, Integers]]:
    """Each distinct row of the masks, and where it occurs."""
    if (masks == masks[0]).all():
        yield masks[0], np.arange(len(masks))
        return
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    group = np.unique(keys, return_inverse=True)[1]
    for members in np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1]):
        yield masks[members[0]], members


def pairwise_correlation(variables: Floats) -> Floats:
    """Of standardised variables, one a row, each pair on its own rows; made positive definite."""
    seen = ~np.isnan(variables)
    if seen.all():
        return variables @ variables.T / variables.shape[1]
    filled = np.where(seen, variables, 0)
    squares = np.maximum(filled**2 @ seen.T, 1e-12)
    spectrum, vectors = np.linalg.eigh(filled @ filled.T / np.sqrt(squares * squares.T))
    # The most negative eigenvalue shows how large the errors are.
    repaired = vectors * np.maximum(spectrum, -spectrum[0]) @ vectors.T
    return repaired / np.outer(*[np.sqrt(repaired.diagonal())] * 2)


def unexplained_share(correlation: Floats, n_samples: int) -> Floats:
    """What regression on all the others leaves of each variable, raised when rows are few."""
    ridge = min(len(correlation) / n_samples, 1) ** 4 + 1e-8
    return np.minimum(
        1 / np.linalg.inv(correlation + ridge * np.eye(len(correlation))).diagonal(), 1
    )


def fill_at_random(
    variables: Floats, rng: np.random.Generator, past: Integers | None = None
) -> Floats:
    """Draw the gaps of standardised variables, one a row, from a Gaussian given the rest.

    With the `past` of a series, that includes the steps before and after.
    """
    gaps = np.isnan(variables)
    if not gaps.any():
        return variables
    if past is not None and len(past):
        following, known = np.full(len(past[0]), -1), np.flatnonzero(past[0] >= 0)
        following[past[0][known]] = known
        around = [np.where(rows < 0, np.nan, variables[:, rows]) for rows in (past[0], following)]
        return fill_at_random(np.vstack([variables, *around]), rng)[: len(variables)]
    precision = np.linalg.inv(pairwise_correlation(variables) + 0.01 * np.eye(len(variables)))
    filled = np.where(gaps, 0, variables)
    for _ in range(10):  # Gibbs sweeps, which cost the same however many patterns there are
        for variable in np.flatnonzero(gaps.any(axis=1)):
            rows, own = gaps[variable], precision[variable, variable]
            noise = rng.standard_normal(rows.sum()) / np.sqrt(own)
            filled[variable, rows] += noise - precision[variable] @ filled[:, rows] / own
    return filled
