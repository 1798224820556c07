"""Temper the likelihood by how far it overstates the evidence for edges.

A weight's real variance is the model's times a ratio that the rows show (White, 1982). That is
about 1 if the noise is independent of the causes, and larger if it grows with them.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from scipy import linalg, special

from .._core.parallel import checkpoint
from .._core.parameters import check_real
from .._core.typing import Floats
from .._linear.regression import pseudo_inverse
from .._table.groups import Groups
from .depth import usual_penalty
from .equations import Basis, linear_basis
from .learner import Standard

Fit = TypeVar("Fit")

_SIGNIFICANCE, _CUTOFF, _LEAST_FREEDOM = 0.01, 1e-4, 0.01
_N_REFITS, _WORTH_A_REFIT = 2, 1.1
_MOST_ROWS, _MOST_EQUATIONS, _FEWEST_ROWS = 5000, 100, 30


def tempered(
    setting: Any,
    fit: Callable[[float], Fit],
    graph_of: Callable[[Fit], tuple[Standard, np.ndarray]],
    basis: Basis = linear_basis,
) -> tuple[Fit, float]:
    """A fit and its temperature. A dense graph hides some misfit, so the two are found in turn."""
    if not (isinstance(setting, str) and setting == "auto"):
        temperature = check_real("temperature, unless 'auto',", setting, 1)
        return fit(temperature), temperature
    found, temperature = fit(1), 1.0
    for _ in range(_N_REFITS):
        if (ratio := variance_ratio(*graph_of(found), basis)) < _WORTH_A_REFIT * temperature:
            break
        found, temperature = fit(ratio), ratio
    return found, temperature


def variance_ratio(table: Standard, edges: np.ndarray, basis: Basis = linear_basis) -> float:
    """1, unless the ratios clearly exceed that.

    An equation's score is overstated by the plain mean of its ratios. One temperature serves all
    equations, and a wild row can make a few of them huge. So the result is their median or their
    geometric mean, whichever is smaller. An equation that needs no tempering counts as 1 in that.
    """
    ratios = [np.maximum(own, 1e-3) for own in _ratios(table, edges, basis) if len(own)]
    logs = np.log(np.concatenate([[], *ratios]))
    if len(logs) < 2:
        return 1
    by_equation = np.log([own.mean() for own in ratios])
    if not _exceed_one(logs, by_equation):
        return 1
    most = max(table.variables.shape[1] / _FEWEST_ROWS, 1)
    # In a series, a cost on edges has already allowed for some overstatement.
    allowed = 1 + table.context.mean_cost / usual_penalty(table) if table.context else 1
    typical = np.exp(min(np.median(by_equation), np.maximum(by_equation, 0).mean()))
    return float(np.clip(typical / allowed, 1, most))


def _exceed_one(logs: Floats, by_equation: Floats) -> bool:
    """Under the model each ratio has mean 1, however heavy the tails.

    So its log has less, which a t test checks on many small excesses. A few large ones would only
    widen that test's margin, but by Markov's inequality the equations' product is seldom large.
    """
    margin = -special.stdtrit(len(logs) - 1, _SIGNIFICANCE) * logs.std(ddof=1) / np.sqrt(len(logs))
    return bool(logs.mean() > margin or by_equation.sum() > -np.log(_SIGNIFICANCE))


def _ratios(table: Standard, edges: np.ndarray, basis: Basis) -> Iterator[Floats]:
    groups, n_rows = table.groups, table.variables.shape[1]
    n_free = len(table.variables) - (
        table.context.n_terms - table.context.n_lagged if table.context else 0
    )
    # The spread of a discrete variable follows its mean in any case.
    is_exact = table.cells.kinds[: table.size] == 0 if table.cells else True
    nodes = np.flatnonzero(edges[: table.size, :n_free].any(axis=1) & is_exact)
    rows = np.unique(np.linspace(0, n_rows - 1, min(n_rows, _MOST_ROWS)).astype(int))
    nodes = nodes[:: len(nodes) // _MOST_EQUATIONS + 1]
    codes = groups.codes[rows] if groups else np.zeros(len(rows), dtype=int)
    for node in nodes.tolist():
        checkpoint()
        parents = edges[node].nonzero()[0]
        kept = np.flatnonzero(_tells_of_noise(groups, node)[codes]) if groups else slice(None)
        if len(own := rows[kept]) >= _FEWEST_ROWS:
            members = np.append(node, parents)
            values = table.variables[members if len(own) == n_rows else np.ix_(members, own)]
            terms = (
                None
                if basis is linear_basis
                else np.vstack([*map(basis, parents.tolist(), values[1:])])
            )
            ratios = _of_equation(values, terms, codes[kept] if groups else None)
            yield ratios[parents < n_free]


def _of_equation(values: Floats, terms: Floats | None, codes: np.ndarray | None) -> Floats:
    """For each cause. `values` has the effect first. Without `terms`, the causes act linearly."""
    values = _centred(values, codes)
    outcome, causes = values[0], values[1:]
    design = causes if terms is None else _centred(terms, codes)
    duals = pseudo_inverse(causes, _CUTOFF)
    solver = duals if terms is None else linalg.pinv(design.T, rtol=_CUTOFF)
    squares, influence = np.square(outcome - solver @ outcome @ design), np.square(duals)
    # A row pulls the fit toward itself, the more the further out it is (MacKinnon and White, 1985).
    sizes = len(outcome) if codes is None else np.bincount(codes)[codes]
    freedom = np.maximum(1 - 1 / sizes - np.einsum("ij,ij->j", solver, design), _LEAST_FREEDOM)
    mean_square, mean_freedom = _group_means(np.array([squares, freedom]), codes)
    claimed = (influence * (mean_square / mean_freedom)).sum(axis=1)
    return influence @ (squares / freedom) / np.maximum(claimed, 1e-300)


def _tells_of_noise(groups: Groups, node: int) -> np.ndarray:
    return ~groups.is_aside[node] & (groups.sizes > 2)


def _centred(rows: Floats, codes: np.ndarray | None) -> Floats:
    return rows - _group_means(rows, codes)


def _group_means(rows: Floats, codes: np.ndarray | None) -> Floats:
    if codes is None:
        return rows.sum(axis=1, keepdims=True) / rows.shape[1]
    counts = np.maximum(np.bincount(codes), 1)
    return np.array([np.bincount(codes, own) / counts for own in rows])[:, codes]
