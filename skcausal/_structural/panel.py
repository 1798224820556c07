"""Many short series, whose own intercepts would bias the lagged weights (Nickell, 1981).

The mean of a short series holds the very noise that its lagged values are to be independent of. So
the offsets are pooled, and depend on baselines: the first steps of each series (Wooldridge, 2005).
That takes the equations one by one, and leaves a small bias where offsets go together. With enough
series to learn how they do, the baselines are draws of the intercepts of a dense autoregression.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._core.parallel import checkpoint
from .._core.typing import Floats, Integers
from .._table.context import Context
from .._table.groups import ALIKE, POOLED
from .._table.validation import standardize

_N_STEPS, _N_HALVES, _TOLERANCE = 100, 12, 1e-4
_STEPS_A_SERIES = 4  # in longer ones the bias is under a standard error
_SERIES_A_TERM = 10  # the usual rule for a regression


def with_baselines(context: Context, warped: Floats, rng: np.random.Generator) -> Context:
    groups = context.groups
    if groups is None or groups.pooling == ALIKE or not context.n_lagged:
        return context
    n_series, variables = len(groups.sizes), standardize(warped)[0]
    if n_series <= max(groups.sizes.mean() / _STEPS_A_SERIES, 2 * context.n_lagged):
        return context
    first = np.vstack([variables[:, rows] for rows in context.past[:, groups.starts[:-1]]])
    pooled = replace(context, groups=replace(groups, pooling=POOLED))
    if n_series < _SERIES_A_TERM * (context.size + context.n_lagged + len(context.covariates)):
        return replace(pooled, baselines=_whitened(first), inflation=1)
    return _with_intercepts(pooled, variables, first, rng)


def _whitened(rows: Floats) -> Floats:
    directions, lengths, _ = np.linalg.svd(standardize(rows.T)[0].T, full_matrices=False)
    return directions.T[lengths > 1e-6 * lengths[0]] * np.sqrt(rows.shape[1])


def _with_intercepts(
    context: Context, variables: Floats, first: Floats, rng: np.random.Generator
) -> Context:
    groups, count = context.groups, context.n_modelled
    assert groups is not None
    n_terms = context.n_lagged + len(context.covariates)
    rows = np.vstack([variables, context.given(variables)[:n_terms]])[:, :count]
    means = groups.means(rows)
    panel = _Panel(
        rows - means[:, groups.codes],
        np.vstack([means, first, np.ones(len(groups.sizes))]),
        groups.sizes,
        context.size,
    )
    fit = panel.fit(panel.within_fit())
    baselines = _whitened(panel.draw_intercepts(fit, rng))

    # Estimates from half the series scatter about the whole's as that does about the truth.
    halves = (rng.permutation(len(groups.sizes))[::2] for _ in range(_N_HALVES))
    scatter = np.mean([(panel.take(np.sort(own)).fit(fit) - fit) ** 2 for own in halves], axis=0)
    design = np.vstack([rows[context.size :], baselines[:, groups.codes], np.ones(count)])
    nominal = np.outer(panel.noise(fit).diagonal(), linalg.pinvh(design @ design.T).diagonal())
    ratios = scatter[:, : context.n_lagged] / np.maximum(nominal[:, : context.n_lagged], 1e-300)
    return replace(context, baselines=baselines, inflation=max(float(np.median(ratios)), 1))


@dataclass(frozen=True, eq=False)
class _Panel:
    """Rows hold the `size` variables, then their regressors. A fit is (variable, regressor)."""

    within: Floats  # by step, centred in each series
    between: Floats  # by series: the means, then the first steps and a constant
    sizes: Integers
    size: int

    def take(self, series: Integers) -> "_Panel":
        steps = np.repeat(np.isin(np.arange(len(self.sizes)), series), self.sizes)
        return _Panel(self.within[:, steps], self.between[:, series], self.sizes[series], self.size)

    @cached_property
    def gram(self) -> Floats:
        return np.pad(self.within @ self.within.T, (0, len(self.between) - len(self.within)))

    def _residual_map(self, fit: Floats) -> Floats:
        return np.hstack([np.eye(self.size), -fit])

    def noise(self, fit: Floats) -> Floats:
        own = self._residual_map(fit)
        return own @ self.gram @ own.T / (self.sizes - 1).sum() + 1e-9 * np.eye(self.size)

    def within_fit(self) -> Floats:
        """Too low, and so on the safe side of a second peak with no random effects."""
        size, first = self.size, len(self.within)
        fit = linalg.lstsq(self.gram[size:, size:], self.gram[size:, :size])[0].T
        rest = self._residual_map(fit) @ self.between
        fit[:, first - size :] = linalg.lstsq(self.between[first:].T, rest.T)[0].T
        return fit

    def _rotation(self, fit: Floats) -> tuple[Floats, Floats]:
        """Rows that whiten the noise and part the random effects, and those effects' variances."""
        rest = self._residual_map(fit) @ self.between
        variances, vectors = linalg.eigh(rest @ rest.T / len(self.sizes), self.noise(fit))
        return vectors.T, np.maximum(variances - np.mean(1 / self.sizes), 0)

    def fit(self, start: Floats) -> Floats:
        """By iterated generalised least squares."""
        size, fit = self.size, start
        ridge = 1e-8 * self.sizes.sum() * np.eye(len(self.between) - size)
        lengths = np.unique(self.sizes)
        parts = (self.between[:, self.sizes == length] for length in lengths)
        grams = np.array([own @ own.T for own in parts])
        for _ in range(_N_STEPS):
            checkpoint()
            turn, variances = self._rotation(fit)
            whole = self.gram + np.tensordot(1 / (variances[:, None] + 1 / lengths), grams, 1)
            pulls = whole[:, size:, :size] @ turn[..., None]
            turned = np.linalg.solve(whole[:, size:, size:] + ridge, pulls)[..., 0]
            previous, fit = fit, np.linalg.solve(turn, turned)
            if abs(fit - previous).max() < _TOLERANCE:
                break
        return fit

    def draw_intercepts(self, fit: Floats, rng: np.random.Generator) -> Floats:
        (turn, variances), first = self._rotation(fit), len(self.within)
        share = variances[:, None] / (variances[:, None] + 1 / self.sizes)
        effects = share * (turn @ self._residual_map(fit) @ self.between)
        effects += np.sqrt(share / self.sizes) * rng.standard_normal(share.shape)
        return fit[:, first - self.size :] @ self.between[first:] + np.linalg.solve(turn, effects)
