"""Fit the equations of a given graph, on standardised variables, one a row."""

from collections.abc import Sequence
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from .._core.parallel import checkpoint
from .._core.typing import Booleans, Floats
from .._kernels.cell_regression import CellRegression
from .._noise import default_shapes
from .._noise.laws import MixtureLaw
from .._noise.library import GAUSSIAN_SHAPE
from .._noise.predictive import SURPRISES
from .._noise.tabulated import NORMAL, IntervalLaw, mixture_law
from .._search import Candidate
from .._search.kernels import ConditionRegression
from .._table.cells import BINARY, CENSORED, ORDINAL, Cells
from .._table.groups import FREE, OPEN, USUAL, Groups
from .equations import Equations
from .learner import Learner, Standard
from .local import Local, Setting, shrinkage

_VAGUE = 1e-6
_LIGHTER_TAILS = 5.0, 30.0
_RECORDED = "kind", "offset", "gain", "spread", "variance", "size"


class Equation(NamedTuple):
    intercept: float
    slopes: Floats
    scale: float
    residuals: Floats  # of the underlying variable, at fixed quantiles of their cells
    cuts: Floats | None = None
    local: dict[str, Floats] | None = None  # by condition, as a chain's state names them

    def recentred(self, location: float, is_held: Booleans) -> "Equation":
        """For noise that is `location` less, at the usual scale, where the equation holds."""
        assert self.local is not None
        share = self.local["spreads"] / self.scale * is_held - self.local["gains"]
        local = self.local | {"offsets": self.local["offsets"] + location * share}
        residuals = self.residuals - location
        return self._replace(intercept=self.intercept + location, residuals=residuals, local=local)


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


def fit_in_conditions(
    groups: Groups,
    cells: Cells | None,
    node: int,
    values: Floats,
    design: Floats,
    ridge: float = 0,
    tail: float | None = None,
) -> Equation:
    """The residuals are those of the rows where the equation holds, at its usual scale and as large
    as on new rows. They have mean 0 and the library's unit, unless a `tail` says they have none."""
    is_probit = cells is not None and cells.is_probit[node]
    ridge = ridge or (cells.probit_ridge if cells and is_probit else _VAGUE)
    rows = np.vstack([design, np.zeros(len(values))])
    tails = [tail or groups.aside_dof]
    # Tails that are too heavy would take the few rows of a changed equation for noise.
    if (groups.roles[node] == OPEN).any() and not (cells and cells.kinds[node]):
        tails += [own for own in _LIGHTER_TAILS if own > tails[0]]
    kernels = (ConditionRegression(groups, cells, rows, len(rows), own) for own in tails)
    fits = (kernel.fit(node, values, range(len(design)), ridge) for kernel in kernels)
    _, solution, scale, records, outcome, cuts = max(fits, key=itemgetter(0))
    intercept, slopes, codes = solution[-1], solution[:-1], groups.codes
    kinds, offsets, gains, spreads, variances, sizes = np.transpose(
        [[own[key] for key in _RECORDED] for own in records]
    )
    local = {"changes": kinds, "offsets": offsets, "gains": gains, "spreads": spreads}
    if cells and is_probit:
        cuts = cells.cuts_of(node) if cuts is None else cuts
        return Equation(intercept, slopes, 1.0, np.zeros(0), cuts, local)

    errors = spreads**2 / sizes
    leverage = variances / (variances + errors) / sizes
    if groups.pooling == FREE:
        centre, share = shrinkage(offsets, errors)
        offsets[:] = (offsets - centre) * share
        intercept, leverage = intercept + centre[0], share / sizes
    z = (outcome - offsets[codes] - gains[codes] * (intercept + slopes @ design)) / spreads[codes]
    z *= np.sqrt((1 + leverage) / np.maximum(1 - leverage, 0.1))[codes]
    is_held = ~groups.is_aside[node]
    is_telling = is_held & ((leverage < 0.9) | (kinds == USUAL))
    z = z[(is_telling if is_telling.any() else is_held)[codes]]
    found = Equation(intercept, slopes, scale, z * scale, None, local)
    if tail is not None:
        return found
    found = found.recentred(found.residuals.mean(), is_held)
    size = max(abs(found.residuals).mean() * np.sqrt(np.pi / 2), _VAGUE)
    spreads[is_held] *= size / scale
    return found._replace(scale=size)


