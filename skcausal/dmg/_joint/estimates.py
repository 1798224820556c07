"""Maximum-likelihood estimates with their standard errors, and whether they are identified."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from ..._core.alerts import warn
from ..._core.typing import Floats
from ..._table.validation import listing
from ...exceptions import ModelWarning
from .._model.identification import warn_of_blind_directions
from .._model.layout import threshold_nodes
from .information import Derivatives
from .likelihood import Likelihood

_AT_A_BOUND = 1e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    likelihood: Likelihood
    free: Floats
    has_converged: bool = True

    @classmethod
    def find(cls, likelihood: Likelihood, start: Floats) -> "Estimate":
        free, has_converged = likelihood.maximize(start)
        if not has_converged:
            warn(
                "The likelihood has not reached a maximum, so the estimates and fit measures "
                "cannot be trusted. Look for a weak first indicator, a factor with two indicators "
                "or too many free parameters, give start() values, or use inference='gibbs'.",
                ConvergenceWarning,
            )
        return cls(likelihood, free, has_converged)

    @property
    def directions(self) -> Floats:
        """Those in which the free parameters can move. One at its bound counts as fixed."""
        rows, constants = self.likelihood.joint.free_bounds
        active = rows[rows @ self.free + constants < _AT_A_BOUND]
        return linalg.null_space(active) if len(active) else np.eye(len(self.free))

    def as_stated(self) -> "Estimate":
        """The same fit, with no hidden node centred."""
        joint = self.likelihood.joint
        stated = replace(self.likelihood, joint=replace(joint, is_centred=False))
        return Estimate(stated, joint.nearest(joint.in_units(self.free)))

    def root(self, *, observed: bool | None = None) -> Floats:
        """A factor of the inverse information. Gaps call for the observed one, as in lavaan."""
        if observed is None:
            observed = not all(own.seen.all() for own in self.likelihood.statistics)
        information = (self.likelihood.observed if observed else self.likelihood.expected)(
            self.free
        )
        information = (directions := self.directions).T @ information @ directions
        scale = np.sqrt(abs(information.diagonal()) + 1e-12)
        spectrum, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        return directions @ (vectors / scale[:, None] / np.sqrt(np.maximum(spectrum, 1e-15)))

    def sandwich(self, rows: Sequence[Floats]) -> tuple[Floats, float]:
        """A factor of Huber and White's covariance, and the trace of its ratio to the usual one."""
        root, likelihood = self.root(observed=True), self.likelihood
        parts = zip(likelihood.derivatives(self.free), rows, likelihood.bases, strict=True)
        scores = np.vstack(
            [own.row_scores(values) @ (basis @ root) for own, values, basis in parts]
        )
        return root @ linalg.qr(scores, mode="r")[0][: scores.shape[1]].T, float(
            np.square(scores).sum()
        )

    def warn_if_improper(self) -> None:
        joint = self.likelihood.joint
        for layout, values in zip(
            joint.layouts, joint.split(joint.standard(self.free)), strict=True
        ):
            errors = layout.matrices(values)[1]
            spectrum, vectors = np.linalg.eigh(errors)
            if spectrum[0] < -1e-7:
                negative = np.flatnonzero(errors.diagonal() < 0)
                involved = listing(layout.names, np.flatnonzero(abs(vectors[:, 0]) > 0.2))
                found = (
                    f"The variance of {listing(layout.names, negative)} is estimated as negative"
                    if len(negative)
                    else f"The correlations of {involved} are not possible"
                )
                warn(
                    f"{found}, which points to a wrong model or too few rows. Simplify the model, "
                    "bound that parameter as in 'x ~~ v*x; v > 0', or use inference='gibbs'.",
                    ModelWarning,
                )
                return


def refuse_singular(likelihood: Likelihood, groups: list[Any]) -> None:
    """The likelihood then has no maximum, or at least the saturated one has none."""
    for group, own in enumerate(likelihood.statistics):
        size, count = own.seen.shape[1], own.counts.sum()
        if count <= size:
            raise ValueError(
                f"Maximum likelihood and fit measures need more rows than the {size} columns, and "
                f"{f'group {groups[group]!r}' if groups else 'X'} has {count}. Add rows, or use "
                "the posterior of inference='gibbs'."
            )


def warn_if_unidentified(likelihood: Likelihood, start: Floats, labels: list[str]) -> None:
    """At a generic point. The data show neither the origin nor the scale of an underlying variable,
    so each of those is one more parameter, which moves its thresholds too."""
    joint, rng = likelihood.joint, np.random.default_rng(0)
    is_variance = joint.gather("is_variance")
    noise = np.where(joint.only_set(joint.gather("is_covariance")), 0.04, 0.4) * rng.uniform(
        0.5, 1, len(start)
    )
    free = start * (1 + noise) + noise * ~joint.only_set(is_variance) / 2
    while not likelihood(free)[0] > -np.inf:
        free = (free + start) / 2
    discrete, owners = np.flatnonzero(joint.layouts[0].n_levels), threshold_nodes(joint.layouts[0])
    n_groups, width = len(joint.layouts), 2 * len(discrete)
    information = np.zeros((len(free) + n_groups * width,) * 2)
    for group, own in enumerate(likelihood.derivatives(free)):
        basis = linalg.block_diag(
            likelihood.bases[group], np.eye(width, n_groups * width, group * width)
        )
        whole = _with_conventions(own, discrete).information(likelihood.statistics[group])
        information += basis.T @ whole @ basis / likelihood.statistics[group].counts.sum()
        cuts = joint.n_parameters + group * len(owners) + np.arange(len(owners))
        is_own = owners[:, None] == discrete
        moves = (
            np.hstack([is_own * joint.standard(free)[cuts, None], is_own])
            @ basis[len(whole) - width :]
        )
        moves[:, : len(free)] = joint.basis[cuts]
        information += moves.T @ moves
    named = [labels[row] for row in (joint.links != 0).argmax(axis=0)]
    warn_of_blind_directions(information, named)


def _with_conventions(own: Derivatives, discrete: np.ndarray) -> Derivatives:
    """Stretches of these columns, and then shifts."""
    left, right = np.eye(len(own.covariance))[discrete], own.covariance[discrete]
    shifts = np.eye(own.slopes.shape[1])[[-1] * len(discrete)]
    return own._replace(
        left=np.vstack([own.left, left, left]),
        right=np.vstack([own.right, right, 0 * right]),
        along=np.vstack([own.along, own.slopes[discrete], shifts]),
    )
