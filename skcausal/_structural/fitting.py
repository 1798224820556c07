"""Fit the equations of a given graph, on standardised variables, one a row."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Floats
from .._kernels.cell_regression import CellRegression
from .._noise import default_shapes
from .._noise.laws import MixtureLaw
from .._noise.library import GAUSSIAN_SHAPE
from .._noise.predictive import SURPRISES
from .._noise.tabulated import NORMAL, IntervalLaw, mixture_law
from .._search import Candidate
from .._table.cells import BINARY, CENSORED, ORDINAL, Cells
from .equations import Basis, Equations

_VAGUE = 1e-6


class Equation(NamedTuple):
    intercept: float
    slopes: Floats
    scale: float
    residuals: Floats  # of the underlying variable, at fixed quantiles of their cells
    cuts: Floats | None = None


def fit_in_cells(
    cells: Cells, node: int, values: Floats, design: Floats, ridge: float = 0
) -> Equation:
    """With Gaussian noise. `values` are read where the variable is seen exactly."""
    rows, kind = np.vstack([design, np.zeros(len(values))]), cells.kinds[node]
    ridge = ridge or (cells.probit_ridge if cells.is_probit[node] else _VAGUE)
    theta = CellRegression(cells, rows, len(rows)).fit(node, values, range(len(design)), ridge)[1]
    extras, coefficients = np.split(theta, [len(theta) - len(rows)])
    cuts = extras if kind == ORDINAL else cells.cuts_of(node) if kind == BINARY else None
    scale = 1.0 if cells.is_probit[node] else float(1 / extras[0])
    intercept, slopes = coefficients[0] * scale, coefficients[1:] * scale
    mean = intercept + slopes @ design
    lower, upper = ((end - mean) / scale for end in cells.ends(node, cuts))
    residuals = scale * NORMAL.between(lower, upper, cells.uniform)[0]
    if kind == CENSORED:
        residuals = np.where(np.isinf(lower) & np.isinf(upper), values - mean, residuals)
    return Equation(float(intercept), slopes, scale, residuals, cuts)


def _fit_exact(values: Floats, design: Floats, ridge: float) -> Equation:
    means = design.mean(axis=1)
    centred = design - means[:, None]
    gram = centred @ centred.T + max(ridge, _VAGUE) * np.eye(len(design))
    slopes = np.linalg.solve(gram, centred @ values)
    intercept = values.mean() - slopes @ means
    residuals = values - intercept - slopes @ design
    return Equation(intercept, slopes, max(residuals.std(), _VAGUE), residuals)


def fit_equations(
    graph: Candidate, variables: Floats, cells: Cells | None, basis: Basis, ridge: float
) -> Equations:
    """Roughly, to complete a table with. A variable that is still censored gets Gaussian noise,
    which favours no direction."""
    size, law = len(variables), MixtureLaw(default_shapes().tables)
    (intercept, scale), laws, cuts = np.zeros((2, size)), [], {}
    outgoing: dict[int, dict[int, Floats]] = {}
    for node, parents in enumerate(graph.parents):
        checkpoint()
        design = np.vstack([variables[:0], *(basis(cause, variables[cause]) for cause in parents)])
        if cells is not None and cells.kinds[node]:
            found = fit_in_cells(cells, node, variables[node], design, ridge)
        else:
            found = _fit_exact(variables[node], design, ridge)
        intercept[node], scale[node], shape = found.intercept, found.scale, GAUSSIAN_SHAPE
        if found.cuts is not None:
            cuts[node] = found.cuts
        elif cells is None or cells.kinds[node] != CENSORED:
            scale[node] = max(abs(found.residuals).mean() * np.sqrt(np.pi / 2), _VAGUE)
            shape = int(law.shape_posterior(found.residuals / scale[node])[0].argmax())
        laws.append(NORMAL if node in cuts else _guarded_law(shape))
        for cause, slopes in zip(parents, _split(found.slopes, parents), strict=True):
            outgoing.setdefault(cause, {})[node] = slopes
    links = {j: (np.array(list(own)), np.array(list(own.values()))) for j, own in outgoing.items()}
    return Equations(graph.order, intercept, scale, laws, links, cuts, basis)


def _split(slopes: Floats, parents: Sequence[int]) -> list[Floats]:
    return np.split(slopes, len(parents)) if parents else []


@cache
def _guarded_law(shape: int) -> IntervalLaw:
    """A shape of the library with a little weight far out, since the weights are only rough."""
    guard = SURPRISES * [[1e-3], [1], [1]]
    return mixture_law(np.hstack([default_shapes().components[shape] * [[0.999], [1], [1]], guard]))
