"""Which parameter would help a model most."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from ..._core.typing import Floats
from .._model.layout import Layout, reduced_form
from .._syntax import Specification
from .estimates import Estimate
from .information import Derivatives
from .kernels import MomentLikelihood
from .statistics import Statistics

_CANDIDATES_AT_ONCE = 256


def modification_indices(estimate: Estimate, specification: Specification) -> pd.DataFrame:
    """Score tests of single parameters, with the number of each one's group."""
    models_means = specification.models_means
    estimate = estimate.as_stated() if models_means else estimate
    likelihood, joint, tables = estimate.likelihood, estimate.likelihood.joint, []
    root = _identified_root(estimate)
    for group, fitted in enumerate(joint.split(joint.standard(estimate.free))):
        table, layout = _candidates(specification.of_group(group), joint.layouts[group])
        # A candidate that is listed already keeps its fixed value.
        values, count = layout.parameters(*joint.layouts[group].matrices(fitted)), len(fitted)
        statistics = likelihood.statistics[group]
        gradient, every = _slopes(layout, statistics, values, count, models_means)
        left = _unexplained(every, statistics, likelihood.bases[group] @ root)
        change = gradient[count:] / left
        found: dict[str, Floats] = {
            "mi": gradient[count:] * change,
            "epc": change * layout.units[count:],
        }
        found["sepc.all"] = _standardized(layout, values, change)
        tables.append(table.assign(group=group, **found)[~np.isnan(left)])
    return pd.concat(tables).sort_values("mi", ascending=False, kind="stable", ignore_index=True)


def _identified_root(estimate: Estimate) -> Floats:
    """A factor of the inverse expected information, without the directions that it cannot see."""
    directions = estimate.directions
    information = directions.T @ estimate.likelihood.expected(estimate.free) @ directions
    scale = np.sqrt(information.diagonal() + 1e-300)
    spectrum, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    is_seen = spectrum > 1e-14 * len(spectrum)
    return directions @ (vectors[:, is_seen] / scale[:, None] / np.sqrt(spectrum[is_seen]))


def _slopes(
    layout: Layout, statistics: Statistics, values: Floats, count: int, models_means: bool
) -> tuple[Floats, Derivatives]:
    """A new weight leaves its equation's intercept as it is in the units of X, and so moves the
    standardised one. That only matters if the means are restricted."""
    gradient = MomentLikelihood(layout, statistics)(values)[1]
    every = Derivatives.at(layout, values)
    if models_means:
        new = count + np.flatnonzero(layout.is_weight[count:])
        intercepts = np.flatnonzero(layout.is_intercept[:count])
        intercepts = intercepts[np.argsort(layout.rows[intercepts])]
        moves = (layout.centre / layout.scale)[layout.columns[new]]
        gradient[new] += moves * gradient[intercepts[layout.rows[new]]]
        every.along[new, -1] += moves
    return gradient, every


def _unexplained(every: Derivatives, statistics: Statistics, root: Floats) -> Floats:
    """Each candidate's information given the model's own parameters, or NaN if none is left."""
    own, found = every.take(slice(len(root))), [np.zeros(0)]
    for start in range(len(root), len(every.left), _CANDIDATES_AT_ONCE):
        some = every.take(slice(start, start + _CANDIDATES_AT_ONCE))
        whole = some.information(statistics).diagonal()
        left = whole - np.square(some.information(statistics, own) @ root).sum(axis=1)
        found.append(np.where(left > 1e-8 * whole, left, np.nan))
    return np.concatenate(found)


def _standardized(layout: Layout, values: Floats, change: Floats) -> Floats:
    """Covariances are scaled by the errors' own spreads."""
    coefficients, errors = layout.matrices(values)
    spreads = np.sqrt(
        abs(np.diagonal([errors, reduced_form(coefficients, errors)[1]], 0, 1, 2)) + 1e-300
    )
    own = slice(len(values) - len(change), None)
    i, j = layout.rows[own], layout.causes[own]
    weights = np.where(layout.is_intercept[own], 1, spreads[1, j]) / spreads[1, i]
    return change * np.where(
        layout.is_covariance[own], 1 / (spreads[0, i] * spreads[0, j]), weights
    )


def _candidates(specification: Specification, layout: Layout) -> tuple[pd.DataFrame, Layout]:
    """The fixed parameters, and absent ones of the kinds that the model has, as in lavaan. The
    layout has them after its own."""
    parameters, latents = specification.parameters, specification.latents
    indicators = {p.rhs for p in parameters if p.op == "=~"}
    in_paths = [
        n for n in layout.names if any(p.op == "~" and n in (p.lhs, p.rhs) for p in parameters)
    ]
    found = [
        (lhs, "=~", rhs) for lhs in latents for rhs in specification.observed if rhs in indicators
    ]
    found += [(lhs, "~", rhs) for lhs, rhs in permutations(in_paths, 2)]
    found += [
        (a, "~~", b) for own in (specification.observed, latents) for a, b in combinations(own, 2)
    ]
    node = {name: place for place, name in enumerate(layout.names)} | {"": len(layout.scale) - 1}

    def cell(lhs: str, op: str, rhs: str) -> tuple[int, int, bool]:
        ends = (node[rhs], node[lhs]) if op == "=~" else (node[lhs], node[rhs])
        return (min(ends), max(ends), True) if op == "~~" else (*ends, False)

    listed = {cell(p.lhs, p.op, p.rhs) for p in parameters}
    found = [(p.lhs, p.op, p.rhs) for p in parameters if p.value is not None] + [
        own for own in found if cell(*own) not in listed
    ]
    rows, columns, is_covariance = np.reshape([cell(*own) for own in found], (-1, 3)).astype(int).T
    return pd.DataFrame(found, columns=["lhs", "op", "rhs"]), replace(
        layout,
        rows=np.append(layout.rows, rows),
        columns=np.append(layout.columns, columns),
        is_covariance=np.append(layout.is_covariance, is_covariance > 0),
        fixed=np.pad(layout.fixed, (0, len(rows))),
    )
