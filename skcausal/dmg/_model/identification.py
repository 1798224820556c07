"""Whether the means and covariances of the data determine a model's parameters, locally."""

import numpy as np
from scipy import linalg

from ..._core.alerts import warn
from ..._core.typing import Floats
from ..._table.validation import listing
from ...exceptions import IdentifiabilityWarning
from .districts import has_loop
from .layout import Layout


def warn_if_unidentified(layout: Layout, labels: list[str]) -> None:
    directed, bidirected = layout.graphs()
    # Without latents, one kind of edge and no loop make a set of plain regressions.
    plain = bidirected.sum() <= layout.n_nodes and not has_loop(directed)
    if layout.n_nodes == layout.n_observed and (plain or not directed.any()):
        return
    free = np.flatnonzero(np.isnan(layout.fixed))
    jacobian = _jacobian(layout, free)
    warn_of_blind_directions(jacobian @ jacobian.T, [labels[index] for index in free])


def warn_of_blind_directions(information: Floats, labels: list[str]) -> None:
    """Parameters past the labelled ones are conventions."""
    scale = np.sqrt(abs(information.diagonal())) + 1e-12 * abs(information).max(initial=1) ** 0.5
    spectrum, vectors = linalg.eigh(information / np.outer(scale, scale))
    blind = vectors[: len(labels), spectrum < 1e-12]
    involved = np.flatnonzero(np.linalg.norm(blind, axis=1) > 1e-4)
    if len(involved):
        warn(
            f"The model is not identified: {listing(labels, involved)} can change together "
            "without changing the distribution of the data, so their estimates are arbitrary. "
            f"Fix or drop at least {blind.shape[1]} of them, or add indicators or instruments.",
            IdentifiabilityWarning,
        )


def _jacobian(layout: Layout, free: np.ndarray) -> Floats:
    """Of the observed moments at a generic point, one row a parameter.

    Levels that children see count as further, independent columns, which can only flatter a model.
    """
    rng, size = np.random.default_rng(0), len(layout.scale) - 1
    seen = np.r_[: layout.n_observed, layout.n_nodes : size]
    values = np.nan_to_num(layout.fixed / layout.units)
    generic = rng.uniform(0.3, 0.7, len(values)) * np.where(layout.is_covariance, 0.3, 1)
    values[free] = (generic + layout.is_covariance * (layout.rows == layout.columns))[free]
    coefficients, errors = layout.matrices(values)
    coefficients = np.pad(coefficients, [(0, len(layout.coded)), (0, 0)])
    errors = linalg.block_diag(errors, np.eye(len(layout.coded)))
    total = np.linalg.inv(np.eye(size) - coefficients[:, :size])
    covariance, mean = total @ errors @ total.T, total @ coefficients[:, -1]
    upper, continuous = (
        np.triu_indices(len(seen)),
        np.flatnonzero(layout.n_levels[: layout.n_observed] == 0),
    )

    def row(left: Floats, right: Floats, mean_change: Floats) -> Floats:
        change = np.outer(left[seen], right[seen])
        return np.concatenate([(change + change.T)[upper], mean_change[continuous]])

    rows, nothing = [], np.zeros(size)
    for index in free:
        reach, column = total[:, layout.rows[index]], layout.columns[index]
        if layout.is_intercept[index]:
            rows.append(row(nothing, nothing, reach))
        elif layout.is_covariance[index]:
            rows.append(row(reach, total[:, column], nothing))
        else:
            rows.append(row(reach, covariance[column], reach * mean[column]))
    # The data do not show the scale of an underlying variable.
    rows += [row(np.eye(size)[j], covariance[j], nothing) for j in np.flatnonzero(layout.n_levels)]
    return np.array(rows).reshape(len(rows), -1)
