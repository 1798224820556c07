"""Effects in a linear acyclic model, x = Bx + e, where B[i, j] is the effect of j on i."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import linalg

from .._core.capabilities import FollowsImpulses
from .._core.typing import Effects, Floats, Integers
from .._table.validation import column_position
from ._ordering import ranks

_ROLES = {
    "covariates": "a covariate, and so is not modelled. Its direct effects are in "
    "covariate_effects_. For an interval, take it out of covariates.",
    "condition": "the condition column, and so is not modelled. For an effect within one "
    "condition, pass its label as condition. For the labels' own effects, fit the column in "
    "covariates and read covariate_effects_.",
    "time": "the time column, and so is not modelled. For a trend, name it in covariates too and "
    "read covariate_effects_.",
}


def total_effects(adjacency: Floats, order: Sequence[int] | Integers) -> Floats:
    """Sums over directed paths, indexed [effect, cause]; exactly 0 where there is none."""
    effects = _solve(adjacency, order, np.eye(len(adjacency)))
    np.fill_diagonal(effects, 0.0)
    return effects + 0.0  # turns -0.0 into 0.0


def standardized_effects(effects: Floats, scale: Floats) -> Floats:
    """Standard deviations of the effect for one standard deviation of the cause."""
    return effects * scale / scale[:, None]


def named_effects(matrix: Floats, effects: list[str], causes: list[str], *tags: Any) -> Effects:
    return {(causes[j], effects[i], *tags): matrix[i, j] for j, i in np.argwhere(matrix.T)}


def propagate(
    adjacency: Floats,
    order: Sequence[int] | Integers,
    disturbances: Floats,
    interventions: Mapping[int, float],
) -> Floats:
    """The rows that rows of disturbances give rise to, with the intervened columns held."""
    weights = np.array(adjacency, dtype=np.float64)
    inputs = np.array(disturbances, dtype=np.float64)
    for column, value in interventions.items():
        weights[column] = 0.0
        inputs[:, column] = value
    return np.ascontiguousarray(_solve(weights, order, inputs.T).T)


def _solve(adjacency: Floats, order: Sequence[int] | Integers, inputs: Floats) -> Floats:
    """(I - B)^-1 inputs. Substitution keeps exact zeros, which a pivoting solver would not."""
    positions = np.asarray(order)
    lower = -np.asarray(adjacency, dtype=np.float64)[np.ix_(positions, positions)]
    if np.triu(lower).any():
        raise ValueError("The order does not put every cause before its effects.")
    solved = linalg.solve_triangular(
        lower, inputs[positions], lower=True, unit_diagonal=True, check_finite=False
    )
    return solved[ranks(positions)]


def resolve_interventions(interventions: Any, names: list[str]) -> dict[int, float]:
    """The value to hold at each position."""
    if interventions is None:
        return {}
    if not isinstance(interventions, Mapping):
        raise ValueError(
            f"interventions must be a dict such as {{{names[0]!r}: 1.0}}; got {interventions!r}."
        )
    held: dict[int, float] = {}
    for key, value in interventions.items():
        column = column_position(key, names, "interventions")
        if column in held:
            raise ValueError(
                f"interventions sets {names[column]!r} twice, by name and by position. Keep one."
            )
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(
                f"interventions must set {names[column]!r} to one finite number; got {value!r}."
            )
        held[column] = float(value)
    return held


def by_name(interventions: Any, table_names: list[str]) -> Any:
    """Turn positions into names, for a model of only some of a table's columns."""
    if not isinstance(interventions, Mapping):
        return interventions
    return {
        key
        if isinstance(key, str)
        else table_names[column_position(key, table_names, "interventions")]: value
        for key, value in interventions.items()
    }


def has_lags(model: Any) -> bool:
    return isinstance(model, FollowsImpulses) and model._has_lags()


def matrices_by_lag(model: Any) -> list[Floats]:
    """The direct effects within a step, and then after each number of steps."""
    return [model.adjacency_matrix_, *getattr(model, "lag_matrices_", ())]


def table_names(model: Any) -> list[str]:
    """Of all the columns that were fitted, which a model may reorder or partly leave out."""
    return getattr(model, "_table_names_", model.variable_names_)


def node_names(model: Any) -> list[str]:
    return [*model.variable_names_, *getattr(model, "latent_names_", ())]


def node_name(model: Any, key: Any, argument: str) -> str:
    """The column or latent variable that a name, or a position in the table, stands for."""
    if not isinstance(key, str):
        key = table_names(model)[column_position(key, table_names(model), argument)]
    nodes = node_names(model)
    if key not in nodes and (design := getattr(model, "_design", None)) and key in design.roles:
        raise ValueError(f"{argument} names {key!r}, which is {_ROLES[design.roles[key]]}")
    return nodes[column_position(key, nodes, argument)]
