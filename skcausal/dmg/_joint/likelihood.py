"""The likelihood of all groups in the free parameters, and its maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._core.parallel import checkpoint
from ..._core.typing import Floats
from .._model.system import starting_values
from .constraints import Joint
from .information import Derivatives
from .kernels import MomentLikelihood
from .statistics import Statistics

# Of free parameters: a value to add to the log-likelihood, its gradient and its curvature.
Penalty = Callable[[Floats], tuple[float, Floats, Floats]]

_MOST_STEPS, _TOLERANCE, _MOST_HALVINGS = 300, 1e-9, 40
_BARRIERS = 1, 1e-2, 1e-4, 1e-6


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of standardised rows."""

    joint: Joint
    statistics: Sequence[Statistics]

    def __reduce__(self) -> tuple[type["Likelihood"], tuple[Joint, Sequence[Statistics]]]:
        """Without the kernels, which do not pickle."""
        return Likelihood, (self.joint, self.statistics)

    @cached_property
    def _kernels(self) -> list[MomentLikelihood]:
        return list(map(MomentLikelihood, self.joint.layouts, self.statistics))

    @cached_property
    def bases(self) -> list[Floats]:
        """Of each group."""
        return [np.ascontiguousarray(own.T) for own in self.joint.split(self.joint.basis.T)]

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        values, total, gradient = self.joint.split(self.joint.standard(free)), 0.0, 0 * free
        for kernel, own, basis in zip(self._kernels, values, self.bases, strict=True):
            value, slopes = kernel(own)
            total, gradient = total + value, gradient + slopes @ basis
        return total, gradient

    def derivatives(self, free: Floats) -> list[Derivatives]:
        values = self.joint.split(self.joint.standard(free))
        return list(map(Derivatives.at, self.joint.layouts, values))

    def expected(self, free: Floats, *, roughly: bool = False) -> Floats:
        """The information. Roughly, it is that of rows without gaps."""
        statistics = self._without_gaps if roughly else self.statistics
        parts = zip(self.derivatives(free), statistics, self.bases, strict=True)
        return sum(
            (basis.T @ own.information(rows) @ basis for own, rows, basis in parts), np.zeros(1)
        )

    @cached_property
    def _without_gaps(self) -> list[Statistics]:
        return [
            Statistics(
                own.rows, own.starts[[0, -1]], own.counts.sum(keepdims=True), own.seen[:1] | True
            )
            for own in self.statistics
        ]

    def observed(self, free: Floats) -> Floats:
        """The information, by central differences of the gradient."""
        steps = 1e-3 / np.sqrt(self.expected(free, roughly=True).diagonal() + 1e-6)
        rows = []
        for step in np.diag(steps):
            checkpoint()
            rows.append(self(free - step)[1] - self(free + step)[1])
        matrix = np.reshape(rows, (len(free), len(free))) / (2 * steps[:, None])
        return (matrix + matrix.T) / 2

    def start(self, correlation: Floats, given: Floats) -> Floats:
        """Near the `given` values, in the units of X, where those are not NaN."""
        joint = self.joint
        usual = [own.to_units(starting_values(own, correlation, None)) for own in joint.layouts]
        wanted = np.concatenate([*usual, np.zeros(len(given) - joint.n_parameters)])
        free = joint.nearest(np.where(np.isnan(given), wanted, given))
        free = _inside(free, *joint.free_bounds)
        is_variance = joint.gather("is_variance")
        for _ in range(_MOST_HALVINGS):
            if self(free)[0] > -np.inf:
                return self._with_best_means(free)
            free = _inside(
                np.where(joint.only_set(is_variance), 2 * free, free), *joint.free_bounds
            )
        raise ValueError(
            "No starting values give model a valid covariance matrix. Check its fixed values, "
            "constraints and start() for variances of 0 or less."
        )

    def _with_best_means(self, free: Floats) -> Floats:
        means = self.joint.only_set(self.joint.gather("is_intercept"))
        means &= ~self.joint.free_bounds[0].any(axis=0)
        for _ in range(2):
            curvature = self.expected(free, roughly=True)[np.ix_(means, means)]
            free[means] += solve(curvature, self(free)[1][means])
        return free

    def maximize(self, free: Floats, penalty: Penalty | None = None) -> tuple[Floats, bool]:
        """By Fisher's scoring, with a barrier at any bounds. Also whether it converged."""
        rows, constants = self.joint.free_bounds
        for height in (_BARRIERS[:1] if penalty else _BARRIERS) if len(rows) else (0,):
            terms: list[Penalty] = [partial(_barrier, height, rows, constants)]
            terms += [penalty] if penalty else []
            free, has_converged = self._climb(free, terms)
        return free, has_converged

    def _climb(self, free: Floats, terms: Sequence[Penalty]) -> tuple[Floats, bool]:
        def objective(at: Floats) -> tuple[float, Floats, Floats]:
            values, gradients, curvatures = zip(
                (*self(at), 0), *(term(at) for term in terms), strict=True
            )
            return sum(values), np.sum(gradients, axis=0), sum(curvatures, np.zeros(1))

        (value, gradient, curvature), slowly = objective(free), False
        for count in range(_MOST_STEPS):
            checkpoint()
            information = self.expected(free, roughly=True)
            # Under much misfit or many gaps the expected information is a poor guide.
            if slowly and np.linalg.eigvalsh(observed := self.observed(free)).min(initial=1) > 0:
                information = observed
            step = solve(information + curvature, gradient)
            if (gain := float(step @ gradient)) < _TOLERANCE:
                return free, True
            slowly = count % 30 > 24 and gain < 1
            step /= max(np.sqrt(gain / sum(own.counts.sum() for own in self.statistics)), 1)
            for _ in range(_MOST_HALVINGS):
                if (trial := objective(free + step))[0] > value + 0.1 * step @ gradient:
                    break
                step /= 2
            else:
                return free, bool(gain < 1e-4)  # rounding hides any further gain
            free, (value, gradient, curvature) = free + step, trial
        return free, False


def solve(curvature: Floats, right: Floats) -> Floats:
    """With a faint ridge, so that directions which the data cannot see stay as they are."""
    scale = np.sqrt(abs(curvature.diagonal()) + 1e-12)
    scaled = curvature / np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    return np.linalg.solve(scaled, right / scale) / scale


def _barrier(
    height: float, rows: Floats, constants: Floats, free: Floats
) -> tuple[float, Floats, Floats]:
    room = rows @ free + constants
    if (room <= 0).any():
        return -np.inf, 0 * free, np.zeros(1)
    pushes = rows / room[:, None]
    return height * np.log(room).sum(), height * pushes.sum(axis=0), height * pushes.T @ pushes


def _inside(free: Floats, rows: Floats, constants: Floats) -> Floats:
    """Projections onto the bounds that are broken, with an ever smaller margin."""
    for margin in np.geomspace(0.1, 1e-7, 500):
        room = rows @ free + constants
        if (room > margin / 2).all():
            return free
        free = free + rows[room.argmin()] * (margin - room.min())
    raise ValueError("The bounds of model leave no room for its parameters. Widen or remove one.")
