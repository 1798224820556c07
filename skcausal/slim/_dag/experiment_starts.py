"""Where the chains start that infer hidden causes from experiments.

The search knows no hidden causes. Where setting a variable breaks its tie to one, the search sees
a reversed edge or a second target, and no move of a chain leads from there to the truth.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.typing import Booleans, Integers
from ..._table.groups import CUT, OPEN, RESCALED, SET, STEADY, Groups
from .._problem import Problem
from .candidates import Start

_SUSPECTS_LOADING = 0.5  # at the start, in units of a column's noise


def rival_problems(problem: Problem, groups: Groups, best: Start, most: int) -> list[Problem]:
    """As if each experiment had cut its targets from their causes, and changed nothing else.

    Unknown targets are first those with no changed parent, and then each changed column in turn.
    """
    assert problem.context is not None
    size, changes = len(groups.roles), best.state["changes"]
    is_changed = (changes >= RESCALED) & ~groups.is_aside
    follows_one = (best.state["weights"][:size, :size] != 0) @ (changes >= RESCALED)
    turns, counts = is_changed.cumsum(axis=0) - 1, np.maximum(is_changed.sum(axis=0), 1)
    guesses = [is_changed & ((changes == CUT) | ~follows_one)]
    guesses += [is_changed & (turns == turn % counts) for turn in range(counts.max())]
    distinct = {own.tobytes(): own for own in map(partial(_set_outright, groups), guesses)}
    distinct.pop(groups.roles.tobytes(), None)
    return [
        replace(problem, context=replace(problem.context, groups=replace(groups, roles=roles)))
        for roles in [*distinct.values()][:most]
    ]


def _set_outright(groups: Groups, guessed: Booleans) -> Integers:
    is_set = groups.is_aside | guessed
    is_spared = (groups.roles == OPEN) & is_set.any(axis=0)
    return np.select([is_set, is_spared], [SET, STEADY], groups.roles).astype(groups.roles.dtype)


def with_suspects(
    starts: list[Start], n_places: int, is_open: Booleans, is_probit: Booleans
) -> list[Start]:
    """Deal out hidden causes beside the strongest edges from targets, whose places are idle.

    A trade keeps the usual covariances, but not those of an experiment, so it seldom bears these.
    Both ends must be among the columns that are open to one.
    """
    size, seeded = len(is_open), []
    for turn, start in enumerate(starts):
        weights, scale = start.state["weights"].copy(), start.state["scale"].copy()
        spreads, strengths = start.state["spreads"].copy(), abs(weights[:size, :size])
        strengths *= np.outer(is_open, is_open & (start.state["changes"] >= RESCALED).any(axis=1))
        edges = np.argwhere(strengths)[np.argsort(-strengths[strengths > 0])]
        own = edges[turn % max(min(len(edges), len(starts)), 1) :: len(starts)]
        for place, pair in enumerate(own[: (n_places + 1) // 2], size):
            weights[pair, place] = scale[pair] * _SUSPECTS_LOADING
            for noise in scale, spreads:
                noise[pair[~is_probit[pair]]] *= np.sqrt(1 - _SUSPECTS_LOADING**2)
        fields = {"weights": weights, "scale": scale, "spreads": spreads}
        seeded.append(replace(start, state=start.state | fields))
    return seeded


def without_faint_causes(start: Start, size: int, n_places: int) -> Start:
    """Nor does a trade remove them. So those go whose largest correlation fails Schwarz's test."""
    weights, shape = start.state["weights"].copy(), start.state["shape"].copy()
    loadings, n_rows = weights[:size, size : size + n_places], start.variables.shape[1]
    shares = np.sort(abs(loadings) / np.hypot(loadings, start.state["scale"][:size, None]), axis=0)
    is_faint = shares[-2:].prod(axis=0) < np.sqrt(np.log(n_rows) / n_rows)
    loadings[:, is_faint] = shape[size : size + n_places][is_faint] = 0
    return replace(start, state=start.state | {"weights": weights, "shape": shape})
