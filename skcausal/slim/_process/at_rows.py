"""Give draws that were made on summaries their sources at the rows, and check them there.

Under the exact posterior, the slope of its logarithm along any parameter has mean 0. In units of
the root of the curvature, the mean slope at other draws is how many standard deviations they are
off. Noise variances show what the summaries hid, and amplitudes where they bent the spectrum.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from ..._core.parallel import Progress, Workers
from ..._core.seeds import spawn_seeds, task_generator
from ..._core.typing import Booleans, Floats, Integers
from .bases import WHITE, Basis, in_time, without
from .kernels import Smoother, log_slab

State = dict[str, Floats]
# The sources at the rows, roughly. Takes a draw, the `overlaps` and `pulls`, and a generator.
Start = Callable[[State, Floats, Floats, np.random.Generator], Floats]

_N_REFINEMENTS = 2
_LONGEST_DENSE = 1.5  # in steps
_TOLERANCE, _LEVEL = 0.5, 0.01  # in standard deviations; a false alarm only costs time
_LOG_STEPS = np.array([-0.01, 0, 0.01])  # of an amplitude, for its derivatives


@dataclass(frozen=True, eq=False)
class Series:
    """Variables at sorted, distinct times."""

    variables: Floats  # with stand-ins where they are missing
    times: Floats
    lengths: Floats
    gaps: Integers  # the rows with a missing value
    is_seen: Booleans  # (variable, gap)

    @classmethod
    def interpolated(cls, variables: Floats, times: Floats, lengths: Floats) -> "Series":
        """Fills the NaN in place."""
        is_seen = ~np.isnan(variables)
        gaps = np.flatnonzero(~is_seen.all(axis=0))
        for own, seen in zip(variables, is_seen, strict=True) if len(gaps) else ():
            own[~seen] = np.interp(times[~seen], times[seen], own[seen])
        return cls(variables, times, lengths, gaps, is_seen[:, gaps])

    def basis(self, index: int) -> Basis:
        """Summaries have the kernel itself. Bumps come near it if they are denser than the rows,
        or close."""
        close = self.lengths[index] > _LONGEST_DENSE * self.lengths[0] / WHITE
        counts = np.ones(len(self.times), dtype=int)
        return in_time(self.times, counts, self.lengths, index, close=close)

    def refill(self, state: State, rng: np.random.Generator) -> None:
        """Draw the stand-ins, given a draw with its sources."""
        fitted = state["sources"][:, self.gaps].T @ state["loadings"].T + state["intercept"]
        drawn = rng.normal(fitted, np.sqrt(state["noise_variance"])).T
        self.variables[:, self.gaps] = np.where(self.is_seen, self.variables[:, self.gaps], drawn)


class _Sources:
    """Those of one draw, given the values that were seen."""

    def __init__(
        self,
        series: Series,
        shared: dict[int, Basis],
        start: Start,
        state: State,
        rng: np.random.Generator,
    ) -> None:
        self.series, self.state, self.rng = series, state, rng
        self.weights = weights = state["loadings"].T / state["noise_variance"]
        self.pulls = weights @ series.variables - (weights @ state["intercept"])[:, None]
        self.overlaps = weights @ state["loadings"]
        self.values = start(state, self.overlaps, self.pulls, rng)
        self.precisions = self.overlaps.diagonal()
        # Of each source's precision, at the gaps.
        self.shares = (weights * state["loadings"].T) @ series.is_seen
        self.shares /= np.where(self.precisions > 0, self.precisions, 1)[:, None]
        self.bases = [
            without(shared.get(index) or series.basis(index), series.gaps, 1 - share)
            for index, share in zip(state["basis"].astype(int), self.shares, strict=True)
        ]

    def _smoother(self, factor: int) -> Smoother:
        return Smoother([self.bases[factor]], np.arange(len(self.series.times), dtype=np.intc))

    def _residuals(self, rows: Integers | slice) -> Floats:
        residuals = self.series.variables[:, rows] - self.state["loadings"] @ self.values[:, rows]
        residuals -= self.state["intercept"][:, None]
        return residuals

    def _estimate(self, factor: int) -> Floats:
        """By least squares given the others, times a row's share of the precision."""
        precision, own, gaps = self.precisions[factor], self.values[factor], self.series.gaps
        if precision == 0:
            return own
        estimate = own + (self.pulls[factor] - self.overlaps[factor] @ self.values) / precision
        pulls = self.weights[factor] @ (self._residuals(gaps) * self.series.is_seen)
        estimate[gaps] = self.shares[factor] * own[gaps] + pulls / precision
        return estimate

    def sweep(self) -> None:
        for factor, precision in enumerate(self.precisions):
            smoother, estimate = self._smoother(factor), self._estimate(factor)
            self.values[factor] = smoother.posterior_draw(0, precision, estimate, self.rng)

    def _along_amplitude(self, factor: int) -> tuple[float, float]:
        """With the source integrated out, and all its loadings multiplied alike."""
        loadings, precision = self.state["loadings"][:, factor], self.precisions[factor]
        if precision == 0:
            return 0, 0
        smoother, estimate, logs = self._smoother(factor), self._estimate(factor)[None], []
        for step, scale in zip(_LOG_STEPS, np.exp(_LOG_STEPS), strict=True):
            gram, log_determinant = smoother.generalized_gram(0, precision * scale**2, estimate)
            prior = sum(log_slab(scale * loading) + step for loading in loadings[loadings != 0])
            logs.append(prior - (precision * gram.item() + log_determinant) / 2)
        return (logs[2] - logs[0]) / (2 * _LOG_STEPS[2]), -np.diff(logs, 2)[0] / _LOG_STEPS[2] ** 2

    def derivatives(self) -> Floats:
        """Slopes and curvatures, along the logs of the noise variances and of the amplitudes."""
        residuals, is_seen = self._residuals(slice(None)), self.series.is_seen
        residuals[:, self.series.gaps] *= is_seen
        halves = (residuals.shape[1] - (~is_seen).sum(axis=1)) / 2
        slopes = np.vecdot(residuals, residuals) / self.state["noise_variance"] / 2 - halves
        amplitudes = [self._along_amplitude(factor) for factor in range(len(self.values))]
        return np.hstack([[slopes, halves], np.transpose(amplitudes)])


