"""The priors of SNIM's functions, and its family score."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.typing import Floats
from ..._noise import default_shapes
from ..._search import Stage
from ..._search.kernels import FamilyScore
from ..._search.linear import in_cells
from ..._structural.learner import Learner
from ..._table.cells import Cells
from ...graph._constraints import Constraints
from .kernels import AdditiveScore, feature_variances, features

# The kinds of function: linear, or linear plus a process of one length and amplitude.
LENGTHS = np.array([np.inf, 0.5, 0.5, 0.8, 0.8, 1.3, 1.3, 2, 2])
_AMPLITUDES = np.array([0] + [0.5, 2] * 4)
SMOOTH_KIND = 4
_BULK = 10  # values further out do not move a centre
_SCORE_WIDTH, _MOST_PARENTS = 10, 12
_SCORE_VARIANCES = (feature_variances(0.6, 0.7) + feature_variances(1.3, 1.5)) / 2


class FunctionPriors:
    """What the kernel reads. Features are centred on these complete variables, so that a function
    can change without the intercept."""

    def __init__(self, variables: Floats) -> None:
        self.centres = np.array([features(row[None])[0].mean(axis=1) for row in variables])
        self.centres[:, 0] = variables.clip(-_BULK, _BULK).mean(axis=1)
        pairs = zip(np.minimum(LENGTHS, 1e3), _AMPLITUDES, strict=True)
        self.variances = np.array([feature_variances(*pair) for pair in pairs])
        self.probability = np.where(_AMPLITUDES, 1 / 12, 1 / 3)


def additive_score(
    variables: Floats,
    cells: Cells | None,
    constraints: Constraints,
    n_hidden: int = 0,
    uneven_noise: bool = True,
) -> Callable[[], FamilyScore]:
    """The last `n_hidden` variables act linearly."""
    size, n_samples = variables.shape
    targets = variables - variables.mean(axis=1, keepdims=True)
    blocks = np.vstack([_block(row, smooth=j < size - n_hidden) for j, row in enumerate(variables)])
    limit = min(n_samples // _SCORE_WIDTH + 1, _MOST_PARENTS, size - 1)
    limit = max(limit, int(constraints.required.sum(axis=1).max()))
    data = targets, blocks, blocks @ blocks.T, default_shapes().tables
    make_score = partial(AdditiveScore, *data, limit, np.log(max(size, 2)), uneven_noise)
    return in_cells(make_score, cells, np.ascontiguousarray(variables), blocks)


def _pilot_stages(variables: Floats, cells: Cells | None, constraints: Constraints) -> list[Stage]:
    """With even noise, since noise that grows with its causes is what a warp should cure."""
    return [Stage(additive_score(variables, cells, constraints, uneven_noise=False), 3)]


def _pilot_basis(cause: int, values: Floats) -> Floats:
    return features(values[None])[0] * np.sqrt(_SCORE_VARIANCES[:, None])


ADDITIVE_LEARNER = Learner(_pilot_stages, _pilot_basis, ridge=0.5)


def _block(variable: Floats, smooth: bool) -> Floats:
    """The linear feature, then the leading curved ones, orthogonal and scaled by their prior."""
    basis = features(variable[None])[0]
    basis -= basis.mean(axis=1, keepdims=True)
    curved = basis[1:] * np.sqrt(_SCORE_VARIANCES[1:, None]) * smooth
    curved -= np.outer(curved @ basis[0], basis[0]) / (basis[0] @ basis[0])
    turn = linalg.eigh(curved @ curved.T)[1][:, :-_SCORE_WIDTH:-1]
    return np.vstack([basis[0], turn.T @ curved])
