"""Tell a pile of true values, such as the zeros of non-smokers, from one at a detection limit.

Beyond a limit lie values that were not seen, so the column's effects go on changing there. On a
pile of true values they do not.
"""

import numpy as np

from .._core.typing import Floats
from .._noise.tabulated import NORMAL
from .._search import Candidate
from .._table.columns import Coding
from .fitting import fit_in_cells
from .learner import Standard

_CLEAR_GAIN = np.log(20)
_LEVELS = (np.arange(16)[:, None] + 0.5) / 16


def true_piles(coding: Coding, values: Floats, table: Standard, graph: Candidate) -> list[int]:
    """The columns that were only detected as censored, and whose effects see what is recorded."""
    detected = [
        j for j, own in coding.special.items() if own.kind == "censored" and not own.declared
    ]
    return [
        node
        for node in detected
        if _gain_as_recorded(node, _recorded(coding, values, table, node), table, graph)
        > _CLEAR_GAIN
    ]


def _recorded(coding: Coding, values: Floats, table: Standard, node: int) -> Floats:
    shown = (coding[node].warp(values[:, node]) - table.mean[node]) / table.scale[node]
    return np.where(np.isfinite(shown), shown, table.variables[node])


def _gain_as_recorded(node: int, recorded: Floats, table: Standard, graph: Candidate) -> float:
    """In the children's Gaussian likelihood, over the expected value given the node's causes."""
    variables, cells = table.variables, table.cells
    assert cells is not None
    design = variables[list(graph.parents[node])]
    found = fit_in_cells(cells, node, variables[node], design)
    mean = found.intercept + found.slopes @ design
    lower, upper = ((end - mean) / found.scale for end in cells.ends(node))
    expected = mean + found.scale * NORMAL.between(lower, upper, _LEVELS)[0].mean(axis=0)
    expected = np.where(cells.censored()[node], expected, recorded)

    gain = 0.0
    for child, parents in enumerate(graph.parents):
        if node in parents:
            others = [variables[j] for j in parents if j != node]
            before, after = (
                _squares(np.array([variables[child], own, *others]), table)
                for own in (expected, recorded)
            )
            gain += 0.5 * len(recorded) * np.log(before / after)
    return gain


def _squares(rows: Floats, table: Standard) -> float:
    """What the other rows leave of the first."""
    rows = table.groups.within(rows) if table.groups else rows - rows.mean(axis=1, keepdims=True)
    return max(
        np.square(rows[0] - np.linalg.lstsq(rows[1:].T, rows[0])[0] @ rows[1:]).sum(), 1e-300
    )
