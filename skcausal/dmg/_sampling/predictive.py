"""Rows given posterior draws, on the standardised scale."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..._core.typing import Booleans, Floats
from ..._table.missing import Belief, group_rows
from .._model.layout import Layout, reduced_form
from .._ordinal.rectangles import draw_in_rectangles

_CELLS_AT_ONCE, _CELLS_IN_CACHE = 2_000_000, 200_000
_MOST_MULTIPLIED_COLUMNS = 100  # beyond, few draws are held at once to share the products


@dataclass(frozen=True, eq=False)
class Expectations:
    """For each row, averaged over draws."""

    log_density: Floats
    nodes: Floats
    variances: Floats
    errors: Floats


class Predictive:
    """For continuous rows. `draws` holds standardised parameters, one draw a row."""

    def __init__(self, layout: Layout, draws: Floats) -> None:
        self.layout, self.draws = layout, draws

    def _chunks(self, n_rows: int) -> Iterator[tuple[slice, Floats, Floats]]:
        size = self.layout.n_nodes
        step = max(1, _CELLS_AT_ONCE // (size * max(n_rows, size)))
        for start in range(0, len(self.draws), step):
            chunk = slice(start, start + step)
            yield chunk, *self.layout.standard_matrices(self.draws[chunk])

    def _regressors(self, rows: Floats) -> Floats:
        """The terms that are not nodes."""
        return np.ones((len(rows), 1))

    def _observe(self, prior: Belief, chunk: slice, seen: Booleans, rows: Floats) -> Belief:
        nodes = np.pad(seen, (0, self.layout.n_nodes - len(seen)))
        return prior.given(nodes, rows[:, seen])

    def expect(self, rows: Floats) -> Expectations:
        log_density, regressors = np.full(len(rows), -np.inf), self._regressors(rows)
        first, second, errors = np.zeros((3, len(rows), self.layout.n_nodes))
        groups, size = list(group_rows(~np.isnan(rows))), self.layout.n_nodes
        for chunk, coefficients, covariance in self._chunks(len(rows)):
            slopes, covariance = reduced_form(coefficients, covariance)
            for seen, members in groups:
                mean = regressors[members] @ slopes.mT
                prior = Belief(np.zeros(mean.shape[:2]), mean, covariance)
                belief = self._observe(prior, chunk, seen, rows[members])
                total = np.logaddexp.reduce(belief.log_density, axis=0)
                log_density[members] = np.logaddexp(log_density[members], total)
                first[members] += belief.mean.sum(axis=0)
                second[members] += np.square(belief.mean).sum(axis=0)
                second[members] += np.linalg.diagonal(belief.covariance).sum(axis=0)
                equations = np.eye(size) - coefficients[..., :size]
                errors[members] += ((belief.mean - mean) @ equations.mT).sum(axis=0)
        count = len(self.draws)
        variances = np.maximum(second / count - (first / count) ** 2, 0)
        return Expectations(log_density - np.log(count), first / count, variances, errors / count)

    def log_density(self, rows: Floats) -> Floats:
        """Each draw's is linear in the products of a row's values: one matrix product for all."""
        if rows.shape[1] > _MOST_MULTIPLIED_COLUMNS:
            return self.expect(rows).log_density
        seen_nodes, out = slice(rows.shape[1]), np.full(len(rows), -np.inf)
        groups = list(group_rows(~np.isnan(rows)))
        for _, coefficients, errors in self._chunks(1):
            slopes, covariance = reduced_form(coefficients, errors)
            for seen, members in groups:
                own = covariance[:, seen_nodes, seen_nodes][:, seen][:, :, seen]
                mean = slopes[:, seen_nodes, -1][:, seen]
                total = _log_sum_of_normals(rows[np.ix_(members, seen)], mean, own)
                out[members] = np.logaddexp(out[members], total)
        return out - np.log(len(self.draws))

    def _ranges(self, rows: Floats) -> Floats:
        """What rows (draw, row, column) say of the observed nodes: a lower and an upper bound."""
        return np.array([np.where(np.isnan(rows), end, rows) for end in (-np.inf, np.inf)])

    def sample_errors(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """One draw of all the nodes' errors given each row. The rows are dealt among the draws."""
        size, seen = self.layout.n_nodes, slice(rows.shape[1])
        shape = len(self.draws), -(-len(rows) // len(self.draws))
        dealt = np.resize(rng.permutation(len(rows)), shape)
        coefficients, errors = self.layout.standard_matrices(self.draws)
        slopes, covariance = reduced_form(coefficients, errors)
        mean = self._regressors(rows)[dealt] @ slopes[:, seen].mT
        lower, upper = self._ranges(rows[dealt]) - mean
        shown = draw_in_rectangles(covariance[:, seen, seen], lower, upper, rng)
        # Errors from the prior, moved just so far that they give these observed nodes.
        response = np.linalg.inv(np.eye(size) - coefficients[..., :size])[:, seen]
        prior = rng.standard_normal((*shape, size)) @ np.linalg.cholesky(errors).mT
        gain = np.linalg.solve(covariance[:, seen, seen], response @ errors)
        drawn = np.empty((len(rows), size))
        drawn[dealt] = prior + (shown - prior @ response.mT) @ gain
        return drawn

    def moments(self) -> Iterator[tuple[Floats, Floats]]:
        """The mean and covariance of all nodes, for each draw."""
        for _, coefficients, errors in self._chunks(1):
            slopes, covariance = reduced_form(coefficients, errors)
            yield from zip(slopes[..., -1], covariance, strict=True)

    def sample(self, n_samples: int, held: Mapping[int, float], rng: np.random.Generator) -> Floats:
        """All nodes and then the observed columns, with the `held` nodes' equations replaced."""
        size, dealt = self.layout.n_nodes, rng.integers(len(self.draws), size=n_samples)
        nodes = np.empty((n_samples, size + self.layout.n_observed))
        for draw in np.unique(dealt):
            members = np.flatnonzero(dealt == draw)
            nodes[members] = self.sample_at(draw, len(members), held, rng)
        return nodes

    def sample_at(
        self, draw: int, n_samples: int, held: Mapping[int, float], rng: np.random.Generator
    ) -> Floats:
        coefficients, covariance = self.layout.standard_matrices(self.draws[draw])
        inputs = (
            rng.standard_normal((n_samples, len(covariance))) @ np.linalg.cholesky(covariance).T
        )
        return self._solve(draw, coefficients, inputs + coefficients[:, -1], held)

    def _solve(
        self, draw: int, coefficients: Floats, inputs: Floats, held: Mapping[int, float]
    ) -> Floats:
        coefficients[list(held)], inputs[:, list(held)] = 0, list(held.values())
        size = self.layout.n_nodes
        nodes = np.linalg.solve(np.eye(size) - coefficients[:, :size], inputs.T).T
        return np.hstack([nodes, nodes[:, : self.layout.n_observed]])

    def discrepancies(self, rows: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The likelihood ratios of the rows, one for each draw, and those of replicated rows."""
        n, size = rows.shape
        if n <= size + 1:
            raise ValueError(f"The p-value needs over {size + 1} rows; X has {n}.")
        groups = [group for group in group_rows(~np.isnan(rows)) if not group[0].all()]
        observed = []
        # Under any parameters, replicated rows have the discrepancy of standard normal ones.
        scatters = stats.wishart.rvs(n - 1, np.eye(size), 500, rng).reshape(-1, size, size)
        replicated = _discrepancy(scatters / n, rng.chisquare(size, 500) / n)
        for mean, covariance in self.moments():
            root, filled = np.linalg.cholesky(covariance[:size, :size]), rows - mean[:size]
            for seen, members in groups:
                noise = rng.standard_normal((len(members), size)) @ root.T
                across = covariance[:size, :size][seen]
                gain = np.linalg.solve(across[:, seen], across)
                filled[members] = noise + (filled[members] - noise)[:, seen] @ gain
            white = np.linalg.solve(root, filled.T)
            sample, offset = np.atleast_2d(np.cov(white, ddof=0)), white.mean(axis=1)
            observed.append(_discrepancy(sample, offset @ offset))
        return n * np.array(observed), n * replicated


def _log_sum_of_normals(rows: Floats, means: Floats, covariances: Floats) -> Floats:
    centre, size = means.mean(axis=0), rows.shape[1]
    whiteners = np.linalg.inv(np.linalg.cholesky(covariances))
    constants = np.log(np.linalg.diagonal(whiteners) / np.sqrt(2 * np.pi)).sum(axis=1)
    maps = np.concatenate([whiteners, whiteners @ (centre - means)[..., None]], axis=2)
    i, j = np.triu_indices(size + 1)
    factors = (maps.mT @ maps)[:, i, j] * np.where(i == j, -0.5, -1)
    factors[:, -1] += constants
    out, step = np.empty(len(rows)), 1 + _CELLS_IN_CACHE // max(factors.shape)
    for start in range(0, len(rows), step):
        terms = np.pad(rows[start : start + step] - centre, [(0, 0), (0, 1)], constant_values=1)
        logs = (terms[:, i] * terms[:, j]) @ factors.T
        logs -= (largest := logs.max(axis=1))[:, None]
        out[start : start + step] = largest + np.log(np.exp(logs, out=logs).sum(axis=1))
    return out


def _discrepancy(sample: Floats, squared_offset: Floats) -> Floats:
    return np.linalg.trace(sample) - np.linalg.slogdet(sample)[1] + squared_offset
