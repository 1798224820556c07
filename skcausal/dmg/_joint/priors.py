"""The default prior, on the parameters as stated. Those that are tied share one prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.typing import Booleans, Floats
from .._model.conventions import scale_anchors
from .._model.districts import is_positive_definite
from .._model.layout import threshold_nodes
from .._model.priors import INTERCEPT_SD, THRESHOLD_SD
from .constraints import Joint


@dataclass(frozen=True, eq=False)
class JointPrior:
    """On standardised values v, its log is the sum of

    - ``-precisions * (v - means)**2 / 2``;
    - for variances, ``-powers * log(v) - tails * log(1 + v)``: a half-t on their roots, and uniform
      correlations;
    - for thresholds, `gap_powers` times the log of the distance from the one before;
    - ``-norm_powers * log(norms @ v**2) / 2``, which spreads the loadings of a latent evenly over
      all directions, as if none of them were fixed.
    """

    means: Floats
    precisions: Floats
    powers: Floats
    tails: Floats
    gap_powers: Floats
    norms: Floats
    norm_powers: Floats

    @classmethod
    def of(
        cls, joint: Joint, weights: tuple[Floats, Floats], usual_sd: float, reach: float
    ) -> Self:
        """`weights` has the parameters' normal priors, and `reach` is the largest mean."""
        is_set, size = joint.links != 0, len(joint.origin)
        means, sds = (np.pad(own, (0, size - len(own))) for own in weights)
        is_given = joint.gather("is_weight") & ((means != 0) | (sds != usual_sd))
        shares = _shares(is_set)
        sds[joint.n_parameters :] = THRESHOLD_SD
        sds[joint.gather("is_intercept")] = INTERCEPT_SD * (1 + reach)
        powers, tails, gap_powers = np.zeros((3, size))
        norms, norm_powers, places = [], [], joint.split(np.arange(size))
        for layout, own in zip(joint.layouts, places, strict=True):
            is_variance = layout.is_variance
            variances, spouses = own[is_variance], layout.matrices(shares[own])[1].sum(axis=1)
            powers[variances] = 0.5 * spouses[layout.rows[is_variance]] * (shares[variances] > 0)
            tails[variances] = 1.5 * shares[variances]
            for latent, anchor in scale_anchors(
                layout, np.zeros(layout.n_nodes, dtype=bool)
            ).items():
                out, into = (
                    layout.is_weight & (end == latent) for end in (layout.columns, layout.rows)
                )
                if layout.is_weight[anchor] and (power := shares[own] @ (1.0 * out - into)) > 0:
                    norms.append(np.isin(np.arange(size), own[out]))
                    norm_powers.append(power)
        follows = np.diff(threshold_nodes(joint.layouts[0]), prepend=-1) == 0
        gap_powers[joint.n_parameters :] = (
            np.tile(follows, len(places)) * shares[joint.n_parameters :]
        )
        shares[is_given] = _shares(is_set[is_given])
        precisions = shares / sds**2 * ~joint.gather("is_covariance")
        norm_rows = np.reshape(norms, (len(norms), size)) * 1.0
        return cls(
            means, precisions, powers, tails, gap_powers, norm_rows, np.array(norm_powers, float)
        )

    def toward_the_bulk(self, joint: Joint, free: Floats) -> tuple[float, Floats, Floats]:
        """A penalty whose peak lies in the bulk of the posterior: the normal part, and the log
        determinant of the errors' covariance."""
        values = joint.standard(free)
        gradient, curvature = self.precisions * (self.means - values), self.precisions.copy()
        total = -0.5 * float(gradient @ (self.means - values))
        for layout, own in zip(joint.layouts, joint.split(np.arange(len(values))), strict=True):
            errors, cells = layout.standard_matrices(values[own])[1], own[layout.is_covariance]
            if not is_positive_definite(errors):
                return -np.inf, 0 * free, np.zeros(1)
            i, j = layout.rows[layout.is_covariance], layout.columns[layout.is_covariance]
            inverse = np.linalg.inv(errors)
            total += 0.5 * np.linalg.slogdet(errors)[1]
            gradient[cells] += np.where(i == j, 0.5, 1) * inverse[i, j]
            curvature[cells] += np.where(i == j, 0.5, 2) * inverse[i, i] * inverse[j, j]
        return total, gradient @ joint.basis, joint.basis.T * curvature @ joint.basis


def _shares(is_set: Booleans) -> Floats:
    """Each free parameter's one prior is divided among the values that it sets."""
    return np.minimum(is_set @ (1 / np.maximum(is_set.sum(axis=0), 1)), 1)
