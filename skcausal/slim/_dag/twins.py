"""Draws that no amount of data could tell from those of the posterior.

Let a column share a hidden cause with its own children. The cause and the column's noise can then
change places, which leaves the distribution as it is and gives the children other weights. If that
needs no new edge, the two are twins, and only the prior divides the probability between them.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._structural.local import ASIDE_UNIT
from ..._table.groups import CUT, SHIFTED
from .states import GIVEN_FIELDS

_N_DEVIATIONS = 3
_SLOPES = "weights", "loadings", *GIVEN_FIELDS
_CHANGED = "intercept", "noise_scale", "signal_shape", "latent_shape", "offsets", "spreads"


def twin_posteriors(
    posterior: Mapping[str, Any], cause: int, is_continuous: Booleans, mirrored: Integers
) -> Iterator[dict[str, Any]]:
    """Copies with twins in the place of some draws, until each twin that may change an effect of
    the cause has had its turn. `mirrored` gives the shape of each shape's negative."""
    names = [
        f"underlying_{name}" if f"underlying_{name}" in posterior else name
        for name in _SLOPES
        if name in posterior
    ]
    waiting = _have_twins([posterior[name] != 0 for name in names]) & is_continuous[:, None]
    is_concerned = np.arange(len(is_continuous)) == cause
    for field in "weights", "lag_weights":
        if field in posterior:
            is_concerned = is_concerned | posterior[field][..., cause :: len(is_continuous)].any(-1)
    waiting &= is_concerned[..., None]
    if "changes" in posterior:
        is_alike = (posterior["changes"] <= SHIFTED) | _scales_alike(posterior)
        waiting &= is_alike.all(axis=-1, keepdims=True)
    while waiting.any():
        changed = {
            name: posterior[name].copy() for name in (*names, *_CHANGED) if name in posterior
        }
        for index in zip(*np.nonzero(waiting.any(axis=(2, 3))), strict=True):
            node, hidden = np.argwhere(waiting[index])[0]
            waiting[*index, node, hidden] = False
            draw = {name: own[index] for name, own in changed.items()}
            gains = posterior["gains"][index] if "gains" in posterior else None
            _swap(draw, [draw[name] for name in names], gains, node, hidden, mirrored)
        yield {**posterior, **changed}


def _scales_alike(posterior: Mapping[str, Any]) -> Booleans:
    """By (column, condition): whether its causes and its own noise may have changed by one factor.
    Any other change tells the two apart. A target's spread may be that of its Student law."""
    gains, ratios = posterior["gains"], posterior["spreads"] / posterior["noise_scale"][..., None]
    gaps = np.array([gains - ratios, gains - ratios / ASIDE_UNIT])
    is_near = abs(gaps.mean(axis=(1, 2))) < _N_DEVIATIONS * gaps.std(axis=(1, 2))
    return is_near.any(axis=0) & (posterior["changes"] != CUT).all(axis=(0, 1))


def _have_twins(masks: list[Booleans]) -> Booleans:
    """By (chain, draw, column, hidden cause): whether each of the cause's other children has the
    column as a parent, and all that acts on the column too."""
    edges, children, terms = *masks[:2], np.concatenate(masks, axis=-1)
    inherits = (edges & ~(~terms @ terms.mT)) | np.eye(edges.shape[-1], dtype=bool)
    return children & ~(~inherits.mT @ children)


def _swap(
    draw: dict[str, Any],
    slopes: list[Floats],
    gains: Floats | None,
    node: int,
    hidden: int,
    mirrored: Integers,
) -> None:
    """In place. The children take the cause from the node's equation, solved for it."""
    weights, loadings = slopes[:2]
    loading, scale = loadings[node, hidden], draw["noise_scale"][node]
    ratios = loadings[:, hidden] / loading
    ratios[node] = 0
    for own in *slopes, draw["intercept"]:
        own -= np.multiply.outer(ratios, own[node])
    weights[:, node] += ratios
    loadings[:, hidden] = -ratios * scale
    loadings[node, hidden], draw["noise_scale"][node] = scale, abs(loading)
    shape = draw["latent_shape"][hidden]
    draw["latent_shape"][hidden] = draw["signal_shape"][node]
    draw["signal_shape"][node] = mirrored[shape] if loading < 0 else shape
    if gains is not None:
        draw["offsets"] -= gains * np.outer(ratios, draw["offsets"][node])
        draw["spreads"][node] = abs(loading)
