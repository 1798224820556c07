"""Let the steps after a gap have their say in filling it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .._core.typing import Booleans, Floats, Integers
from .._table.columns import Coding
from .._table.series import NONE
from .equations import Equations
from .local import Setting

_NUDGE = 0.5  # of a noise scale, over which the slope of a curved effect is taken
_DAMPING = 0.05  # holds a gap near its first value, where the linear picture holds


def smooth_gaps(
    equations: Equations,
    coding: Coding,
    setting: Setting,
    past: Integers,
    filled: Floats,
    gaps: Booleans,
) -> Floats:
    """One Gauss-Newton step on the squared noise of all continuous equations. Discrete gaps stay.

    `filled` is in the units of X, and `setting` has the lagged terms of its rows.
    """
    size, n_nodes, n_rows = filled.shape[1], len(equations.order), len(filled)
    is_exact = np.array([coding[node].kind == "continuous" for node in range(size)])
    if not (unknown := gaps.T & is_exact[:, None]).any():
        return filled
    shown, given = np.array(coding.warped(filled).T), setting.given.copy()
    sources = np.vstack([np.arange(n_rows), past])
    for lag, rows in enumerate(past):
        given[lag * size :][:size, rows != NONE] = shown[:, rows[rows != NONE]]
    doubts = setting.doubts
    doubts = None if doubts is None else doubts * np.repeat(past == NONE, size, axis=0)
    equations = equations.at(setting._replace(given=given, doubts=doubts))
    means, spreads = equations.intercepts(n_rows), equations.spreads(n_rows)
    for cause, values in enumerate(shown):
        equations.push(cause, values, means)
    weights = is_exact[:, None] / spreads[:size]
    number = unknown.cumsum().reshape(unknown.shape) - 1

    parts = []  # of the Jacobian: values, and their residuals and unknowns
    for lag, node in np.ndindex(len(sources), size):
        rows = np.flatnonzero(unknown[node, sources[lag]] & (sources[lag] != NONE))
        term = n_nodes + (lag - 1) * size + node if lag else node
        slopes = _slopes(equations, term, shown[node, sources[lag, rows]], node, rows)[:size]
        slopes[node] -= lag == 0
        effects, places = np.nonzero(slopes := slopes * weights[:, rows])
        columns = number[node, sources[lag, rows[places]]]
        parts.append((slopes[effects, places], effects * n_rows + rows[places], columns))
    entries, *where = map(np.concatenate, zip(*parts, strict=True))
    jacobian = sparse.csr_array((entries, tuple(where)), shape=(shown.size, unknown.sum()))
    normal = jacobian.T @ jacobian + sparse.diags(_DAMPING * weights[unknown] ** 2)
    pull = jacobian.T @ ((shown - means[:size]) * weights).ravel()
    shown[unknown] += spsolve(sparse.csc_matrix(normal), pull)
    smoothed = np.transpose([coding[node].warp.inverse(own) for node, own in enumerate(shown)])
    return np.where(unknown.T, smoothed, filled)


def _slopes(equations: Equations, term: int, values: Floats, owner: int, rows: Integers) -> Floats:
    """Of each node's mean in these rows, where the term has these values."""
    slopes, nudge = np.zeros((len(equations.order), len(rows))), _NUDGE * equations.scale[owner]
    if term in equations.links and len(rows):
        children, coefficients = equations.links[term]
        change = equations.basis(term, values + nudge) - equations.basis(term, values - nudge)
        slopes[children] = coefficients @ change / (2 * nudge)
    return slopes if equations.local is None else slopes * equations.local.gains[:, rows]
