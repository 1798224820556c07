"""With many rows, most sweeps run on an expansion of each equation's log-likelihood.

Now and then the chain visits the rows. It then also checks each expansion at the point that it has
reached. One that has drifted is made anew. If it was far off, or a few rows decide a weight, its
equation keeps to the rows, for twice as long each time that this recurs.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from ..._core.typing import Floats
from ..._noise.laws import Law
from .kernels import SummaryChain

MANY_ROWS = 10_000
_ON_ROWS, _EXPANDED, _GAUSSIAN = range(3)
_N_AXES = 8
_DRIFTED, _FAR_OFF = 0.2, 2.0  # errors of the log-likelihood
_HIGH_LEVERAGE, _MOST_PROBES, _PROBE_ERROR = 0.02, 4, 0.5
_ROWS_A_SWEEP, _LONGEST_PERIOD = 2000, 50  # the error shrinks as rows grow, so visits can be rarer


class Summaries:
    """What the kernel reads, and the exact log-likelihood less the summary, where it was made."""

    def __init__(self, design: Floats, law: Law, n_equations: int) -> None:
        self.design, self.law, self.gram = design, law, design @ design.T
        self.temperature = 1.0
        self.kinds = np.full(n_equations, _ON_ROWS, dtype=np.intc)
        self.powers, self.ratios, self.offsets = np.zeros((3, n_equations))
        self.shapes, self.pulls = np.full(n_equations, -1), np.zeros((n_equations, len(design)))
        self.excess = np.zeros((n_equations, _N_AXES))
        self.axes = np.zeros((n_equations, len(design), _N_AXES))

    def noise(self, direction: Floats) -> Floats:
        used = np.flatnonzero(direction)
        return direction[used] @ self.design[used]

    def log_likelihood(self, node: int, direction: Floats, shape: int) -> float:
        log_density = self.law.log_density(self.noise(direction)[None], np.array([shape]))
        return float(log_density.sum() + log_density.size * np.log(direction[node]))

    def expand(self, node: int, direction: Floats, shape: int) -> None:
        """The curvature is the observed one along the present terms, and else the expected one."""
        z, n = self.noise(direction), self.design.shape[1]
        step = n**-0.4  # wide enough to hold many rows at a kink
        below, at, above = self.law.log_density(z + np.c_[[-step, 0, step]], np.full(3, shape))
        bends = (2 * at - below - above) / step**2
        self.shapes[node], self.ratios[node] = shape, bends.mean()
        try:
            moves = self._set_curvature(node, direction, z, bends)
        except linalg.LinAlgError:
            self.kinds[node] = _ON_ROWS
            return
        axes, gradient = self.axes[node], self.design @ (above - below) / (2 * step)
        gradient[node] += (n - self.powers[node]) / direction[node]
        self.pulls[node] = gradient + bends.mean() * self.gram @ direction
        self.pulls[node] += axes @ (self.excess[node] * (direction @ axes))
        self.kinds[node] = _GAUSSIAN if np.ptp(bends) < 1e-3 * bends.mean() else _EXPANDED
        for move in moves if self.kinds[node] == _EXPANDED else ():
            if self._probe(z, shape, move, gradient @ move, at.sum()) > _PROBE_ERROR:
                self.kinds[node] = _ON_ROWS
                return

    def _probe(self, z: Floats, shape: int, move: Floats, slope: float, level: float) -> float:
        """The tempered error, two posterior standard deviations away on either side."""
        steps = np.array([-2, 2]) * np.sqrt(self.temperature)
        exact = self.law.log_density(z + np.outer(steps, self.noise(move)), np.full(2, shape))
        errors = exact.sum(axis=1) - (level + slope * steps - steps**2 / 2)
        return float(abs(errors).max() / self.temperature)

    def _set_curvature(self, node: int, direction: Floats, z: Floats, bends: Floats) -> Floats:
        """Returns the moves of unit curvature that most shift the rows of high leverage."""
        terms = np.setdiff1d([*np.flatnonzero(direction), len(direction) - 1], node)
        span, rows = np.vstack([np.eye(len(direction))[terms], direction]), self.design[terms]
        rows = np.vstack([rows, z])
        whitener = np.linalg.inv(np.linalg.cholesky(span @ self.gram @ span.T))
        curvature, basis = whitener @ (rows * bends @ rows.T) @ whitener.T, whitener @ span
        # Only the last axis moves the scale. Under heavy tails its curvature is mostly the power's.
        n, reach = len(z), whitener[-1, -1] ** 2
        curvature[-1, -1] += n * reach
        self.powers[node] = min(n, 0.75 * np.linalg.cholesky(curvature)[-1, -1] ** 2 / reach)
        curvature[-1, -1] -= self.powers[node] * reach
        excess, axes = np.linalg.eigh(curvature - self.ratios[node] * np.eye(len(span)))
        kept = np.argsort(-abs(excess))[:_N_AXES]
        self.excess[node] = np.pad(excess[kept], (0, _N_AXES - len(kept)))
        self.axes[node, :, : len(kept)] = self.gram @ basis.T @ axes[:, kept]
        if self.ratios[node] <= 0:
            raise linalg.LinAlgError
        points = whitener[:-1, :-1] @ rows[:-1]
        leverage = np.einsum("ij,ij->j", points, points)
        high = np.flatnonzero(leverage > _HIGH_LEVERAGE)
        points = points[:, high[np.argsort(-leverage[high])[:_MOST_PROBES]]]
        moves = np.linalg.solve(curvature[:-1, :-1], points)
        return (moves / np.sqrt((moves * points).sum(axis=0))).T @ basis[:-1]


class SummarizedChain(SummaryChain):
    def __init__(self, variables: Floats, law: Law, *priors: Any, given: Any = None) -> None:
        super().__init__(variables, law, *priors, given=given)
        design = self.design_rows
        self.summaries = Summaries(design, law, len(self.state["scale"]))
        self.use(self.summaries)
        self._period = min(max(variables.shape[1] // _ROWS_A_SWEEP, 1), _LONGEST_PERIOD)
        self._n_sweeps, self._next_visit = 0, 2  # the start may be too far out for an expansion
        self._waits, self._patience = np.zeros((2, len(self.summaries.kinds)), dtype=int)

    def temper(self, temperature: float) -> None:
        super().temper(temperature)
        self.summaries.temperature = temperature

    def advance(self, n_sweeps: int) -> None:
        for count in self._between_visits(n_sweeps):
            super().advance(count)

    def record(self, start: int, stop: int, *rest: Any) -> None:
        for count in self._between_visits(stop - start):
            super().record(start, start + count, *rest)
            start += count

    def log_likelihood(self) -> float:
        return sum(
            self.summary(node) + self.summaries.offsets[node] if kind else self._exact(node)
            for node, kind in enumerate(self.summaries.kinds)
        )

    def _between_visits(self, n_sweeps: int) -> Iterator[int]:
        while n_sweeps > 0:
            if self._n_sweeps == self._next_visit:
                self._visit()
                self._next_visit += min(1 + self._n_sweeps // 3, self._period)
            count = min(n_sweeps, self._next_visit - self._n_sweeps)
            yield count
            n_sweeps, self._n_sweeps = n_sweeps - count, self._n_sweeps + count

    def _visit(self) -> None:
        summaries, nodes = self.summaries, range(len(self.summaries.kinds))
        errors = [self._error(node) for node in nodes]
        patterns = self.state["weights"] != 0
        self.visit_rows()
        has_turned = (patterns != (self.state["weights"] != 0)).any(axis=1)
        for node, shape in enumerate(self.state["shape"].astype(int)):
            is_stale = has_turned[node] and summaries.kinds[node] != _GAUSSIAN
            if self._waits[node]:
                self._waits[node] -= 1
            elif errors[node] > _FAR_OFF:
                self._keep_to_rows(node)
            elif (
                is_stale
                or errors[node] > _DRIFTED
                or shape != summaries.shapes[node]
                or not summaries.kinds[node]
            ):
                summaries.expand(node, self._direction(node), shape)
                summaries.offsets[node] = self._exact(node) - self.summary(node)
                if not summaries.kinds[node]:
                    self._keep_to_rows(node)
            else:
                self._patience[node] //= 2

    def _keep_to_rows(self, node: int) -> None:
        self.summaries.kinds[node], self._waits[node] = _ON_ROWS, self._patience[node]
        self._patience[node] = 2 * self._patience[node] + 1

    def _error(self, node: int) -> float:
        if self.summaries.kinds[node] != _EXPANDED:
            return 0
        error = self._exact(node) - self.summary(node) - self.summaries.offsets[node]
        return abs(error) / self.summaries.temperature

    def _direction(self, node: int) -> Floats:
        direction = -np.append(self.state["weights"][node], self.state["intercept"][node])
        direction[node] = 1
        return direction / self.state["scale"][node]

    def _exact(self, node: int) -> float:
        shape = int(self.state["shape"][node])
        return self.summaries.log_likelihood(node, self._direction(node), shape)