def fit_equation(table: Standard, node: int, design: Floats, ridge: float = 0) -> Equation:
    cells, values = table.cells, table.variables[node]
    if table.groups:
        return fit_in_conditions(table.groups, cells, node, values, design, ridge)
    if cells is not None and cells.kinds[node]:
        return fit_in_cells(cells, node, values, design, ridge)
    return _fit_exact(values, design, ridge)


def local_fields(equations: Sequence[Equation]) -> dict[str, Floats]:
    """Each is shaped (node, condition)."""
    found = [own.local for own in equations if own.local]
    return {name: np.array([own[name] for own in found]) for name in (found[0] if found else ())}


def _fit_exact(values: Floats, design: Floats, ridge: float) -> Equation:
    means = design.mean(axis=1)
    centred = design - means[:, None]
    gram = centred @ centred.T + max(ridge, _VAGUE) * np.eye(len(design))
    slopes = np.linalg.solve(gram, centred @ values)
    intercept = values.mean() - slopes @ means
    residuals = values - intercept - slopes @ design
    return Equation(intercept, slopes, max(residuals.std(), _VAGUE), residuals)


def fit_equations(graph: Candidate, table: Standard, learner: Learner) -> Equations:
    """Roughly, to complete a table with, and at its rows. A variable that is still censored gets
    Gaussian noise, which favours no direction."""
    variables, cells, size = table.variables, table.cells, table.size
    law, laws, cuts, fitted = MixtureLaw(default_shapes().tables), [], {}, []
    outgoing: dict[int, dict[int, Floats]] = {}
    for node, parents in enumerate(graph.parents[:size]):
        checkpoint()
        design = np.vstack([variables[:0], *(learner.basis(j, variables[j]) for j in parents)])
        found, shape = fit_equation(table, node, design, learner.ridge), GAUSSIAN_SHAPE
        if found.cuts is not None:
            cuts[node] = found.cuts
        elif cells is None or cells.kinds[node] != CENSORED:
            scale = max(abs(found.residuals).mean() * np.sqrt(np.pi / 2), _VAGUE)
            shape = int(law.shape_posterior(found.residuals / scale)[0].argmax())
            found = found._replace(scale=scale)
        fitted.append(found)
        laws.append(NORMAL if node in cuts else _guarded_law(shape))
        for cause, slopes in zip(parents, _split(found.slopes, parents), strict=True):
            outgoing.setdefault(cause, {})[node] = slopes
    links = {j: (np.array(list(own)), np.array(list(own.values()))) for j, own in outgoing.items()}
    intercept, scales = np.transpose([(own.intercept, own.scale) for own in fitted])
    local, codes = None, np.zeros(variables.shape[1], dtype=int)
    if groups := table.groups:
        fields, codes = local_fields(fitted), groups.codes
        local = Local(fields["offsets"], fields["gains"], fields["spreads"], groups.is_aside)
    order = graph.order[graph.order < size]
    equations = Equations(order, intercept, scales, laws, links, cuts, learner.basis, local)
    return equations.at(Setting(codes, variables[size:]) if table.context else None)


def _split(slopes: Floats, parents: Sequence[int]) -> list[Floats]:
    return np.split(slopes, len(parents)) if parents else []


@cache
def _guarded_law(shape: int) -> IntervalLaw:
    """A shape of the library with a little weight far out, since the weights are only rough."""
    guard = SURPRISES * [[1e-3], [1], [1]]
    return mixture_law(np.hstack([default_shapes().components[shape] * [[0.999], [1], [1]], guard]))