def _draw(
    make: Callable[[State, np.random.Generator], _Sources],
    task: tuple[State, np.random.SeedSequence, bool],
    progress: Progress,
) -> tuple[Floats, Floats | None]:
    state, seed, is_checked = task
    sources = make(state, task_generator(seed))
    for _ in range(_N_REFINEMENTS):
        sources.sweep()
    progress.advance()
    return sources.values, sources.derivatives() if is_checked else None


def draw_at_rows(
    series: Series,
    start: Start,
    draws: State,
    rng: np.random.Generator,
    workers: Workers,
    n_checked: int = 0,
) -> tuple[Floats, Floats]:
    """Sources shaped (draw, source, row), and `derivatives` for up to `n_checked` of the draws."""
    count, n_factors = draws["basis"].shape
    # All the bases together are many times the table, and a spare factor visits them all.
    common = Counter(draws["basis"].astype(int).ravel()).most_common(3 * n_factors)
    shared = {index: series.basis(index) for index, uses in common if uses > 1}
    states = [dict(zip(draws, own, strict=True)) for own in zip(*draws.values(), strict=True)]
    is_checked = np.isin(np.arange(count), np.linspace(0, count - 1, n_checked).round())
    tasks = list(zip(states, spawn_seeds(rng, count), is_checked, strict=True))
    draw = partial(_draw, partial(_Sources, series, shared, start))
    sources, derivatives = zip(*workers.map(draw, tasks, label="Drawing the signals"), strict=True)
    return np.array(sources), np.array([own for own in derivatives if own is not None])


def are_in_place(derivatives: Floats) -> bool:
    """Whether no parameter is off by more than the tolerance and the draws' chance."""
    count, _, n_parameters = derivatives.shape
    slopes, curvatures = derivatives.mean(axis=0)
    chance = stats.norm.isf(_LEVEL / 2 / n_parameters) / np.sqrt(count)
    return bool((abs(slopes) <= (_TOLERANCE + chance) * np.sqrt(np.maximum(curvatures, 1))).all())
