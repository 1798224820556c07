"""The priors of SNIM's functions, and its family score."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.typing import Booleans, Floats
from ..._noise import default_shapes
from ..._search import Stage
from ..._search.kernels import FamilyScore
from ..._search.linear import in_cells, in_conditions, with_required
from ..._structural.learner import Learner, Standard
from ...graph._constraints import Constraints
from .kernels import AdditiveScore, feature_variances, features

# The kinds of function: linear, or linear plus a process of one length and amplitude.
LENGTHS = np.array([np.inf, 0.5, 0.5, 0.8, 0.8, 1.3, 1.3, 2, 2])
_AMPLITUDES = np.array([0] + [0.5, 2] * 4)
SMOOTH_KIND = 4
_BULK = 10  # values further out do not move a centre
_SCORE_WIDTH, _MOST_PARENTS = 10, 12
_SCORE_VARIANCES = (feature_variances(0.6, 0.7) + feature_variances(1.3, 1.5)) / 2
# An edge's effect on the log scale of the noise: the features that it uses, and its prior.
SCALE_FEATURES, SCALE_CHANCE = slice(1, 9), 0.2
SCALE_VARIANCES = (feature_variances(0.8, 0.4) + feature_variances(2, 1))[SCALE_FEATURES]


class FunctionPriors:
    """What the kernel reads. Features are centred on these complete variables, so that a function
    can change without the intercept."""

    def __init__(self, variables: Floats) -> None:
        self.centres = np.array([features(row[None])[0].mean(axis=1) for row in variables])
        self.centres[:, 0] = variables.clip(-_BULK, _BULK).mean(axis=1)
        pairs = zip(np.minimum(LENGTHS, 1e3), _AMPLITUDES, strict=True)
        self.variances = np.array([feature_variances(*pair) for pair in pairs])
        self.probability = np.where(_AMPLITUDES, 1 / 12, 1 / 3)
        self.scale_variances, self.scale_chance = SCALE_VARIANCES, SCALE_CHANCE


def curved_terms(table: Standard) -> Booleans:
    """The columns, and the given terms that are no indicators. Hidden causes act linearly."""
    places, context = np.arange(len(table.variables)), table.context
    first = len(places) - (context.n_terms if context else 0)
    is_given = (places >= first) & (places < first + (context.n_curved if context else 0))
    return (places < table.size) | is_given


def additive_score(
    table: Standard,
    constraints: Constraints,
    uneven_noise: bool = True,
    temperature: float = 1,
    outcomes: Floats | None = None,
) -> Callable[[], FamilyScore]:
    """`outcomes` stand in for the variables that have no cells, where they are effects."""
    variables, groups = np.ascontiguousarray(table.variables), table.groups
    pairs = zip(variables, curved_terms(table), strict=True)
    blocks = np.vstack([_block(row, smooth) for row, smooth in pairs])
    probes = groups.within(blocks) if groups else blocks
    if outcomes is not None:
        has_cells = table.cells.kinds[:, None] != 0 if table.cells else False
        variables = np.where(has_cells, variables, outcomes)
    targets = groups.within(variables) if groups else variables - variables.mean(axis=1)[:, None]
    limit = with_required(min(variables.shape[1] // _SCORE_WIDTH + 1, _MOST_PARENTS), constraints)
    penalty = temperature * np.log(max(len(variables) - constraints.n_given, 2))
    data = targets, probes, probes @ probes.T, default_shapes().tables
    make_score = partial(AdditiveScore, *data, limit, penalty, uneven_noise and not groups)
    base = in_cells(make_score, table.cells, variables, probes)
    return in_conditions(base, groups, table.cells, variables, blocks)


def _pilot_stages(table: Standard, constraints: Constraints) -> list[Stage]:
    """With even noise, since noise that grows with its causes is what a warp should cure."""
    return [Stage(additive_score(table, constraints, uneven_noise=False), 3)]


def _pilot_basis(cause: int, values: Floats) -> Floats:
    return features(values[None])[0] * np.sqrt(_SCORE_VARIANCES[:, None])


ADDITIVE_LEARNER = Learner(_pilot_stages, _pilot_basis, ridge=0.5)


def _block(variable: Floats, smooth: bool) -> Floats:
    """The linear feature, then the leading curved ones, orthogonal and scaled by their prior."""
    basis = features(variable[None])[0]
    basis -= basis.mean(axis=1, keepdims=True)
    curved = basis[1:] * np.sqrt(_SCORE_VARIANCES[1:, None]) * smooth
    curved -= np.outer(curved @ basis[0], basis[0]) / max(basis[0] @ basis[0], 1e-300)
    turn = linalg.eigh(curved @ curved.T)[1][:, :-_SCORE_WIDTH:-1]
    return np.vstack([basis[0], turn.T @ curved])
