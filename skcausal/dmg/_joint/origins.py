"""Hidden nodes measured from their means, where the model does not depend on their origin.

A latent with intercept 0 and a predictor far from zero has a huge mean, which every intercept below
it must cancel. That bends the likelihood into a thin curved ridge. Centring straightens it.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.typing import Booleans, Floats
from .._model.layout import Layout, threshold_nodes
from .._model.reporting import restore_fixed_intercepts


def _is_hidden(layout: Layout) -> Booleans:
    """The intercepts of latent and underlying variables."""
    is_measured = (layout.rows < layout.n_observed) & (layout.n_levels[layout.rows] == 0)
    return layout.is_intercept & ~is_measured


def _parts(layouts: Sequence[Layout], values: Floats) -> list[tuple[Floats, Floats]]:
    """Views of each group's parameters and thresholds."""
    halves = np.split(values, [len(layouts) * len(layouts[0].rows)], axis=-1)
    return list(zip(*(np.split(own, len(layouts), axis=-1) for own in halves), strict=True))


def centre_hidden(layouts: Sequence[Layout], values: Floats) -> Floats:
    """Fixed intercepts of hidden nodes, less what the predictors' means add. This is linear."""
    centred = values.copy()
    for layout, (own, _) in zip(layouts, _parts(layouts, centred), strict=True):
        places = np.flatnonzero(_is_hidden(layout) & np.isfinite(layout.fixed))
        into = (layout.rows[:, None] == layout.rows[places]) & layout.is_weight[:, None]
        own[..., places] -= own * layouts[0].centre[layout.columns] @ into
    return centred


def restore_hidden(layouts: Sequence[Layout], centred: Floats) -> Floats:
    """The same distribution with the intercepts as stated. A node whose intercept is free in a
    later group moves as it does in the first, so that ties among the groups hold."""
    values, shifts = centred.copy(), list[Floats]()
    for layout, (own, cuts) in zip(layouts, _parts(layouts, values), strict=True):
        followed = _shift_free(layout, own, shifts[0]) if shifts else 0
        shifts.append(followed + restore_fixed_intercepts(layout, own))
        cuts -= shifts[-1][..., threshold_nodes(layout)]
    return values


def _shift_free(layout: Layout, values: Floats, shifts: Floats) -> Floats:
    """Lower the hidden nodes that have free intercepts, in place. Returns their shifts."""
    nodes = layout.rows[layout.is_intercept]
    is_free = _is_hidden(layout) & np.isnan(layout.fixed)
    shifts = shifts * np.isin(np.arange(layout.n_nodes), layout.rows[is_free])
    weights = np.flatnonzero(layout.is_weight & (layout.columns < layout.n_nodes))
    passed = values[..., weights] * shifts[..., layout.columns[weights]]
    into = layout.rows[weights, None] == nodes
    values[..., layout.is_intercept] += passed @ into - shifts[..., nodes]
    return shifts


def can_centre(layouts: Sequence[Layout], generic: Floats, restricted: Floats) -> bool:
    """Whether centring changes something, but none of these linear functions of the values."""
    if any(np.isfinite(own.fixed[own.is_intercept & ~_is_hidden(own)]).any() for own in layouts):
        return False
    moved = restore_hidden(layouts, centre_hidden(layouts, generic)) - generic
    kept = abs(restricted @ moved) <= 1e-9 * (abs(restricted) @ abs(moved))
    return bool(moved.any() and kept.all())
