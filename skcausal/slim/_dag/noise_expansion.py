"""The expansion of a block whose outcome is known: a continuous value, or an underlying one."""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Floats, Integers
from ..._noise.laws import Law
from .kernels import combine_rows, noise_derivatives, total_log_density
from .summaries import EXPANDED, GAUSSIAN, MANY_ROWS, N_AXES, PROBE_ERROR, Expansion

_HIGH_LEVERAGE, _MOST_PROBES = 0.02, 4
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class NoiseBlock:
    """At one point. `underlying`, if there is one, takes the place of the node's row of `design`.

    Derivatives are differences over `step`.
    """

    node: int
    direction: Floats
    design: Floats
    underlying: Floats | None
    law: Law
    shape: int
    step: float

    def noise(self, direction: Floats) -> Floats:
        slopes = direction[:-1].copy()
        slopes[self.node] = 0
        z = combine_rows(self.design, slopes, direction[-1])
        z += direction[self.node] * self._outcome
        return z

    def log_likelihood(self, direction: Floats | None = None) -> float:
        direction = self.direction if direction is None else direction
        z = self.noise(direction)
        return total_log_density(self.law, z, self.shape) + self._jacobian(direction)

    def scores(self, terms: Integers) -> Floats:
        """Each row's derivatives by the coefficients of these terms, and by the log spread."""
        z = self.noise(self.direction)
        slopes = noise_derivatives(self.law, z, self.shape, self.step)[1]
        scores = self.design[np.append(terms, self.node)]
        scores[-1] = z
        scores *= slopes
        scores[-1] += 1
        return scores

    def expand(self, gram: Floats, temperature: float, probes: bool) -> Expansion | None:
        """The curvature is the observed one along the present terms, and else the expected one.

        None if it is not positive, or fails a probe.
        """
        node, z = self.node, self.noise(self.direction)
        level, slopes, bends = noise_derivatives(self.law, z, self.shape, self.step)
        if self.underlying is not None:
            gram = gram.copy()
            gram[node] = gram[:, node] = self._products(self.underlying)
        try:
            frame = _Frame(self, gram, z, bends)
        except np.linalg.LinAlgError:
            return None
        gradient = self._products(slopes)
        gradient[node] += len(z) / self.direction[node]
        is_gaussian = np.ptp(bends) < 1e-3 * frame.ratio and frame.power == len(z)
        expansion = Expansion(
            GAUSSIAN if is_gaussian else EXPANDED,
            self.direction,
            level + self._jacobian(self.direction),
            gradient,
            gram,
            frame.ratio,
            frame.power,
            *frame.excess_axes(gram),
        )
        for move in frame.telling_moves() if probes and not is_gaussian else ():
            if not self._probe(expansion, move, temperature) < PROBE_ERROR:
                return None
        return expansion

    def _probe(self, expansion: Expansion, move: Floats, temperature: float) -> float:
        """The tempered error, two posterior standard deviations away on either side."""
        points = self.direction + np.outer([-2, 2], np.sqrt(temperature) * move)
        if points[:, self.node].min() <= 0:
            return np.inf
        errors = [self.log_likelihood(u) - expansion.value(self.node, u) for u in points]
        return float(np.abs(errors).max() / temperature)

    def _jacobian(self, direction: Floats) -> float:
        return float(self.design.shape[1] * np.log(direction[self.node]))

    @property
    def _outcome(self) -> Floats:
        return self.design[self.node] if self.underlying is None else self.underlying

    def _products(self, values: Floats) -> Floats:
        products = self.design @ values
        if self.underlying is not None:
            products[self.node] = self.underlying @ values
        return products


class _Frame:
    """Orthonormal axes, the rows of `basis`, across a block's present terms and then its noise."""

    def __init__(self, block: NoiseBlock, gram: Floats, z: Floats, bends: Floats) -> None:
        direction, n = block.direction, len(z)
        self.ratio = float(bends.mean())
        if self.ratio <= 0 or np.ptp(z) == 0:
            raise np.linalg.LinAlgError
        is_term = direction != 0
        is_term[block.node], is_term[-1] = False, True
        terms = np.flatnonzero(is_term)
        span = np.vstack([np.eye(len(direction))[terms], direction])
        self.rows = np.empty((len(span), n))
        for row, values in zip(self.rows, [*(block.design[j] for j in terms), z], strict=True):
            row[:] = values
        self.whitener = _whitener(span @ gram @ span.T)
        self.basis = self.whitener @ span
        self.curvature = self.whitener @ (self.rows * bends @ self.rows.T) @ self.whitener.T
        # Only the last axis moves the scale. Under heavy tails its curvature is mostly the power's.
        self.reach = self.whitener[-1, -1] ** 2
        self.curvature[-1, -1] += n * self.reach
        pivot = np.linalg.cholesky(self.curvature)[-1, -1]
        self.power = float(min(n, 0.75 * pivot**2 / self.reach))

    def excess_axes(self, gram: Floats) -> tuple[Floats, Floats]:
        """Where the curvature departs most from the expected one."""
        departure = self.curvature - self.ratio * np.eye(len(self.basis))
        departure[-1, -1] -= self.power * self.reach
        excess, axes = np.linalg.eigh(departure)
        kept = np.argsort(-abs(excess))[:N_AXES]
        return excess[kept], gram @ self.basis.T @ axes[:, kept]

    def telling_moves(self) -> Floats:
        """Of unit curvature: those that most shift the rows of high leverage and, in a short block,
        those of the noise's level and spread."""
        points = self.whitener[:-1, :-1] @ self.rows[:-1]
        leverage = np.einsum("ij,ij->j", points, points)
        high = np.flatnonzero(leverage > _HIGH_LEVERAGE)
        points = points[:, high[np.argsort(-leverage[high])[:_MOST_PROBES]]]
        moves = self._moves(points)
        if len(leverage) >= MANY_ROWS:
            return moves
        level = self.whitener @ self.rows.mean(axis=1)
        return np.vstack([moves, self._moves(np.c_[level, np.eye(len(level))[-1]])])

    def _moves(self, points: Floats) -> Floats:
        size = len(points)
        moves = np.linalg.solve(self.curvature[:size, :size], points)
        return (moves / np.sqrt((moves * points).sum(axis=0))).T @ self.basis[:size]


def _whitener(products: Floats) -> Floats:
    """Only its last row uses the last term. The others may be collinear, as where an experiment
    held a parent at one value."""
    squares, axes = np.linalg.eigh(products[:-1, :-1])
    independent = np.eye(len(products))
    independent[:-1, :-1] = axes.T
    independent = independent[np.append(squares > _COLLINEAR * squares[-1], True)]
    return np.linalg.solve(np.linalg.cholesky(independent @ products @ independent.T), independent)
