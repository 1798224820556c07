"""One sign for each latent that nothing in the model gives one."""

from collections.abc import Iterator

import numpy as np

from ..._core.typing import Booleans, Floats
from .._model.reporting import CLEAR, common_signs, latents_by_reach
from .constraints import Joint


def orient(joint: Joint, values: Floats, is_held: Booleans) -> None:
    """Turn draws in place, as `orient_latents` does, and tied groups together. No latent is turned
    that touches a bound or a held value."""
    is_held = is_held | joint.bounds[:, :-1].any(axis=0)
    is_weight, units = joint.gather("is_weight") & joint.gather("is_present"), joint.gather("units")
    for latent in latents_by_reach(joint.layouts[0]):
        for touches in _symmetries(joint, latent):
            outgoing = touches & is_weight & (joint.gather("columns") == latent)
            if outgoing.any() and not is_held[touches].any():
                signs, clearness = common_signs(values[..., outgoing] / units[outgoing])
                values[..., touches] *= signs * np.sign(
                    clearness[np.argmax(abs(clearness) > CLEAR)]
                )


def _symmetries(joint: Joint, latent: int) -> Iterator[Booleans]:
    """The values that turn with the latent in one group, and then in all the remaining ones."""
    ends = (joint.gather("rows") == latent) | (joint.gather("columns") == latent)
    rest = ends & ~joint.gather("is_variance") & joint.gather("is_present")
    for places in joint.split(places_of_all := np.arange(len(rest))):
        if _keeps_constraints(joint, own := rest & np.isin(places_of_all, places)):
            rest = rest & ~own
            yield own
    if rest.any() and _keeps_constraints(joint, rest):
        yield rest


def _keeps_constraints(joint: Joint, turns: Booleans) -> bool:
    generic = np.random.default_rng(0).uniform(0.5, 1, joint.links.shape[1])
    turned = np.where(turns, -1, 1) * (joint.origin + joint.links @ generic)
    return np.allclose(joint.origin + joint.links @ joint.nearest(turned), turned, atol=0)
