"""Rows with discrete columns given posterior draws.

Once the levels that children see are fixed, all nodes are jointly Gaussian. A row's probability
is then a density of its continuous values times a rectangle for its underlying ones.
"""

import copy
import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ..._core.lattice import shifted_lattices
from ..._core.typing import Booleans, Floats, Integers
from ..._table.missing import Belief, group_rows
from ...graph._contrasts import N_CONTRAST_ROWS
from ...graph._ordering import topological_order
from .._model.districts import districts
from .._model.layout import Layout, reduced_form, threshold_nodes
from .._sampling.predictive import Expectations, Predictive
from .rectangles import rectangle

MOST_CELLS = 20_000
_POINTS_AT_ONCE = 100_000


def distinct_rows(rows: Floats) -> tuple[Floats, Integers]:
    """With gaps counted as equal, and which of them each row is."""
    distinct, inverse = np.unique(np.nan_to_num(rows, nan=np.inf), axis=0, return_inverse=True)
    return np.where(np.isinf(distinct), np.nan, distinct), inverse.ravel()


class ProbitPredictive(Predictive):
    """Rows hold level codes in discrete columns. `points` in the unit cube are (draw, point,
    discrete column), or the same for all draws."""

    def __init__(self, layout: Layout, draws: Floats, thresholds: Floats, points: Floats) -> None:
        super().__init__(layout, draws)
        owners, ends = threshold_nodes(layout), [(0, 0), (1, 1)]
        self.bounds = {
            node: np.pad(thresholds[:, owners == node], ends, constant_values=(-np.inf, np.inf))
            for node in np.unique(owners)
        }
        self.points = np.broadcast_to(points, (len(draws), *points.shape[-2:]))
        self.order = topological_order(layout.graphs()[0])

    def with_points(self, points: Floats) -> Self:
        """The same ones for all draws."""
        other = copy.copy(self)
        other.points = np.broadcast_to(points, (len(self.draws), *points.shape))
        return other

    def _regressors(self, rows: Floats) -> Floats:
        seen = (self.layout.code_values(j)[rows[:, j].astype(int)] for j in self.layout.coded)
        return np.column_stack([*seen, np.ones(len(rows))])

    def _observe(self, prior: Belief, chunk: slice, seen: Booleans, rows: Floats) -> Belief:
        discrete = self.layout.n_levels[: len(seen)] > 0
        belief = super()._observe(prior, chunk, seen & ~discrete, rows)
        log_density, mean, nodes = belief.log_density, belief.mean, np.flatnonzero(seen & discrete)
        dependent = abs(belief.covariance[:, nodes][:, :, nodes]).max(axis=0) > 1e-12
        for part in (nodes[members] for members in districts(dependent)):
            root = np.linalg.cholesky(belief.covariance[:, part][:, :, part])
            gain = np.linalg.solve(root, belief.covariance[:, part])
            points = self.points[chunk, :, : len(part)]
            step = max(1, _POINTS_AT_ONCE // points[..., 0].size)
            for start in range(0, len(rows), step):
                some = slice(start, start + step)
                lower, upper = self._limits(chunk, part, rows[some]) - mean[:, some][..., part]
                log_mass, normals = rectangle(root, lower, upper, points)
                log_density[:, some] += log_mass
                mean[:, some] += normals @ gain
        return Belief(log_density, mean, belief.covariance)

    def _limits(self, chunk: slice, nodes: Integers, rows: Floats) -> Floats:
        """Shaped (2, draw, row, node)."""
        ends = [self.bounds[j][chunk][:, rows[:, j].astype(int) + [[0], [1]]] for j in nodes]
        return np.transpose(ends, (2, 1, 3, 0))

    def completions(self, rows: Floats, columns: Integers) -> tuple[Floats, Integers]:
        """Every way to fill the gaps in these discrete columns, and the row each comes from."""
        blocks, sources = [], []
        for gaps, members in group_rows(np.isnan(rows[:, columns])):
            n_levels = self.layout.n_levels[columns[gaps]]
            if np.prod(n_levels, dtype=float) > MOST_CELLS:
                raise ValueError(
                    f"Summing over {[self.layout.names[j] for j in columns[gaps]]} takes over "
                    f"{MOST_CELLS} combinations of levels. Use fewer columns, or fill some in."
                )
            levels = np.array(list(itertools.product(*map(range, n_levels))))
            sources.append(np.repeat(members, len(levels)))
            blocks.append(rows[sources[-1]])
            blocks[-1][:, columns[gaps]] = np.tile(levels, (len(members), 1))
        return np.vstack(blocks), np.concatenate(sources)

    def expect(self, rows: Floats) -> Expectations:
        """Once for each distinct row, summing over the missing levels that children see."""
        filled, sources = self.completions(rows, self.layout.coded)
        distinct, inverse = distinct_rows(filled)
        each = super().expect(distinct)
        log_density, own = np.full(len(rows), -np.inf), each.log_density[inverse]
        np.logaddexp.at(log_density, sources, own)
        averages = np.zeros((3, len(rows), self.layout.n_nodes))
        for average, values in zip(
            averages, (each.nodes, each.variances, each.errors), strict=True
        ):
            np.add.at(
                average,
                sources,
                np.exp(own - log_density[sources])[:, None] * values[inverse],
            )
        return Expectations(log_density, *averages)

    def log_density(self, rows: Floats) -> Floats:
        return self.expect(rows).log_density

    def _ranges(self, rows: Floats) -> Floats:
        ranges, draws = super()._ranges(rows), np.arange(len(rows))[:, None]
        for node, bounds in self.bounds.items():
            codes = np.nan_to_num(rows[..., node]).astype(int)
            ends = [bounds[draws, codes], bounds[draws, codes + 1]]
            ranges[..., node] = np.where(np.isnan(rows[..., node]), ranges[..., node], ends)
        return ranges

    def sample_errors(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Missing levels that children see are drawn first."""
        rows, gappy = rows.copy(), np.isnan(rows[:, self.layout.coded]).any(axis=1)
        if gappy.any():
            filled, sources = self.completions(rows[gappy], self.layout.coded)
            merits = self.expect(filled).log_density + rng.gumbel(size=len(filled))
            ranked = np.lexsort([-merits, sources])
            rows[gappy] = filled[ranked[np.unique(sources[ranked], return_index=True)[1]]]
        return super().sample_errors(rows, rng)

    def cell_probabilities(self, rows: Floats) -> Floats:
        """Shaped (draw, row), for rows that all have values in the same columns."""
        filled, sources = self.completions(rows, self.layout.coded)
        table = np.zeros((len(self.draws), len(rows)))
        for chunk, coefficients, errors in self._chunks(len(filled)):
            slopes, covariance = reduced_form(coefficients, errors)
            mean = self._regressors(filled) @ slopes.mT
            prior = Belief(np.zeros(mean.shape[:2]), mean, covariance)
            belief = self._observe(prior, chunk, ~np.isnan(filled[0]), filled)
            np.add.at(table[chunk].T, sources, np.exp(belief.log_density).T)
        return table

    def _solve(
        self, draw: int, coefficients: Floats, inputs: Floats, held: Mapping[int, float]
    ) -> Floats:
        terms, shown = self._propagate(draw, coefficients, inputs, held)
        return np.hstack([terms[:, : self.layout.n_nodes], shown[:, : self.layout.n_observed]])

    def _propagate(
        self, draw: int, coefficients: Floats, inputs: Floats, held: Mapping[int, float]
    ) -> tuple[Floats, Floats]:
        """The terms, and what each node shows. A held node gives its children that value."""
        layout, size = self.layout, self.layout.n_nodes
        terms, shown = np.zeros((len(inputs), len(layout.scale))), np.zeros(inputs.shape)
        for node in self.order:
            value = held[node] if node in held else inputs[:, node] + terms @ coefficients[node]
            shown[:, node] = terms[:, node] = value
            if node in self.bounds and node not in held:
                shown[:, node] = np.searchsorted(self.bounds[node][draw, 1:-1], value)
            for term in size + np.flatnonzero(layout.coded == node):
                terms[:, term] = layout.code_values(node)[shown[:, node].astype(int)]
        return terms, shown

    def _simulations(self) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """Each draw's number, coefficients and error covariance, and rows of its errors."""
        lattices = shifted_lattices(N_CONTRAST_ROWS, self.layout.n_nodes)
        for draw, parameters in enumerate(self.draws):
            coefficients, covariance = self.layout.standard_matrices(parameters)
            errors = ndtri(next(lattices)) @ np.linalg.cholesky(covariance).T
            yield draw, coefficients, covariance, errors

    def covariances(self) -> Iterator[Floats]:
        """Of the nodes in each draw. Levels as regressors leave no closed form."""
        for draw, coefficients, _, errors in self._simulations():
            terms = self._propagate(draw, coefficients, errors + coefficients[:, -1], {})[0]
            yield np.atleast_2d(np.cov(terms[:, : self.layout.n_nodes].T, ddof=0))

    def _origin(self, node: int, undisturbed: Floats) -> float:
        """A hidden variable's intercept is a convention, so its mean moves from draw to draw."""
        is_seen = node in self.layout.coded or (
            node < self.layout.n_observed and node not in self.bounds
        )
        return 0.0 if is_seen else float(undisturbed[:, node].mean())

    def quartiles(self, node: int) -> Floats:
        values = []
        for draw, coefficients, _, errors in self._simulations():
            terms = self._propagate(draw, coefficients, errors + coefficients[:, -1], {})[0]
            values.append(terms[:, node] - self._origin(node, terms))
        return np.quantile(values, [0.25, 0.75])

    def contrast(self, node: int, values: Floats) -> Floats:
        """The total and direct changes in the mean of each node or its code: (2, draw, node)."""
        size = self.layout.n_nodes
        of_cause = np.concatenate([np.arange(size), self.layout.coded, [-1]]) == node
        changes = np.empty((2, len(self.draws), size))
        for draw, coefficients, covariance, errors in self._simulations():
            run = partial(self._propagate, draw, coefficients, errors + coefficients[:, -1])
            origin = self._origin(node, run({})[0])
            first, second = (run({node: origin + value})[0] for value in values)
            direct = first[:, :size] + ((second - first) * of_cause) @ coefficients.T
            nodes = np.array([first[:, :size], second[:, :size], direct])
            means = self._mean_codes(draw, nodes, errors, np.linalg.inv(covariance))
            changes[:, draw] = means[1:] - means[0]
        return changes

    def _mean_codes(self, draw: int, nodes: Floats, errors: Floats, precision: Floats) -> Floats:
        """Means over rows. A discrete node's own error is integrated out, given the others."""
        means = nodes.mean(axis=1)
        for node, bounds in self.bounds.items():
            variance = 1 / precision[node, node]
            centre = nodes[..., node] - errors @ precision[node] * variance
            passed = ndtr((centre[..., None] - bounds[draw, 1:-1]) / np.sqrt(variance))
            means[:, node] = passed.sum(axis=2).mean(axis=1)
        return means
