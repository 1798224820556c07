"""The expansion of a binary or ordinal variable's equation, without its underlying values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.typing import Floats, Integers
from .kernels import combine_rows, normal_hazards
from .summaries import DRIFTED, EXPANDED, PROBE_ERROR, Expansion

# The log-likelihood of a level that k rows chose has a third derivative of 2 / sqrt(k), in standard
# deviations. Two of those away, its expansion errs by 8 / (3 sqrt(k)).
FEWEST_IN_LEVEL, FEWEST_UNPROBED = (8 / 3 / PROBE_ERROR) ** 2, (8 / 3 / DRIFTED) ** 2
_FAR = 1e30


@dataclass(frozen=True, eq=False)
class ProbitBlock:
    """At one point. An ordinal variable's thresholds end `direction`, and a binary one's is `cut`.

    The thresholds' prior counts like one row in each inner level. `prior_rows` is 1 in the block
    that bears it, and 0 in the others. `node` is the variable's own place in the design, or an
    empty slice.
    """

    node: int | slice
    direction: Floats
    design: Floats
    levels: Integers
    cut: Floats
    gain: float
    prior_rows: float

    def log_likelihood(self, direction: Floats | None = None) -> float:
        direction = self.direction if direction is None else direction
        return normal_hazards(*self._ends(direction))[0] + self._log_prior(direction)

    def scores(self, terms: Integers) -> Floats:
        """Each row's derivatives by the coefficients of these terms."""
        _, at_lower, at_upper = normal_hazards(*self._ends(self.direction))
        return self.design[terms] * (at_upper - at_lower)

    def counts(self) -> Integers:
        return np.bincount(self.levels, minlength=len(self._cuts(self.direction)) + 1)

    def expand(self) -> Expansion:
        """The curvature is the observed one throughout, as rows differ much in what they tell."""
        lower, upper = self._ends(self.direction)
        level, at_lower, at_upper = normal_hazards(lower, upper)
        between, size = at_lower * at_upper, len(self.design)
        # Minus the second derivatives by the mean and by one end of the row's cell.
        of_lower = at_lower * (at_lower - lower) - between
        of_upper = at_upper * (at_upper + upper) - between
        gradient, curvature = np.zeros(len(self.direction)), np.zeros((len(self.direction),) * 2)
        weighted = self.design * np.sqrt(np.maximum(of_lower + of_upper, 0))
        gradient[:size] = self.design @ (at_upper - at_lower)
        curvature[:size, :size] = weighted @ weighted.T
        if n_cuts := len(self.direction) - size:
            gaps = np.diff(self.direction[size:])
            lowers, uppers, betweens = (
                np.bincount(self.levels, own, n_cuts + 1) for own in (at_lower, at_upper, between)
            )
            gap_pulls = np.pad(self.prior_rows / gaps, 1)
            gradient[size:] = uppers[:-1] - lowers[1:] - np.diff(gap_pulls)
            crossed = self._crossed(of_lower, of_upper, n_cuts)
            curvature[size:, :size], curvature[:size, size:] = crossed, crossed.T
            differences = np.diff(np.eye(n_cuts), axis=0)
            stiffness = betweens[1:-1] + self.prior_rows / gaps**2
            curvature[size:, size:] = (
                np.diag(crossed[:, -1]) + differences.T * stiffness @ differences
            )
        gradient[self.node] = curvature[self.node] = curvature[:, self.node] = 0
        level += self._log_prior(self.direction)
        return Expansion(EXPANDED, self.direction, level, gradient, curvature)

    def _crossed(self, of_lower: Floats, of_upper: Floats, n_cuts: int) -> Floats:
        """By (threshold, term). Threshold k ends level k, and begins level k + 1."""
        rows, ends = np.arange(len(self.levels)), np.zeros((n_cuts + 2, len(self.levels)))
        ends[self.levels, rows], ends[self.levels + 1, rows] = of_lower, of_upper
        return ends[1:-1] @ self.design.T

    def _cuts(self, direction: Floats) -> Floats:
        return np.append(self.cut, direction[len(self.design) :])

    def _log_prior(self, direction: Floats) -> float:
        gaps = np.maximum(np.diff(self._cuts(direction)), 1e-300)
        return float(self.prior_rows * np.log(gaps).sum())

    def _ends(self, direction: Floats) -> tuple[Floats, Floats]:
        """Of each row's noise."""
        slopes = direction[: len(self.design) - 1].copy()
        slopes[self.node] = 0
        shift = combine_rows(self.design, slopes, direction[len(slopes)])
        ends = np.array([-_FAR, *self._cuts(direction), _FAR])
        return ends.take(self.levels) + shift, ends[1:].take(self.levels) + shift


def expand_probit(
    node: int, blocks: Sequence[ProbitBlock], temperature: float, probes: bool
) -> list[Expansion]:
    """Of all of an equation's conditions, which share its thresholds, or else of none."""
    counts = np.array([block.counts() for block in blocks])
    off_mode = counts.sum(axis=1) - counts.max(axis=1)
    if min(counts.sum(axis=0).min() / temperature, off_mode.min()) < FEWEST_IN_LEVEL:
        return []
    expansions = [block.expand() for block in blocks]
    for move in _telling_moves(node, blocks, expansions, temperature) if probes else ():
        error = 0.0
        for block, expansion in zip(blocks, expansions, strict=True):
            point = block.direction + _factors(block) * move
            error += block.log_likelihood(point) - expansion.value(node, point)
        if not abs(error) / temperature < PROBE_ERROR:
            return []
    return expansions


def _factors(block: ProbitBlock) -> Floats:
    """How the block's direction follows the usual one."""
    return np.where(np.arange(len(block.direction)) < len(block.design), block.gain, 1)


def _telling_moves(
    node: int, blocks: Sequence[ProbitBlock], expansions: Sequence[Expansion], temperature: float
) -> list[Floats]:
    """Few rows may decide a weight, as when a rare cause nearly always has its effect.

    So each weight moves two standard deviations either way, and the others follow. An absent one
    that the rows may favour moves as far as it must to be in doubt, by Schwarz's criterion.
    """
    ones = len(blocks[0].design) - 1
    pairs = list(zip(map(_factors, blocks), expansions, strict=True))
    gradient = np.sum([factors * own.gradient for factors, own in pairs], axis=0) / temperature
    curvature = np.sum([np.outer(factors, factors) * own.gram for factors, own in pairs], axis=0)
    curvature = curvature / temperature + np.eye(len(gradient))  # about the priors'
    is_free = np.any([block.direction != 0 for block in blocks], axis=0)
    is_free[node], is_free[ones:] = False, True
    doubtful = np.sqrt(np.log(sum(len(block.levels) for block in blocks)))
    moves: list[Floats] = []
    for term in np.delete(np.arange(ones), node):
        free = np.union1d(np.flatnonzero(is_free), [term])
        move = np.zeros(len(gradient))
        move[free] = np.linalg.solve(curvature[np.ix_(free, free)], 1.0 * (free == term))
        move /= np.sqrt(move[term])
        if is_free[term]:
            moves += [2 * move, -2 * move]
        elif 2 < abs(score := gradient @ move) < 2 * doubtful:
            moves.append(np.clip(score, -doubtful, doubtful) * move)
    return moves
