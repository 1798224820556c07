"""One equation's parameters as a vector, while its terms stay the same."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.typing import Booleans, Floats
from ..._mcmc.chain import split_fields
from ..._table.cells import THRESHOLD_SD
from ..._table.groups import RESCALED, REWEIGHTED, USUAL, Groups
from .._dag.blocks import Rows
from .._dag.sampler import SCALE_PRIOR
from .priors import SCALE_FEATURES, FunctionPriors

_CURVE_WIDTH = SCALE_FEATURES.stop - SCALE_FEATURES.start


class Form(NamedTuple):
    """All that is discrete in an equation's likelihood."""

    curved: list[int]
    linear: list[int]
    uneven: list[int]  # the parents that move the scale
    shape: int
    is_cut: list[bool]  # by condition

    @classmethod
    def of(cls, state: dict[str, Floats], node: int) -> "Form":
        curves = state["scale_coefficients"][node, :, 0] if "scale_coefficients" in state else 0
        parents = np.flatnonzero(state["weights"][node])
        is_curved = parents < state["coefficients"].shape[1]
        return cls(
            parents[is_curved].tolist(),
            parents[~is_curved].tolist(),
            np.flatnonzero(curves).tolist(),
            int(state["shape"][node]),
            (state["gains"][node] == 0).tolist() if "gains" in state else [False],
        )


class Points:
    """`places` says where in a point each field is. Scales and spreads are logarithms.

    In a condition the mean is ``level + gain * (functions and slopes)``, so the intercept and the
    usual scale only act through the prior. The first `n_untempered` entries are those that the
    chain on the rows draws without regard to the temperature.
    """

    def __init__(self, rows: Rows, node: int) -> None:
        self.state, self.node, self.groups = dict(rows.state), node, rows.groups
        self.form = form = Form.of(self.state, node)
        self._is_own_cut = rows.cells.ordinal_owners == node if rows.cells else np.zeros(0, bool)
        n_groups, has_scale = len(form.is_cut) * bool(rows.groups), int(not rows.is_probit[node])
        layout = {
            "scale": (has_scale,),
            "spreads": (n_groups * has_scale,),
            "thresholds": (int(self._is_own_cut.sum()),),
            "levels": (n_groups,),
            "gains": (n_groups,),
            "curves": (len(form.uneven), _CURVE_WIDTH),
            "intercept": (1,),
            "functions": (len(form.curved), self.state["coefficients"].shape[2]),
            "slopes": (len(form.linear),),
        }
        self.size = sum(int(np.prod(shape)) for shape in layout.values())
        self.places = split_fields(np.arange(self.size), layout)
        self.n_untempered = int(self.places["intercept"][0] - self.places["curves"].size)

    def read(self) -> Floats:
        state, node, form, at = self.state, self.node, self.form, self.places
        point = np.empty(self.size)
        point[at["scale"]] = np.log(state["scale"][node])
        point[at["intercept"]] = intercept = state["intercept"][node]
        point[at["functions"]] = state["coefficients"][node, form.curved]
        point[at["slopes"]] = state["weights"][node, form.linear]
        if form.uneven:
            point[at["curves"]] = state["scale_coefficients"][node, form.uneven]
        if len(at["thresholds"]):
            point[at["thresholds"]] = state["thresholds"][self._is_own_cut]
        if self.groups:
            point[at["gains"]] = gains = state["gains"][node]
            point[at["levels"]] = state["offsets"][node] + gains * intercept
            point[at["spreads"]] = np.log(state["spreads"][node, : len(at["spreads"])])
        return point

    def write(self, point: Floats, covariances: Floats) -> None:
        """`covariances` are those of each curved term's features."""
        state, node, form, at = self.state, self.node, self.form, self.places
        state["intercept"][node] = intercept = point[at["intercept"][0]]
        for cause, own in zip(form.curved, point[at["functions"]], strict=True):
            state["coefficients"][node, cause] = own
            state["weights"][node, cause] = max(own @ covariances[cause] @ own, 1e-30) ** 0.5
        if form.linear:
            state["weights"][node, form.linear] = point[at["slopes"]]
        if form.uneven:
            state["scale_coefficients"][node, form.uneven] = point[at["curves"]]
        if len(at["scale"]):
            state["scale"][node] = np.exp(point[0])
        if len(at["thresholds"]):
            state["thresholds"][self._is_own_cut] = point[at["thresholds"]]
        if self.groups:
            state["gains"][node] = gains = point[at["gains"]]
            state["offsets"][node] = point[at["levels"]] - gains * intercept
            state["spreads"][node, : len(at["spreads"])] = np.exp(point[at["spreads"]])

    def are_free(self, is_held: Booleans) -> Booleans:
        """If the conditions that are held keep what is their own."""
        is_free, at = np.ones(self.size, dtype=bool), self.places
        if self.groups:
            changes = self.state["changes"][self.node]
            is_free[at["gains"]] = ~is_held & (changes == REWEIGHTED)
            is_free[at["levels"]] = ~is_held
            is_free[at["spreads"]] = ~is_held[: len(at["spreads"])]
            is_free[at["scale"]] = (changes < RESCALED).any()
        return is_free

    def prior(self, priors: FunctionPriors, point: Floats) -> tuple[Floats, Floats]:
        """Its gradient at the point and its curvature, under the present kinds and changes."""
        at, diagonal = self.places, np.zeros(self.size)
        kinds = self.state["kinds"][self.node, self.form.curved].astype(int)
        diagonal[at["functions"]] = 1 / priors.variances[kinds]
        diagonal[at["curves"]] = 1 / priors.scale_variances
        diagonal[at["intercept"]] = diagonal[at["slopes"]] = 1
        diagonal[at["thresholds"]] = THRESHOLD_SD**-2
        gradient, floor = -diagonal * point, 2 * SCALE_PRIOR[1] * np.exp(-2 * point[at["scale"]])
        diagonal[at["scale"]], gradient[at["scale"]] = 2 * floor, floor - 2 * SCALE_PRIOR[0]
        if not self.groups:
            return gradient, np.diag(diagonal)
        contrasts, means = self._local_contrasts()
        gradient += (means - contrasts @ point) @ contrasts
        return gradient, np.diag(diagonal) + contrasts.T @ contrasts

    def _local_contrasts(self) -> tuple[Floats, Floats]:
        """A priori, each has variance 1 around its mean."""
        state, node, at, axes = self.state, self.node, self.places, np.eye(self.size)
        changes = state["changes"][node]
        offsets = axes[at["levels"]] - np.outer(state["gains"][node], axes[at["intercept"]])
        offset_sds = np.where(changes == USUAL, state["offset_sd"][node], Groups.shift_sd)
        parts: list[tuple[Floats, Any, Any]] = [
            (offsets, 0.0, offset_sds),
            (axes[at["gains"]], *Groups.gain_prior),
        ]
        if len(at["scale"]):
            is_usual, (mean, sd) = changes < RESCALED, Groups.log_spread_prior
            ratios = axes[at["spreads"]] - np.outer(is_usual, axes[at["scale"]])
            parts += [(ratios, mean * ~is_usual, np.where(is_usual, state["spread_sd"][node], sd))]
        ones = np.ones(len(changes))
        return (
            np.vstack([rows / (sds * ones)[:, None] for rows, _, sds in parts]),
            np.concatenate([means / sds * ones for _, means, sds in parts]),
        )
