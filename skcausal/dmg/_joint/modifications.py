"""Which parameter would help a model most."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from scipy import linalg

from ..._core.typing import Floats
from .._model.layout import Layout, reduced_form
from .._syntax import Specification
from .estimates import Estimate
from .information import Derivatives
from .kernels import MomentLikelihood

_CANDIDATES_AT_ONCE = 256


def modification_indices(estimate: Estimate, specification: Specification) -> pd.DataFrame:
    """Score tests of single parameters, with the number of each one's group."""
    likelihood, joint = estimate.likelihood, estimate.likelihood.joint
    information = likelihood.expected(estimate.free)
    root = linalg.pinvh(information / np.outer(*[scale := np.sqrt(information.diagonal())] * 2))
    tables = []
    for group, values in enumerate(joint.split(joint.standard(estimate.free))):
        table, layout = _candidates(specification.of_group(group), joint.layouts[group])
        statistics, count = likelihood.statistics[group], len(values)
        # A candidate that is listed already keeps its fixed value.
        values = layout.parameters(*joint.layouts[group].matrices(values))
        gradient = MomentLikelihood(layout, statistics)(values)[1][count:]
        every = Derivatives.at(layout, values)
        own: list[Floats] = [np.zeros(0)]
        rest = own.copy()
        for start in range(count, len(values), _CANDIDATES_AT_ONCE):
            some = every.take(slice(start, start + _CANDIDATES_AT_ONCE))
            across = (
                some.information(statistics, every.take(slice(count)))
                @ likelihood.bases[group]
                / scale
            )
            own.append(some.information(statistics).diagonal())
            rest.append(own[-1] - np.sum(across @ root * across, axis=1))
        left = np.concatenate(rest)
        is_identified = left > 1e-8 * np.concatenate(own)
        change = gradient / np.where(is_identified, left, 1)
        table = table.assign(group=group, mi=gradient * change, epc=change * layout.units[count:])
        tables.append(
            table.assign(**{"sepc.all": _standardized(layout, values, change)})[is_identified]
        )
    return pd.concat(tables).sort_values("mi", ascending=False, kind="stable", ignore_index=True)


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
